"""The search for the global minimum of problem P, which has many local ones.

Horizons grow from a low estimate until a plan reaches the goal. Rival drafts of about that
horizon, and shorter, then try to beat it. That finds the minimum in practice; it is no proof.

An arm that is strong enough to hold every pose on its way needs no swing. Its draft is that way,
straight or round the obstacles, and rivals are tried only if that fails.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from qto_rhc_ros.design.pace import Pace, quickest_move
from qto_rhc_ros.planning.drafts import Path, Timing, onto_grid, path_of, smooth_path
from qto_rhc_ros.planning.meetings import Meetings
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Draft, Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.reserve import with_approach
from qto_rhc_ros.planning.second_core import both
from qto_rhc_ros.solver.integration import is_large
from qto_rhc_ros.solver.inverse_dynamics import InverseDynamics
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

_STRONG = 0.7  # of an effort's reach: an arm that needs more to hold a pose may gain by a swing
_SLOWER, _SHRUNK = 1.25, 0.75
_WIDENINGS = 2  # of the margins, for a plan that steps over an obstacle
_DETOURS, _MOST_DETOURS = 3, 12  # that are compared, and that are tried until one arrives

_price = attrgetter("price")


class Search:
    """Solves P from many drafts. The same problem gives the same answer, on one core or two."""

    def __init__(self, optimiser: Optimiser) -> None:
        self._optimiser = optimiser
        self._is_large = is_large(optimiser.plant.model)
        self._box = optimiser.config.adaptation.box

    @functools.cached_property
    def _meetings(self) -> Meetings:
        optimiser = self._optimiser
        velocities, substeps = optimiser.pace.velocities, optimiser.substeps
        return Meetings(optimiser.plant, velocities, optimiser.clearance, substeps)

    def best_plan(self, asked: Problem, known: Plan | None = None) -> Plan | None:
        """The cheapest plan found, which may end outside Ω, or None if no solve converged.

        Its ρ is the one asked for, raised by factors of γ if T/ρ > α, as step 2a would. With a
        `known` solution that reaches the goal, the search is short and looks for a clear gain.
        """
        with np.errstate(all="ignore"):  # a wild draft may overflow, and then just fails
            return self._search(asked, known)

    def _search(self, asked: Problem, known: Plan | None) -> Plan | None:
        optimiser = self._optimiser
        plant, design = optimiser.plant_of(asked), optimiser.design_of(asked)
        if known is not None and known.move.is_direct and self.arrives(known):
            # It has no rival. But a push may have taken a joint beyond the travel it is priced by.
            wider = dataclasses.replace(known, move=optimiser.aimed(known, design.goal))
            return optimiser.follow(asked, wider, 0.0) or known
        paces = [optimiser.pace_at(plant, x, design.effort) for x in (design.goal, asked.start)]
        pace = dataclasses.replace(
            paces[0], swing=max(p.swing for p in paces), decay=max(p.decay for p in paces)
        )
        distance = plant.difference(design.goal, asked.start)
        nearest = asked.start + distance
        quickest = max(quickest_move(plant, pace, distance), optimiser.grid.min_horizon)
        # With too small a ρ, the cheapest plan is to stay where it is.
        problem = dataclasses.replace(asked, rho=max(asked.rho, 10 * quickest / design.alpha))
        ways = optimiser.clearance.detours(asked.start, nearest, design.effort)
        ways = ways[:_MOST_DETOURS] or [np.array([asked.start, nearest])]

        best = self._drive_along(ways, problem, pace, quickest)
        if best is None and not (known is not None and known.move.is_direct):
            if known is not None and self.arrives(known):
                found = self._rival([known], problem, pace, _ROUGH, 1)
                found = [plan for plan in found if plan.price < known.price / _CLOSE]
            else:
                found, schedule = self._climb(problem, pace, ways[:_DETOURS], quickest)
                found = self._rival(found, problem, pace, schedule, _ROUNDS)
            best = self._finish(problem, found, pace, nearest)
        if best is not None:
            rho, settings = asked.rho, optimiser.config.terminal_set
            while rho * design.alpha < best.horizon and rho < settings.max_rho:
                rho = min(rho * settings.gamma, settings.max_rho)
            best = optimiser.follow(dataclasses.replace(asked, rho=rho), best, 0.0)
        return min((plan for plan in (known, best) if plan), key=self._rank, default=None)

    def _rank(self, plan: Plan) -> tuple[bool, float]:
        """A plan may pass through a thin obstacle between two nodes, and pay nothing for it."""
        return self._optimiser.obstacle(plan) is not None, plan.price

    def _drive_along(
        self, ways: list[np.ndarray], problem: Problem, pace: Pace, horizon: float
    ) -> Plan | None:
        """A strong arm's best plan from these ways, if one arrives; None for any other plant."""
        optimiser, found = self._optimiser, list[Plan]()
        if not isinstance(optimiser.rule, InverseDynamics):
            return None
        timing = Timing(optimiser.plant_of(problem), optimiser.rule, problem)
        hold = optimiser.design_of(problem).effort
        for way in ways:
            smooth = functools.partial(smooth_path, pace, problem.start, way, hold)
            if timing.load(smooth(horizon)) > _STRONG and not self._is_large:
                return None
            paths = (smooth(horizon * _SLOWER**rung) for rung in range(1, _RUNGS))
            path = next(filter(timing.is_slow_enough, paths), smooth(2 * horizon))
            plan = self._settle(
                problem, self._draft(timing.driven(path), way[-1], pace), pace, _PATIENT
            )
            # Smoothing is priced by the draft's duration and travel, which may be far too long.
            while plan is not None and plan.horizon < _SHRUNK * plan.move.duration:
                plan = self._settle(problem, self._redraft(plan, pace), pace, _PATIENT)
            if plan is not None and self.arrives(plan):
                found.append(plan)
            if len(found) == _DETOURS:
                break
        for plan in sorted(found, key=_price):
            # Up to where it starts to brake, an arm can make up for an error in any direction.
            plan = plan.with_move(approach=plan.horizon / 2, is_direct=True)
            final = self._settle(problem, self._redraft(plan, pace), pace, _FINAL)
            final = final or optimiser.follow(problem, plan, 0.0)
            if final is not None and self.arrives(final):
                return final
        return None

    def _climb(
        self, problem: Problem, pace: Pace, ways: list[np.ndarray], horizon: float
    ) -> tuple[list[Plan], Schedule]:
        """Plans from ever longer horizons until one arrives, and the schedule that it took."""
        found: list[Plan] = []
        hold = self._optimiser.design_of(problem).effort
        for rung in range(_RUNGS):
            horizon *= _RUNG
            paths = [smooth_path(pace, problem.start, way, hold, horizon) for way in ways]
            schedule = _ROUGH if rung < _HASTY_RUNGS else _PATIENT
            meeting = self._meet(problem, pace, horizon, rung)
            found = self._add(found, problem, pace, [*paths, meeting], schedule)
            if found and self.arrives(found[0]):
                break
        return found, schedule

    def _rival(
        self, found: list[Plan], problem: Problem, pace: Pace, schedule: Schedule, rounds: int
    ) -> list[Plan]:
        """`found` with its rivals. A large model gets few: each takes a hundred times as long."""
        shares, rounds = (_RIVALS[:4], 1) if self._is_large else (_RIVALS, rounds)

        def half(first: int) -> list[Plan]:
            plans = found[:1]
            for turn in range(1, rounds + 1):
                paths = [
                    self._meet(problem, pace, shares[index] * plans[0].horizon, 100 * turn + index)
                    for index in range(first, len(shares), 2)
                ]
                plans = self._add(plans, problem, pace, paths, schedule)
            return [plan for plan in plans if plan is not found[0]]

        ours, theirs = both(lambda: half(0), lambda: half(1)) if found else ([], [])
        return sorted(found + ours + theirs, key=self._rank)

    def _meet(self, problem: Problem, pace: Pace, horizon: float, seed: int) -> Path | None:
        if self._is_large and self._optimiser.substeps > 1:
            return None  # its runs would take seconds each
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
        is_clear = found and self._optimiser.obstacle(found[0]) is None
        ceiling = 1.3 * found[0].price if is_clear else math.inf
        drafts = [self._draft(path, path[1][-1], pace) for path in paths if path is not None]
        plans = [self._settle(problem, draft, pace, schedule, ceiling) for draft in drafts]
        return sorted(found + [plan for plan in plans if plan is not None], key=self._rank)

    def _settle(
        self,
        problem: Problem,
        draft: Draft,
        pace: Pace,
        schedule: Schedule,
        ceiling: float = math.inf,
    ) -> Plan | None:
        """The plan that a draft leads to.

        Being faster, it may need wider margins. Wear may ask for many times the draft's horizon.
        """
        optimiser = self._optimiser
        plan = optimiser.solve(problem, draft, schedule, ceiling)
        for _ in range(_WIDENINGS):
            if plan is None or optimiser.clearance.obstacle(plan, grazes=0) is None:
                break
            needed = optimiser.clearance.with_margins(plan).move.sags
            draft = draft.with_move(sags=np.maximum(2 * draft.move.sags, needed))
            plan = optimiser.solve(problem, draft, schedule, ceiling) or plan
        for _ in range(0 if optimiser.plant.wear is None else _HASTY_RUNGS):
            if plan is None or not optimiser.is_stretched(draft.times[-1], plan):
                break
            draft = self._redraft(plan, pace)
            plan = optimiser.solve(problem, draft, schedule) or plan
        return plan

    def arrives(self, plan: Plan) -> bool:
        """Whether the plan is a whole, clear move, and not the best way to stop short of it."""
        shortfall = plan.problem.rho * plan.terminal
        is_whole = self._optimiser.ends_in_terminal_set(plan) and shortfall < 0.2 * plan.value
        return is_whole and self._optimiser.obstacle(plan) is None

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
        found = [plan for plan in found if self._optimiser.obstacle(plan) is None] or found
        for plan in sorted(found, key=rank):
            if finished and plan.price > _CLOSE * found[0].price:
                break
            if not finished or rank(plan) > last * (1 + _ROUGH.last):
                last, draft = rank(plan), self._redraft(plan, pace)
                if self._optimiser.config.effort_reserve:
                    draft = with_approach(draft, self._optimiser.plant_of(problem), problem)
                if (result := self._settle(problem, draft, pace, _FINAL)) is not None:
                    finished.append(result)
        return min(finished, key=rank, default=None)

    def _draft(self, path: Path, target: np.ndarray, pace: Pace) -> Draft:
        optimiser = self._optimiser
        interval = optimiser.interval(max(path[0][-1], optimiser.grid.min_horizon), pace)
        draft = onto_grid(path, target, optimiser.grid, interval, optimiser.plant, self._box)
        return optimiser.clearance.with_margins(draft)

    def _redraft(self, plan: Draft, pace: Pace) -> Draft:
        """The plan on a grid that fits its horizon, with its own scales."""
        draft = self._draft(path_of(plan), plan.move.target, pace)
        return draft.with_move(approach=plan.move.approach, is_direct=plan.move.is_direct)
