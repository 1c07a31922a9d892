"""What wraps Algorithm 4.1: its memory, the goal's design, and when to search or begin again."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.adaptation import relaxed_rho
from qto_rhc_ros.control.algorithm import algorithm_4_1
from qto_rhc_ros.control.hand_over import HandOver, distance
from qto_rhc_ros.design.goal import GoalDesign, adapt_design, design_goal
from qto_rhc_ros.design.pace import pace_at, quickest_move
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.plants.constraints import obstruction
from qto_rhc_ros.plants.driven import DrivenPlant, load_driven_plant

_SURPRISE = 0.05  # a change of the arrival time, as a share of the move, that starts a search
_SETBACK = 2.0  # such surprises, all for the worse
_FAR = 2.0  # of B: further out, ε = 1 would make T all but free, and plans minutes long
_NEW_MODEL = 0.03  # a relative change of a learnt parameter that asks for new K and H
_NOISE = 0.1  # of B: a start that is this little inside an obstacle is steered out


@dataclass(eq=False, slots=True)
class PlanRequest:
    """Asks for the plan from `state`, which the plant will have at `time`.

    Attributes:
        run: It changes when the controller is reset.
        effort_min: The least effort that the actuators are estimated to reach, load included.
        effort_max: Likewise, the most.
        jumps: How often the goal has moved far at once. Each time, a new move begins.
        parameters: The plant's p as learnt; None for the file's.
        caution: The share of the effort to keep in reserve all the way.
        gentle: Whether the LQ law is in charge, so that ε grows at once.
        hurried: Whether the last plan is a better bet than a search, which would end too late.
    """

    run: int
    time: float
    state: np.ndarray
    goal: np.ndarray
    effort_min: np.ndarray
    effort_max: np.ndarray
    jumps: int = 0
    parameters: np.ndarray | None = None
    caution: float = 0.0
    gentle: bool = False
    hurried: bool = False


@dataclass(eq=False, slots=True)
class PlanAnswer:
    """A plan that ends in Ω, for the `run` and `time` of a request, and its goal's design.

    `set_back` says that the move will now end much later than was last expected.
    """

    run: int
    time: float
    plan: Plan
    design: GoalDesign
    set_back: bool = False


class Planner:
    """Answers one request a step."""

    def __init__(self, driven: DrivenPlant, optimiser: Optimiser) -> None:
        self._driven, self._config, self._optimiser = driven, driven.config, optimiser
        self._search, self._design = Search(optimiser), optimiser.design
        self._run, self._jumps = -1, 0
        self._goal = self._configured = optimiser.design.goal[: driven.plant.own_states].tolist()
        self._parameters: np.ndarray | None = None
        self._numbers: list[float] | None = None
        self._plant = self._designed_for = driven.plant
        self._last: Plan | None = None
        self._time = 0.0  # of the last plan
        self._arrival = 0.0  # as the last search promised
        self._latest = math.inf  # as was first promised, or after the last setback
        self._first_epsilon = 0.0

    def solve(self, request: PlanRequest) -> PlanAnswer:
        """The plan for one step.

        Raises:
            PlanningError: No plan reaches Ω. The last good one stays the next guess.
            DesignError: The request has a new goal that fails the design step.
        """
        self._take(request)
        config, last, design, plan = self._config, self._last, self._design, None
        epsilon, rho, is_due = self._first_epsilon, config.terminal_set.rho, False
        if last is not None:
            epsilon, rho = last.problem.epsilon, last.problem.rho
            if epsilon < 1:
                is_due = self._hand_over.is_due(request.state)
            elif rho > 1 and config.terminal_set.relax_rho:
                rho = relaxed_rho(last, design.alpha, config.terminal_set.gamma)
        if request.gentle and last is not None:
            epsilon = 1.0
            if distance(config, last, request.state) > _FAR:
                epsilon = min(last.horizon / max(float(last.running.sum()), 1e-9), 1.0)

        def solve(epsilon: float, rho: float) -> Plan:
            nonlocal plan
            problem = Problem(
                request.state, epsilon, rho, request.effort_min, request.effort_max,
                request.caution, design, self._parameters,
            )  # fmt: skip
            plan = self._again(problem, plan) if plan else self._minimise(problem, request)
            return plan

        plan = algorithm_4_1(solve, last, epsilon, rho, is_due, design.alpha, config)
        if last is None and (name := self._optimiser.obstacle(plan)):
            raise PlanningError(f"No way from {self._shown(plan.problem)} was found round {name}.")
        if self._optimiser.ends_in_terminal_set(plan):
            return self._remember(request, plan)
        if plan.problem.epsilon > 0 and last is not None and config.search_again:
            self._begin_move()
            return self.solve(request)
        raise PlanningError(
            f"No plan from the state {self._shown(plan.problem)} reaches the terminal set, even "
            f"with rho = {plan.problem.rho:g}. The actuators may be too weak, the state limits "
            "too tight, or the way blocked."
        )

    def _begin_move(self, epsilon: float = 0.0) -> None:
        self._last, self._first_epsilon = None, epsilon

    def _take(self, request: PlanRequest) -> None:
        """Brings the design up to date. A reset, a far goal or a hard push begins a new move."""
        config, goal = self._config, request.goal.tolist()
        new_model = self._take_parameters(request.parameters)
        if request.jumps != self._jumps:
            self._design = design_goal(self._plant, config, request.goal)
            self._jumps, self._goal, self._latest = request.jumps, goal, math.inf
            self._begin_move()
        elif goal != self._goal or new_model:
            self._design = adapt_design(
                self._plant, config, self._design, request.goal, new_model=new_model
            )
            if self._last is not None and goal != self._goal:
                self._hand_over.follow_goal()
                self._arrival, self._latest = self._time + self._last.value, math.inf
            self._goal = goal
        if request.run != self._run:
            self._run, self._latest = request.run, math.inf
            self._begin_move(config.adaptation.initial_epsilon * (goal == self._configured))
        elif self._last and not request.gentle and self._hand_over.is_undone(request.state):
            self._begin_move()

    def _take_parameters(self, values: np.ndarray | None) -> bool:
        """Whether they differ enough from those of the design to ask for another."""
        # A request from another process brings its own copy.
        if (numbers := values if values is None else values.tolist()) == self._numbers:
            return False
        self._numbers = numbers
        plant, own = self._driven.plant, len(self._driven.machine.parameters)
        if values is not None:
            named = dict(zip(plant.parameters, values.tolist(), strict=True))
            plant = dataclasses.replace(plant, parameters=named)
        self._parameters, self._plant = values, plant
        if np.allclose(plant.values[:own], self._designed_for.values[:own], _NEW_MODEL, 0):
            return False
        self._designed_for = plant
        return True

    def _remember(self, request: PlanRequest, plan: Plan) -> PlanAnswer:
        if self._last is None:
            machine, design, n = self._driven.machine, self._design, len(self._goal)
            pace = pace_at(machine, design.goal[:n], design.hold)
            crossing = quickest_move(machine, pace, self._config.adaptation.box[:n])
            self._hand_over = HandOver(self._config, plan, crossing)
        self._hand_over.note(plan, request.gentle)
        self._last, self._time = plan, request.time
        set_back = self._is_set_back(plan, request)
        return PlanAnswer(request.run, request.time, plan, self._design, set_back)

    def _is_set_back(self, plan: Plan, request: PlanRequest) -> bool:
        """Whether the move ends much later than promised. One that begins again is still late."""
        epsilon, time = plan.problem.epsilon, request.time
        if request.gentle or epsilon == 1 or (epsilon and self._hand_over.is_due(request.state)):
            self._latest = math.inf
            return False
        arrival = time if epsilon else time + plan.value
        is_late = arrival > self._latest + _SETBACK * self._margin(plan)
        if is_late or self._latest == math.inf:
            self._latest = arrival
        return is_late

    def _minimise(self, problem: Problem, request: PlanRequest) -> Plan:
        """Solves P from the last plan, and searches afresh where that may be the wrong minimum."""
        plan, time = None, request.time
        if self._last is not None:
            plan = self._optimiser.follow(problem, self._last, max(time - self._time, 0.0))
            if plan is None and request.hurried:
                raise PlanningError("The solver did not converge, so the last plan is followed.")
        if plan is not None and (
            problem.epsilon > 0 or abs(time + plan.value - self._arrival) <= self._margin(plan)
        ):
            return plan
        # Another local minimum may have become the global one.
        if plan is None or (self._config.search_again and not request.hurried):
            plan = self._search_afresh(problem, plan)
        self._arrival = time + plan.value
        return plan

    def _margin(self, plan: Plan) -> float:
        return _SURPRISE * plan.move.duration + self._config.min_horizon / 2

    def _again(self, problem: Problem, plan: Plan) -> Plan:
        """Goes back to step 2 with another ε or ρ."""
        return self._optimiser.follow(problem, plan, 0.0) or self._search_afresh(problem, None)

    def _search_afresh(self, problem: Problem, known: Plan | None) -> Plan:
        n = len(self._goal)
        spread = _NOISE * self._config.adaptation.box[:n]
        if known is None and (text := obstruction(self._driven.machine, problem.start[:n], spread)):
            raise PlanningError(f"The start {text}.")
        if (plan := self._search.best_plan(problem, known)) is None:
            raise PlanningError(
                f"No plan was found from the state {self._shown(problem)}, with epsilon = "
                f"{problem.epsilon:g} and rho = {problem.rho:g}: the solver did not converge."
            )
        return plan

    def _shown(self, problem: Problem) -> list[float]:
        return list(problem.start[: len(self._goal)].tolist())


def planner_for(config: Config) -> Planner:
    """A planner of its own, as the solver's process needs. It designs and compiles."""
    driven = load_driven_plant(config)
    return Planner(driven, Optimiser(driven.config, plant=driven.plant))
