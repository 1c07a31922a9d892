"""Algorithm 4.1, with its memory: ε, ρ and the last plan."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.adaptation import next_epsilon, relaxed_rho
from qto_rhc_ros.design.goal import GoalDesign, design_goal
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.compiled import Progress
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.planning.solver import Solver
from qto_rhc_ros.plants.loading import load_plant

_FIRST_EPSILON = 0.01  # step 2b
_MOST_RAISES = 200  # of ρ in one step
_SURPRISE = 0.05  # a change of the arrival time, as a share of V, that starts a search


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


class Planner:
    """Answers one request a step. `solver` lets it share a solver that is already built."""

    def __init__(
        self, config: Config, progress: Progress | None = None, solver: Solver | None = None
    ) -> None:
        if solver is None:
            plant = load_plant(config.plant)
            solver = Solver(plant, config, design_goal(plant, config), progress)
        self._config, self._solver = config, solver
        self._search = Search(solver, config.adaptation.box)
        self._last: PlanAnswer | None = None
        self._goal = solver.design.goal.tolist()
        self._excursion = math.inf  # how far outside B the plans meant to go, in units of B
        self._arrival = 0.0  # when the last search promised the goal
        self._next_search = -math.inf

    def solve(self, request: PlanRequest) -> PlanAnswer:
        """One step of Algorithm 4.1. Steps 1, 3 and 4 are the caller's.

        Raises:
            PlanningError: No plan reaches Ω. The last good one stays the next guess.
            DesignError: The request has a new goal that fails the design step.
        """
        config, settings = self._config, self._config.terminal_set
        last, epsilon, rho = self._recall(request)
        alpha = self._solver.design.alpha
        if last is not None and self._outside(last.plan, request.state) <= 1:  # step 5
            if epsilon < 1:
                delta, xi = config.sample_time, config.adaptation.xi
                epsilon = next_epsilon(last.plan, delta, config.min_horizon, xi)
            elif settings.relax_rho and rho > 1:
                rho = relaxed_rho(last.plan, alpha, settings.gamma)

        problem = Problem(request.state, epsilon, rho, request.effort_min, request.effort_max)
        plan = self._minimise(problem, last, request.time)  # step 2
        for _ in range(_MOST_RAISES):
            problem = plan.problem
            if plan.value / problem.rho > alpha and problem.rho < settings.max_rho:  # step 2a
                rho = min(settings.gamma * problem.rho, settings.max_rho)
                plan = self._again(plan, dataclasses.replace(problem, rho=rho))
            elif problem.epsilon == 0 and plan.horizon <= config.min_horizon:  # step 2b
                plan = self._again(plan, dataclasses.replace(problem, epsilon=_FIRST_EPSILON))
            else:
                break

        if not self._solver.ends_in_terminal_set(plan):
            raise PlanningError(
                f"No plan from the state {request.state.tolist()} reaches the terminal set, with "
                f"rho = {plan.problem.rho:g} (terminal_set.max_rho is {settings.max_rho:g})."
            )
        if plan.problem.epsilon > 0 and self._excursion > 1:
            self._excursion = max(1.0, min(self._excursion, self._farthest(plan)))
        self._last = PlanAnswer(request.run, request.time, plan, self._solver.design)
        return self._last

    def _recall(self, request: PlanRequest) -> tuple[PlanAnswer | None, float, float]:
        """The answer to go on from, with its ε and ρ; or None, and those of a new move."""
        config, last = self._config, self._last
        if (goal := request.goal.tolist()) != self._goal:
            self._solver.aim(design_goal(self._solver.plant, config, request.goal))
            self._goal, self._next_search = goal, -math.inf
        if last is None or last.run != request.run:
            epsilon = config.adaptation.initial_epsilon if goal == config.goal.tolist() else 0.0
            self._next_search = -math.inf
        else:
            problem = last.plan.problem
            limit = config.adaptation.restart_factor * self._excursion
            thrown = problem.epsilon > 0 and self._outside(last.plan, request.state) > limit
            if last.design is self._solver.design and not thrown:
                return last, problem.epsilon, problem.rho
            epsilon = 0.0
        self._last, self._excursion = (
            None
            if last is None or last.run != request.run
            else dataclasses.replace(last, design=None),
            math.inf,
        )
        return None, epsilon, config.terminal_set.rho

    def _minimise(self, problem: Problem, last: PlanAnswer | None, time: float) -> Plan:
        """Solves P from the last plan, and searches afresh where that is not to be trusted."""
        plan = None
        if last is not None:
            plan = self._solver.follow(problem, last.plan, max(time - last.time, 0.0))
        if plan is None or (time >= self._next_search and self._doubtful(plan, time)):
            found = self._search.best_plan(problem)
            plans = [candidate for candidate in (plan, found) if candidate is not None]
            plan = min(plans, key=lambda candidate: candidate.price, default=None)
            if plan is None:
                raise PlanningError(f"No plan was found from the state {problem.start.tolist()}.")
            self._arrival = time + plan.value
            self._next_search = time + max(self._config.sample_time, _SURPRISE * plan.horizon)
        return plan

    def _doubtful(self, plan: Plan, time: float) -> bool:
        """Whether another local minimum may have become the global one."""
        if not self._config.search_again:
            return False
        if not self._solver.ends_in_terminal_set(plan):
            return True
        margin = _SURPRISE * plan.value + self._config.min_horizon / 2
        return plan.problem.epsilon == 0 and abs(time + plan.value - self._arrival) > margin

    def _again(self, plan: Plan, problem: Problem) -> Plan:
        """Goes back to step 2 with another ε or ρ."""
        solved = self._solver.follow(problem, plan, 0.0) or self._search.best_plan(problem)
        if solved is None:
            raise PlanningError(
                f"The solver did not converge from the state {problem.start.tolist()}, with "
                f"epsilon = {problem.epsilon:g} and rho = {problem.rho:g}."
            )
        return solved

    def _outside(self, plan: Plan, state: np.ndarray) -> float:
        """The least multiple of B, about the plan's target, that holds the state."""
        return max(map(abs, ((state - plan.move.target) / self._config.adaptation.box).tolist()))

    def _farthest(self, plan: Plan) -> float:
        return float(np.abs((plan.states - plan.move.target) / self._config.adaptation.box).max())
