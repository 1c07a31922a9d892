"""Every controller of the step-time benchmark, set up for one of the paper's examples."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.examples import Example
from benchmarks.loops import Run, run_loop
from benchmarks.ours import run_ours
from benchmarks.peers.acados_process import acados_python, run_acados
from benchmarks.peers.classic import EnergyShaping, SaturatedLq
from benchmarks.peers.fixed_horizon import FixedHorizonMpc, Tuning
from benchmarks.peers.ipopt import IpoptSolver, first_plan
from benchmarks.peers.paper import PaperLaw
from benchmarks.peers.problem import Problem
from benchmarks.quality.minimum_time import fastest_move

# Of those tried, the tunings that settle soonest to 0.01.
_MPC_TUNINGS = {
    Example.PENDULUM: Tuning(140, 0.1, effort_factor=0.005, speed_factor=0.1, back_off=0.04),
    Example.CART: Tuning(15, 0.2, effort_factor=0.2),
}


class Contender(Enum):
    """A row of the table; the value is its label."""

    OURS = "ours, defaults"
    OURS_PAPER = "ours, the paper's file"
    IPOPT = "CasADi, stock IPOPT"
    ACADOS_SQP = "acados, SQP"
    ACADOS_RTI = "acados, real-time iteration"
    DO_MPC = "do-mpc, fixed horizon"
    LQ = "saturated LQ"
    ENERGY = "energy shaping with LQ"


class Contest:
    """Runs any contender on an example. acados builds its code under `folder`.

    Attributes:
        move: The fastest move, found offline. It is the optimising peers' first guess.
    """

    def __init__(self, example: Example, folder: Path) -> None:
        self._example, self._folder = example, folder
        config = example.config({})
        self._problem = Problem(config, example.intervals)
        start = np.array(config.simulator.initial_state)
        self.move = fastest_move(self._problem.plant, start, config.goal, 0.7 * example.duration)

    def run(self, contender: Contender, seed: int) -> Run:
        """Run one noisy loop. For IPOPT and acados, a step's time is that of the solver's calls.

        Raises:
            AcadosUnavailableError, ImportError: The peer can't run here.
        """
        example, config = self._example, self._example.noisy(seed)
        match contender:
            case Contender.OURS:
                return run_ours(example.noisy(seed, defaults=True), example.duration)[0]
            case Contender.OURS_PAPER:
                return run_ours(config, example.duration)[0]
            case Contender.IPOPT:
                law = PaperLaw(self._problem, self._ipopt, self._first.plan, self._first.rho)
                return self._after_first(law.run(config, example.duration))
            case Contender.ACADOS_SQP | Contender.ACADOS_RTI:
                real_time = contender is Contender.ACADOS_RTI
                return self._after_first(
                    run_acados(acados_python(), self._folder, example, real_time, self._first, seed)
                )
            case Contender.DO_MPC:
                mpc = FixedHorizonMpc(config, _MPC_TUNINGS[example], self.move)
                return run_loop(config, mpc, example.duration)
            case Contender.LQ:
                return run_loop(config, SaturatedLq(config), example.duration)
            case Contender.ENERGY:
                return run_loop(config, EnergyShaping(config), example.duration)

    @cached_property
    def _first(self) -> PaperLaw:
        return first_plan(self._problem, self.move)

    @cached_property
    def _ipopt(self) -> IpoptSolver:
        return IpoptSolver(self._problem)

    def _after_first(self, run: Run) -> Run:
        """Charge the run's first step with the solves that gave it its plan and its rho."""
        return replace(run, seconds=np.r_[run.seconds[0] + self._first.seconds[0], run.seconds[1:]])
