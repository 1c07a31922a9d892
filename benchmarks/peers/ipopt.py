"""The baseline: problem P by multiple shooting, with CasADi and stock IPOPT."""

from __future__ import annotations

import time

import casadi
import numpy as np

from benchmarks.peers.paper import PaperLaw
from benchmarks.peers.problem import Grid, Problem
from benchmarks.shooting import QUIET_IPOPT, Trajectory


class IpoptSolver:
    """IPOPT with its default options and exact derivatives.

    `expand` makes the whole problem one scalar graph, as CasADi advises for speed; for a large
    model that graph takes too long to build. `barrier` is the first barrier parameter.
    """

    def __init__(self, problem: Problem, expand: bool = True, barrier: float = 0.1) -> None:
        self._problem = problem
        plant, count = problem.plant, problem.intervals
        x = casadi.MX.sym("x", len(plant.states), count + 1)
        u = casadi.MX.sym("u", len(plant.inputs), count)
        fixed, shares = casadi.MX.sym("fixed", 1, count), casadi.MX.sym("shares", 1, count)
        tail, epsilon, rho = (casadi.MX.sym(name) for name in ("tail", "epsilon", "rho"))
        lengths = fixed + shares * tail
        reached, integrals = problem.stage.map(count)(x[:, :-1], u, lengths)
        nlp = {
            "x": casadi.veccat(x, u, tail),
            "p": casadi.veccat(fixed, shares, epsilon, rho),
            "f": casadi.sum2(lengths + epsilon * integrals) + rho * problem.terminal(x[:, -1]),
            "g": casadi.vec(reached - x[:, 1:]),
        }
        options = {**QUIET_IPOPT, "expand": expand, "ipopt.mu_init": barrier}
        self._solver = casadi.nlpsol("baseline", "ipopt", nlp, options)
        self._lower = np.r_[
            np.tile(plant.state_min, count), np.tile(plant.effort_min, count), problem.min_tail
        ]
        self._upper = np.r_[
            np.tile(plant.state_max, count), np.tile(plant.effort_max, count), np.inf
        ]

    def __call__(
        self, state: np.ndarray, grid: Grid, guess: Trajectory, epsilon: float, rho: float
    ) -> tuple[Trajectory | None, float]:
        """Solve P from `state`; see `Solver`."""
        arguments = {
            "x0": np.r_[state, guess.states[1:].ravel(), guess.efforts.ravel(), grid.tail(guess)],
            "p": np.r_[grid.fixed, grid.shares, epsilon, rho],
            "lbx": np.r_[state, self._lower],
            "ubx": np.r_[state, self._upper],
        }
        converted = {name: casadi.DM(value) for name, value in arguments.items()}
        began = time.perf_counter()
        answer = self._solver(**converted, lbg=0, ubg=0)
        seconds = time.perf_counter() - began
        if not self._solver.stats()["success"]:
            return None, seconds
        values = answer["x"].full().ravel()
        states = values[: guess.states.size].reshape(guess.states.shape)
        efforts = values[guess.states.size : -1].reshape(guess.efforts.shape)
        return Trajectory(grid.times(max(values[-1], 0.0)), states, efforts), seconds


def first_plan(problem: Problem, move: Trajectory) -> PaperLaw:
    """Return Algorithm 4.1 after its first step, with a move to the goal at any turn as its guess.

    The barrier starts small here: the default one pushes IPOPT into a worse local minimum.
    """
    config = problem.config
    even = move.resampled(np.linspace(0.0, move.duration, 4 * problem.intervals))
    guess = Trajectory(even.times, even.states - even.states[-1] + config.goal, even.efforts)
    solver = IpoptSolver(problem, barrier=1e-4)
    law = PaperLaw(problem, solver, guess, config.terminal_set.rho)
    law(move.states[0])
    return law
