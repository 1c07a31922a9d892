"""Algorithm 4.1, with its memory: ε, ρ and the last plan."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.adaptation import first_epsilon, next_epsilon, relaxed_rho
from qto_rhc_ros.control.hand_over import HandOver, distance
from qto_rhc_ros.control.overshoot import Overshoots
from qto_rhc_ros.design.goal import GoalDesign, design_goal
from qto_rhc_ros.design.pace import pace_at, quickest_move
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search

_MOST_SOLVES = 200  # in one step, when ρ has no bound
_SURPRISE = 0.05  # a change of the arrival time, as a share of the move, that starts a search


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """Asks for the plan from `state`, which the plant will have at `time`.

    `run` changes when the controller is reset. The effort limits are those that the actuators
    are estimated to reach, load included.
    """

    run: int
    time: float
    state: np.ndarray
    goal: np.ndarray
    effort_min: np.ndarray
    effort_max: np.ndarray


@dataclass(frozen=True, eq=False)
class PlanAnswer:
    """A plan that ends in Ω, for the `run` and `time` of a request, and its goal's design."""

    run: int
    time: float
    plan: Plan
    design: GoalDesign


class _Memory(NamedTuple):
    plan: Plan
    time: float
    hand_over: HandOver


class Planner:
    """Answers one request a step."""

    def __init__(self, optimiser: Optimiser) -> None:
        self._config, self._optimiser, self._search = optimiser.config, optimiser, Search(optimiser)
        self._run, self._goal = -1, optimiser.design.goal.tolist()
        self._overshoots = Overshoots()  # it outlasts a move that has to begin again
        self._begin_move(optimiser.config.adaptation.initial_epsilon)

    def solve(self, request: PlanRequest) -> PlanAnswer:
        """One step of Algorithm 4.1. Steps 1, 3 and 4, estimating and applying, are the caller's.

        Raises:
            PlanningError: No plan reaches Ω. The last good one stays the next guess.
            DesignError: The request has a new goal that fails the design step.
        """
        config, settings, last = self._config, self._config.terminal_set, self._recall(request)
        alpha, delta = self._optimiser.design.alpha, config.sample_time

        epsilon, rho = self._initial_epsilon, settings.rho
        if last is not None:  # step 5
            epsilon, rho = last.plan.problem.epsilon, last.plan.problem.rho
            if epsilon < 1 and last.hand_over.is_due(request.state):
                epsilon = next_epsilon(last.plan, delta, config.min_horizon, config.adaptation.xi)
            elif epsilon == 1 and rho > 1 and settings.relax_rho:
                rho = relaxed_rho(last.plan, alpha, settings.gamma)

        limits = request.effort_min, request.effort_max
        problem = Problem(request.state, epsilon, rho, *limits, self._overshoots.caution)
        plan = self._minimise(problem, last, request.time)  # step 2
        for _ in range(_MOST_SOLVES):
            epsilon, rho = plan.problem.epsilon, plan.problem.rho
            if plan.value / rho > alpha and rho < settings.max_rho:  # step 2a
                rho = min(settings.gamma * rho, settings.max_rho)
            elif epsilon == 0 and plan.horizon <= config.min_horizon + 1e-5 * delta:  # step 2b
                epsilon = first_epsilon(plan, distance(config, plan, request.state) <= 1, delta)
            else:
                break
            plan = self._again(plan, dataclasses.replace(plan.problem, epsilon=epsilon, rho=rho))

        if self._optimiser.ends_in_terminal_set(plan):
            return self._remember(request, plan)
        if epsilon > 0 and last is not None and config.search_again:
            self._begin_move(0.0)
            return self.solve(request)
        raise PlanningError(
            f"No plan from the state {request.state.tolist()} reaches the terminal set, even with "
            f"rho = {rho:g}. The actuators may be too weak, or the state limits too tight."
        )

    def _begin_move(self, epsilon: float) -> None:
        self._last: _Memory | None = None
        self._initial_epsilon = epsilon
        self._arrival = 0.0  # when the last search promised the goal

    def _recall(self, request: PlanRequest) -> _Memory | None:
        """What to go on from; None after a reset, a new goal or a push well out of B."""
        config, goal = self._config, request.goal.tolist()
        arrived = self._last is not None and self._last.plan.problem.epsilon == 1
        if arrived or (request.run, goal) != (self._run, self._goal):
            self._overshoots.forget()
        if goal != self._goal:
            self._optimiser.design = design_goal(self._optimiser.plant, config, request.goal)
            self._goal = goal
            self._begin_move(0.0)
        elif self._last is not None and self._last.hand_over.is_undone(request.state):
            self._begin_move(0.0)
        if request.run != self._run:
            self._run, is_configured = request.run, goal == config.goal.tolist()
            self._begin_move(config.adaptation.initial_epsilon if is_configured else 0.0)
        return self._last

    def _remember(self, request: PlanRequest, plan: Plan) -> PlanAnswer:
        config, plant, design = self._config, self._optimiser.plant, self._optimiser.design
        if self._last is None:
            pace = pace_at(plant, design.goal, design.effort)
            hand_over = HandOver(config, plan, quickest_move(plant, pace, config.adaptation.box))
            self._last = _Memory(plan, request.time, hand_over)
        self._last.hand_over.note(plan, request.time - self._last.time)
        self._last = _Memory(plan, request.time, self._last.hand_over)
        return PlanAnswer(request.run, request.time, plan, design)

    def _minimise(self, problem: Problem, last: _Memory | None, time: float) -> Plan:
        """Solves P from the last plan, and searches afresh where that is not to be trusted."""
        plan = None
        if last is not None:
            plan = self._optimiser.follow(problem, last.plan, max(time - last.time, 0.0))
        if plan is None or self._is_doubtful(plan, time):
            plan = self._search_afresh(problem, plan)
            self._arrival = time + plan.value
        return plan

    def _search_afresh(self, problem: Problem, known: Plan | None) -> Plan:
        """The best plan found, with more caution if it aims yet another turn further."""
        plan = self._search.best_plan(problem, known)
        if plan is None:
            raise _no_convergence(problem)
        if self._config.effort_reserve:
            self._overshoots.note(plan.move.target)
        if (caution := self._overshoots.caution) > problem.caution:
            plan = self._search.best_plan(dataclasses.replace(problem, caution=caution)) or plan
            self._overshoots.aim(plan.move.target)
        return plan

    def _is_doubtful(self, plan: Plan, time: float) -> bool:
        """Whether, on the way, another local minimum may have become the global one."""
        if plan.problem.epsilon > 0 or not self._config.search_again:
            return False
        if plan.problem.caution and self._search.arrives(plan):  # the reserve is there to be used
            return False
        margin = _SURPRISE * plan.move.duration + self._config.min_horizon / 2
        return abs(time + plan.value - self._arrival) > margin

    def _again(self, plan: Plan, problem: Problem) -> Plan:
        """Goes back to step 2 with another ε or ρ."""
        solved = self._optimiser.follow(problem, plan, 0.0) or self._search.best_plan(problem)
        if solved is None:
            raise _no_convergence(problem)
        return solved


def planner_for(config: Config) -> Planner:
    """A planner of its own, as the solver's process needs. It designs and compiles."""
    return Planner(Optimiser(config))


def _no_convergence(problem: Problem) -> PlanningError:
    return PlanningError(
        f"No plan was found from the state {problem.start.tolist()}, with epsilon = "
        f"{problem.epsilon:g} and rho = {problem.rho:g}: the solver did not converge."
    )
