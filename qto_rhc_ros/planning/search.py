"""The search for the global minimum of problem P, which has many local ones.

Horizons grow from a low estimate until a plan reaches the goal. Rival drafts of about that
horizon, and shorter, then try to beat it. That finds the minimum in practice; it is no proof.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from operator import attrgetter

import numpy as np

from qto_rhc_ros.design.pace import Pace, pace_at, quickest_move
from qto_rhc_ros.planning.drafts import Meetings, Path, direct_path, onto_grid, path_of
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Draft, Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.reserve import with_approach
from qto_rhc_ros.planning.second_core import both
from qto_rhc_ros.solver.newton import TOLERANCE, Schedule

_RUNGS, _RUNG = 14, 1.5
_RIVALS = (1.0, 0.7, 0.85, 1.15, 0.55, 0.9, 1.05, 0.8)  # as shares of the best horizon
_ROUNDS = 3
_ROUGH = Schedule(0.05, 1e-3, 50)
_PATIENT = Schedule(0.05, 1e-3, 200)  # once the first horizons have all failed
_HASTY_RUNGS = 4
_FINAL = Schedule(3e-3, TOLERANCE, 100)
_TIE = 1e-3
_CLOSE = 1.03  # candidates this close to the best are all solved to the end

_price = attrgetter("price")


class Search:
    """Solves P from many drafts. The same problem gives the same answer, on one core or two."""

    def __init__(self, optimiser: Optimiser) -> None:
        self._optimiser = optimiser
        self._box = optimiser.config.adaptation.box

    def best_plan(self, asked: Problem, known: Plan | None = None) -> Plan | None:
        """The cheapest plan found, which may end outside Ω, or None if no solve converged.

        Its ρ is the one asked for, raised by factors of γ if T/ρ > α, as step 2a would. With a
        `known` solution that reaches the goal, the search is short and looks for a clear gain.
        """
        with np.errstate(all="ignore"):  # a wild draft may overflow, and then just fails
            return self._search(asked, known)

    def _search(self, asked: Problem, known: Plan | None) -> Plan | None:
        optimiser, plant, design = (
            self._optimiser,
            self._optimiser.plant_of(asked),
            self._optimiser.design_of(asked),
        )
        at_goal, at_start = (pace_at(plant, x, design.effort) for x in (design.goal, asked.start))
        pace = dataclasses.replace(
            at_goal,
            swing=max(at_goal.swing, at_start.swing),
            decay=max(at_goal.decay, at_start.decay),
        )
        self._meetings = Meetings(plant, pace.velocities, optimiser.program.advance)
        distance = plant.difference(design.goal, asked.start)
        nearest = asked.start + distance
        quickest = max(quickest_move(plant, pace, distance), optimiser.grid.min_horizon)
        # With too small a ρ, the cheapest plan is to stay where it is.
        problem = dataclasses.replace(asked, rho=max(asked.rho, 10 * quickest / design.alpha))

        if known is not None and self.arrives(known):
            found = self._rival([known], problem, pace, _ROUGH, 1)
            found = [plan for plan in found if plan.price < known.price / _CLOSE]
        else:
            found, schedule = self._climb(problem, pace, nearest, quickest)
            found = self._rival(found, problem, pace, schedule, _ROUNDS)
        best = self._finish(problem, found, pace, nearest)
        if best is not None:
            optimiser.workspace.prepare(len(best.times))
            rho, settings = asked.rho, optimiser.config.terminal_set
            while rho * design.alpha < best.horizon and rho < settings.max_rho:
                rho = min(rho * settings.gamma, settings.max_rho)
            best = optimiser.follow(dataclasses.replace(asked, rho=rho), best, 0.0)
        return min((plan for plan in (known, best) if plan), key=_price, default=None)

    def _climb(
        self, problem: Problem, pace: Pace, nearest: np.ndarray, horizon: float
    ) -> tuple[list[Plan], Schedule]:
        """Plans from ever longer horizons until one arrives, and the schedule that it took."""
        found: list[Plan] = []
        for rung in range(_RUNGS):
            horizon *= _RUNG
            effort = self._optimiser.design_of(problem).effort
            direct = direct_path(pace, problem.start, nearest, effort, horizon)
            schedule = _ROUGH if rung < _HASTY_RUNGS else _PATIENT
            meeting = self._meet(problem, pace, horizon, rung)
            found = self._add(found, problem, pace, [direct, meeting], schedule)
            if found and self.arrives(found[0]):
                break
        return found, schedule

    def _rival(
        self, found: list[Plan], problem: Problem, pace: Pace, schedule: Schedule, rounds: int
    ) -> list[Plan]:
        """`found` with its rivals. A large model gets few: each takes a hundred times as long."""
        shares, rounds = (_RIVALS[:4], 1) if self._optimiser.integrator.large else (_RIVALS, rounds)

        def half(first: int) -> list[Plan]:
            plans = found[:1]
            for turn in range(1, rounds + 1):
                paths = [
                    self._meet(problem, pace, shares[index] * plans[0].horizon, 100 * turn + index)
                    for index in range(first, len(shares), 2)
                ]
                plans = self._add(plans, problem, pace, paths, schedule)
            return [plan for plan in plans if plan is not found[0]]

        ours, theirs = both(partial(half, 0), partial(half, 1)) if found else ([], [])
        return sorted(found + ours + theirs, key=_price)

    def _meet(self, problem: Problem, pace: Pace, horizon: float, seed: int) -> Path | None:
        steps = max(math.ceil(0.7 * horizon / self._optimiser.interval(horizon, pace)), 16)
        goal = self._optimiser.design_of(problem).goal
        return self._meetings.path(problem, goal, horizon, steps, seed)

    def _add(
        self,
        found: list[Plan],
        problem: Problem,
        pace: Pace,
        paths: Sequence[Path | None],
        schedule: Schedule,
    ) -> list[Plan]:
        """`found` with the plans that the paths lead to, the cheapest first."""
        ceiling = 1.3 * found[0].price if found else math.inf
        drafts = [self._draft(path, path[1][-1], pace) for path in paths if path is not None]
        plans = [self._settle(problem, draft, pace, schedule, ceiling) for draft in drafts]
        return sorted(found + [plan for plan in plans if plan is not None], key=_price)

    def _settle(
        self, problem: Problem, draft: Draft, pace: Pace, schedule: Schedule, ceiling: float
    ) -> Plan | None:
        """The plan that a draft leads to. Wear may ask for a horizon many times the draft's."""
        optimiser = self._optimiser
        plan = optimiser.solve(problem, draft, schedule, ceiling)
        for _ in range(0 if optimiser.plant.wear is None else _HASTY_RUNGS):
            if plan is None or not optimiser.is_stretched(draft.times, plan):
                break
            draft = self._draft(path_of(plan), plan.move.target, pace)
            plan = optimiser.solve(problem, draft, schedule) or plan
        return plan

    def arrives(self, plan: Plan) -> bool:
        """Whether the plan is a whole move, and not the best way to stop short of the goal."""
        shortfall = plan.problem.rho * plan.terminal
        return self._optimiser.ends_in_terminal_set(plan) and shortfall < 0.2 * plan.value

    def _finish(
        self, problem: Problem, found: list[Plan], pace: Pace, nearest: np.ndarray
    ) -> Plan | None:
        """Solves the best candidates to the end, each on a grid that fits its horizon.

        Between mirror images, the one that stops at the `nearest` turn wins.
        """

        def rank(plan: Plan) -> float:
            turns_on = np.abs(plan.move.target - nearest).max() > 1
            return plan.price * (1 + _TIE * bool(turns_on))

        finished: list[Plan] = []
        last = 0.0
        for plan in sorted(found, key=rank):
            if finished and plan.price > _CLOSE * found[0].price:
                break
            if not finished or rank(plan) > last * (1 + _ROUGH.last):
                last, draft = rank(plan), self._draft(path_of(plan), plan.move.target, pace)
                if self._optimiser.config.effort_reserve:
                    draft = with_approach(draft, self._optimiser.plant_of(problem))
                if (result := self._optimiser.solve(problem, draft, _FINAL)) is not None:
                    finished.append(result)
        return min(finished, key=rank, default=None)

    def _draft(self, path: Path, target: np.ndarray, pace: Pace) -> Draft:
        grid = self._optimiser.grid
        interval = self._optimiser.interval(max(path[0][-1], grid.min_horizon), pace)
        return onto_grid(path, target, grid, interval, self._optimiser.plant, self._box)
