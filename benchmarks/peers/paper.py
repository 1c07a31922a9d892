"""Algorithm 4.1 as the paper states it, around a general solver of problem P."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.loops import Run, run_loop
from benchmarks.peers.problem import Grid, Problem
from benchmarks.shooting import Trajectory
from qto_rhc_ros.config.schema import Config

Solver = Callable[[np.ndarray, Grid, Trajectory, float, float], tuple[Trajectory | None, float]]
"""(state, grid, guess, epsilon, rho) -> the plan, None if it failed, and the solver's seconds."""

_MAX_SOLVES = 8


class PaperLaw:
    """Solves P each sample, starting from the last plan. That plan goes on if a solve fails.

    Step 2a needs a converged V and a given alpha. Without `raises_rho` it is left out.

    Attributes:
        plan: The plan in force; before the first step, the guess.
        rho: The weight of the terminal cost.
        seconds: For each step, the time spent in the solver's own calls.
    """

    def __init__(
        self,
        problem: Problem,
        solver: Solver,
        guess: Trajectory,
        rho: float,
        raises_rho: bool = True,
    ) -> None:
        self._problem, self._solver = problem, solver
        self._stages = problem.stage.map(problem.intervals)
        self._epsilon = problem.config.adaptation.initial_epsilon
        self._alpha = problem.config.terminal_set.alpha if raises_rho else None
        self.plan, self.rho = guess, rho
        self.seconds: list[float] = []
        self._failures = 0

    def __call__(self, measured: np.ndarray) -> np.ndarray:
        """Return the effort for a measured state."""
        config, plant = self._problem.config, self._problem.plant
        grid, self.plan = self._problem.regrid(self.plan, config.sample_time if self.seconds else 0)
        state = self.plan.states[0] + plant.difference(measured, self.plan.states[0])
        self.seconds.append(0.0)
        for _ in range(_MAX_SOLVES):
            plan, seconds = self._solver(state, grid, self.plan, self._epsilon, self.rho)
            self.seconds[-1] += seconds
            if plan is None:
                self._failures += 1
                break
            self.plan = plan
            if not self._adapt(state):
                break
        return np.clip(self.plan.efforts[0], plant.effort_min, plant.effort_max)

    def run(self, config: Config, duration: float) -> Run:
        """Run `run_loop`, but with the solver's own times as the step times."""
        run = run_loop(config, self, duration)
        return replace(run, seconds=np.array(self.seconds), failed_solves=self._failures)

    def _adapt(self, state: np.ndarray) -> bool:
        """Take steps 2a, 2b and 5, and return whether P is to be solved again."""
        config, plan = self._problem.config, self.plan
        stages = self._stages(plan.states[:-1].T, plan.efforts.T, np.diff(plan.times))
        integrals = stages[1].full().ravel()
        penalty = float(self._problem.terminal(plan.states[-1]))
        value = plan.duration + self._epsilon * integrals.sum() + self.rho * penalty
        spare = plan.duration - config.min_horizon
        if self._alpha is not None and value / self.rho > self._alpha:
            self.rho *= config.terminal_set.gamma
            return True
        if spare < 1e-4 and self._epsilon == 0:
            self._epsilon = 0.01
            return True
        if np.all(np.abs(state - config.goal) <= config.adaptation.box):
            gained = min(spare, config.sample_time) + self._epsilon * integrals[0]
            left = integrals[1:].sum() + (penalty if spare < config.sample_time else 0.0)
            rise = (1 - config.adaptation.xi) * max(gained, 0.0) / max(left, 1e-12)
            self._epsilon = min(self._epsilon + rise, 1.0)
        return False
