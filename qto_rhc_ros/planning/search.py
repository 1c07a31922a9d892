"""The search for the global minimum of problem P, which has many local ones."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from qto_rhc_ros.design.pace import Pace, pace_at, quickest_move
from qto_rhc_ros.planning.drafts import Meetings, Path, direct_path
from qto_rhc_ros.planning.plan import Draft, Move, Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.solver import Solver
import os

E = lambda k, d: float(os.environ.get(k, d))
LOG = []

_INTERVALS = 36  # in a move, unless the plant is too fast for so few
_MOST_INTERVALS = 180
_RUNGS, _RUNG = 14, 1.5  # horizons that are tried until one reaches the goal
_RIVALS = (1.0, 0.7, 0.85, 1.15, 0.55)  # horizons tried after that, as shares of the best one
_TRIES = int(E("TRIES", 20))
_ROUGH = 1e-3  # the tolerance at which candidates are compared


class Search:
    """Solves P from many drafts and keeps the best answer. The same problem gives the same one."""

    def __init__(self, solver: Solver, box: np.ndarray) -> None:
        self._solver, self._box = solver, box
        self._meetings = Meetings(solver.plant, solver.advance)

    def best_plan(self, problem: Problem) -> Plan | None:
        """The cheapest plan found, which may end outside Ω, or None if no solve converged."""
        solver, plant, design = self._solver, self._solver.plant, self._solver.design
        distance = plant.difference(design.goal, problem.start)
        paces = [pace_at(plant, state, design.effort) for state in (design.goal, problem.start)]
        pace = dataclasses.replace(
            paces[0], swing=max(p.swing for p in paces), decay=max(p.decay for p in paces)
        )
        nearest = problem.start + distance
        found: list[Plan] = []
        horizon = max(quickest_move(plant, pace, distance), solver.grid.min_horizon)
        # With too small a ρ, the cheapest plan is to stay. Step 2a would raise it that far anyway.
        asked, problem = (
            problem,
            dataclasses.replace(problem, rho=max(problem.rho, 10 * horizon / design.alpha)),
        )

        def attempt(path: Path | None, kind) -> None:
            if path is not None:
                ceiling = 1.3 * _cost(found[0]) if found else math.inf
                it = solver.newton.iterations
                plan = solver.solve(
                    problem,
                    self._draft(path, pace),
                    barrier=E("B0", 0.05),
                    limit=int(E("LIM", 60)),
                    tolerance=_ROUGH,
                    ceiling=ceiling,
                )
                LOG.append(
                    (
                        kind,
                        round(path[0][-1], 2),
                        solver.newton.iterations - it,
                        plan and round(_cost(plan), 3),
                    )
                )
                if plan is not None:
                    found.append(plan)
                    found.sort(key=_cost)

        def meeting(horizon: float, seed: int) -> Path | None:
            steps = min(math.ceil(0.7 * horizon / self._interval(horizon, pace)), _MOST_INTERVALS)
            return self._meetings.path(problem, design.goal, horizon, max(steps, 16), seed)

        for rung in range(_RUNGS):
            horizon *= _RUNG
            attempt(direct_path(pace, problem.start, nearest, design.effort, horizon), "d")
            attempt(meeting(horizon, rung), "m")
            if found and self._arrives(found[0]):
                break
        if not found:
            return None
        for turn in range(_TRIES):
            attempt(meeting(found[0].horizon * _RIVALS[turn % len(_RIVALS)], _RUNGS + turn), "r")
        best = self._finish(problem, found, pace)
        if best is None or problem.rho == asked.rho:
            return best
        rho = asked.rho
        while rho * design.alpha < best.horizon and rho < solver.config.terminal_set.max_rho:
            rho = min(rho * solver.config.terminal_set.gamma, solver.config.terminal_set.max_rho)
        return solver.follow(dataclasses.replace(asked, rho=rho), best, 0.0)

    def _arrives(self, plan: Plan) -> bool:
        """Whether the plan is a whole move, and not the best way to stop short of the goal."""
        return (
            self._solver.ends_in_terminal_set(plan)
            and plan.problem.rho * plan.terminal < 0.2 * plan.value
        )

    def _finish(self, problem: Problem, found: list[Plan], pace: Pace) -> Plan | None:
        """Solves the best candidates to the end, each on a grid that fits its horizon."""
        finished: list[Plan] = []
        last = 0.0
        for plan in found:
            if finished and _cost(plan) > 1.03 * min(map(_cost, finished)):
                break
            if finished and _cost(plan) < last * (1 + _ROUGH):
                continue
            last = _cost(plan)
            path = plan.times, plan.states, np.vstack([plan.efforts, plan.efforts[-1]])
            draft = self._draft(path, pace, plan.move.target, fine=True)
            if (result := self._solver.solve(problem, draft, barrier=E("B1", 3e-3))) is not None:
                finished.append(result)
            LOG.append(("f", round(plan.horizon, 2), 0, result and round(_cost(result), 3)))
        return min(finished, key=_cost, default=None)

    def _interval(self, horizon: float, pace: Pace) -> float:
        """An interval short enough for the move, and for the integrator."""
        fastest = max(pace.swing / 0.4, pace.decay, 1e-12) / self._solver.substeps
        return max(min(horizon / _INTERVALS, 1 / fastest), horizon / _MOST_INTERVALS)

    def _draft(self, path: Path, pace: Pace, target=None, fine=False) -> Draft:
        times, states, efforts = path
        plant, grid = self._solver.plant, self._solver.grid
        target = states[-1] if target is None else target
        horizon = max(times[-1], grid.min_horizon)
        interval = self._interval(horizon, pace)
        new = grid.even(horizon, interval)
        at = new * times[-1] / new[-1]
        travel = np.maximum(np.abs(states - target).max(axis=0), self._box)
        travel[plant.angles] = np.minimum(travel[plant.angles], np.pi)
        scale = np.r_[travel, horizon, (plant.effort_max - plant.effort_min) / 2]
        impulse = np.vstack([0 * efforts[0], np.cumsum(efforts[:-1] * np.diff(times)[:, None], 0)])
        return Draft(
            Move(target.copy(), scale, interval),
            new,
            _interpolate(at, times, states),
            np.diff(_interpolate(at, times, impulse), axis=0) / np.diff(at)[:, None],
        )


def _cost(plan: Plan) -> float:
    return plan.value + plan.penalty


def _interpolate(at: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(at, times, column) for column in values.T])
