"""The parts of a control step: estimate, plan, effort."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.codegen.compiled import Progress
from qto_rhc_ros.config.rules import MAX_STATE
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.planner import PlanAnswer, Planner, PlanRequest
from qto_rhc_ros.control.step import Source, Step
from qto_rhc_ros.control.tracking import Tracker
from qto_rhc_ros.design.goal import stabilise
from qto_rhc_ros.errors import StateError
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.estimation.estimator import Estimate, Estimator
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Plan

_VERY_LATE = 2.5  # samples


class ControlLaw:
    """The parts of a control step, for a caller that brings the clock and may solve elsewhere.

    A step is `observe`, `request`, `Planner.solve`, `accept` and `command`. Times are in seconds
    on the clock of the states' stamps. Construction designs and compiles; nothing later compiles.
    """

    def __init__(self, config: Config, progress: Progress | None = None) -> None:
        self._optimiser = Optimiser(config, progress)
        self.config, self.plant, self.design = config, self._optimiser.plant, self._optimiser.design
        self.goal = self.design.goal
        integrator = self._optimiser.integrator
        self._estimator = Estimator(self.plant, config, self.design, integrator, progress)
        self._tracker = Tracker(config, integrator, progress)
        self._run = 0
        self.reset()

    @functools.cached_property
    def planner(self) -> Planner:
        """A planner in this process."""
        return Planner(self._optimiser)

    def reset(self) -> None:
        """Forgets the estimate and the plan, and keeps the goal."""
        self._estimator.reset()
        self.drop_plan()

    def drop_plan(self) -> None:
        """Forgets the plan, and keeps the estimate and the goal."""
        self._run += 1
        self._answer: PlanAnswer | None = None
        self._origin: float | None = None  # the zero of the plans' clock; the first plan sets it
        self._outdated = self._begun = False

    def set_goal(self, goal: ArrayLike) -> None:
        """Heads for another state. One that can't be held raises, and the old goal stays."""
        values = self._vector(goal, "goal")
        if not np.abs(values).max() <= MAX_STATE:
            raise StateError(f"goal = {values.tolist()}: each value must be within ±{MAX_STATE:g}.")
        stabilise(self.plant, self.config, values)
        self.goal = values

    @property
    def ready(self) -> bool:
        """Whether every state has been measured, or can be inferred."""
        return self._estimator.ready

    @property
    def estimate(self) -> Estimate:
        """The state, the actuators' gains and the load, at the newest measurement."""
        return self._estimator.estimate

    @property
    def belief(self) -> Belief:
        """How far the model is trusted, and what has been learnt."""
        return Belief()

    @property
    def plan(self) -> Plan | None:
        """The newest plan."""
        return None if self._answer is None else self._answer.plan

    @property
    def plan_start(self) -> float:
        """When the first effort of `plan` acts; NaN before the first command."""
        if self._answer is None or self._origin is None:
            return math.nan
        return self._origin + self._answer.time + self._estimator.delay

    def observe(self, values: ArrayLike, time: float, *, whole: bool = False) -> None:
        """Takes the states stamped `time`, with NaN for those that were not measured.

        Raises:
            StateError: A value is absurd, or `whole` is set and one that can't be inferred is NaN.
        """
        self._estimator.observe(self.measurement(values, whole), time)

    def applied(self, effort: np.ndarray, now: float) -> None:
        """Notes an effort that was sent in place of a `command`."""
        self._estimator.applied(effort, now)

    def predict(self, now: float) -> np.ndarray:
        """The state on which a command that is sent now will act."""
        return self._estimator.state_at(now + self._estimator.delay)

    def request(self, at: float) -> PlanRequest:
        """Asks for the plan of the command that will be sent at time `at`."""
        estimator = self._estimator
        return PlanRequest(
            self._run,
            0.0 if self._origin is None else at - self._origin,
            estimator.state_at(at + estimator.delay),
            self.goal,
            estimator.reach_min.copy(),
            estimator.reach_max.copy(),
        )

    def accept(self, answer: PlanAnswer) -> None:
        """Takes a plan, on time or late. One asked for before a `reset` is dropped."""
        if answer.run == self._run:
            if answer.design is not self.design:
                self.design = answer.design
                self._estimator.aim(answer.design)
            self._answer, self._begun = answer, False
            self._estimator.settle(answer.plan.problem.epsilon > 0)

    def command(self, now: float) -> Step | None:
        """The effort to send now, or None if there is no plan yet or none is left."""
        answer, estimator, config = self._answer, self._estimator, self.config
        if answer is None or not estimator.ready:
            return None
        plan, state = answer.plan, estimator.state_at(now + estimator.delay)
        change = state - plan.problem.start
        near = max(map(abs, (change / config.adaptation.box).tolist())) <= 1
        if self._origin is None:
            if not near and not self._outdated:  # it moved during the search: solve once more
                self._answer, self._outdated = None, True
                return None
            self._origin = now
        elapsed = max(now - self._origin - answer.time, 0.0)
        if not self._begun and elapsed > _VERY_LATE * config.sample_time:
            joined = _nearest_time(plan, state, elapsed, config.sample_time)
            self._origin, elapsed = self._origin + elapsed - joined, joined
        self._begun = True

        if near and elapsed < config.sample_time / 2:
            source, wanted = Source.PLAN, plan.efforts[0] + plan.feedback @ change
        elif self._in_terminal_set(error := self.plant.difference(state, self.design.goal)):
            source, wanted = Source.LQ, self.design.effort + self.design.sampled_gain @ error
        elif elapsed < plan.horizon:
            source = Source.TRACKING
            wanted = self._tracker.effort(plan, self.design, elapsed, state)
        elif elapsed < plan.horizon + config.safety.plan_timeout:  # a search may be under way
            source, wanted = Source.TRACKING, self.design.effort + self.design.sampled_gain @ error
        else:
            return None

        effort = (wanted - estimator.load) / estimator.gain
        if not math.isfinite(sum(effort.tolist())):
            return None
        effort = np.minimum(np.maximum(effort, self.plant.effort_min), self.plant.effort_max)
        estimator.applied(effort.copy(), now)
        epsilon, rho = plan.problem.epsilon, plan.problem.rho
        arrived = epsilon > 0 and bool(
            (np.abs(self.plant.difference(state, self.goal)) <= config.adaptation.box).all()
        )
        return Step(effort, plan.horizon, plan.value, epsilon, rho, source, arrived)

    def _in_terminal_set(self, error: np.ndarray) -> bool:
        """Whether the LQ law is known to work here: Ω at its largest."""
        return bool(error @ self.design.riccati @ error <= self.design.max_alpha)

    def measurement(self, values: ArrayLike, whole: bool) -> np.ndarray:
        """The values as a state. Raises `StateError` as `observe` does, and changes nothing."""
        state = self._vector(values, "state")
        for index, value in enumerate(state.tolist()):
            if abs(value) > MAX_STATE or (
                whole and math.isnan(value) and not self._estimator.inferred[index]
            ):
                raise StateError(
                    f"{self.plant.states[index]} = {value:g}: a state must be a number within "
                    f"±{MAX_STATE:g}."
                )
        return state

    def _vector(self, values: ArrayLike, what: str) -> np.ndarray:
        names = self.plant.states
        try:
            vector = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError) as error:
            raise StateError(
                f"A {what} must be a list of numbers, and is {values!r:.80}."
            ) from error
        if vector.size != len(names):
            raise StateError(
                f"A {what} must have {len(names)} values ({', '.join(names)}), and this one has "
                f"{vector.size}."
            )
        return vector.ravel()


def _nearest_time(plan: Plan, state: np.ndarray, latest: float, sample_time: float) -> float:
    """Where to join a plan that comes late: the plant did not follow it in the meantime."""
    times = np.arange(0.0, min(latest, plan.horizon), sample_time)
    planned = np.column_stack([np.interp(times, plan.times, column) for column in plan.states.T])
    distances = np.linalg.norm((planned - state) / plan.move.scale[: len(state)], axis=1)
    return float(times[np.argmin(distances)])
