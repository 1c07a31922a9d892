"""The parts of a control step: estimate, plan, effort."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.codegen.compiled import Progress
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.basin import Basin
from qto_rhc_ros.control.buzzing import Buzzing
from qto_rhc_ros.control.commands import Commands
from qto_rhc_ros.control.cruise import Cruise
from qto_rhc_ros.control.goals import Goals
from qto_rhc_ros.control.lateness import VERY_LATE, Lateness
from qto_rhc_ros.control.limiter import Limiter
from qto_rhc_ros.control.planner import PlanAnswer, Planner, PlanRequest
from qto_rhc_ros.control.response import Response
from qto_rhc_ros.control.step import Source, Step
from qto_rhc_ros.control.tracking import Tracker, nearest_time
from qto_rhc_ros.control.vectors import measurement
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.estimation.envelope import Envelope
from qto_rhc_ros.estimation.estimator import Estimate, Estimator
from qto_rhc_ros.estimation.trust import PLAIN
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.plants.driven import load_driven_plant

_DOUBT = "the model does not predict the machine well, so moves are slower: see `qto_rhc fit`"
_PLAIN_HOLD = 10.0  # samples: without a model, a limit is approached no faster than the goal
_LONGEST_HOLD, _HOLD_FADING = 5.0, 0.99  # a command that was held long is feared for a while


class ControlLaw:
    """The parts of a control step, for a caller that brings the clock and may solve elsewhere.

    A step is `observe`, `request`, `Planner.solve`, `accept` and `command`. Times are in seconds
    on the clock of the states' stamps. Construction designs and compiles; nothing later compiles.

    Attributes:
        plant: The machine, as the user described it.
        design: That of the newest plan. Like a plan, it may have the drives' states too.
    """

    def __init__(self, config: Config, progress: Progress | None = None) -> None:
        self._driven = driven = load_driven_plant(config)
        self._goals = Goals(driven)
        self._optimiser = Optimiser(driven.config, progress, driven.plant)
        self.config, self.plant, self.design = config, driven.machine, self._optimiser.design
        self._estimator = estimator = Estimator(driven, config, self.design.hold, progress)
        self._envelope = Envelope(config, self.plant, driven.drives)
        self._commands = Commands(driven, config, estimator)
        self._tracker = Tracker(driven.plant, config, estimator.flow, progress)
        response = Response(self.plant, estimator.pace, estimator.flow, config.sample_time)
        self._limiter = Limiter(self.plant, response, config.sample_time)
        self._cruise = Cruise(driven, response, config.delay)
        self._basin = Basin(driven, estimator.flow, config.sample_time, self._cruise)
        self._is_slewed = driven.drives.is_slewed  # not quite as planned
        self._buzzing = Buzzing(driven)
        self._box = driven.config.adaptation.box
        self._run, self._revision, self._held = 0, math.nan, 1.0
        self.reset()

    @functools.cached_property
    def planner(self) -> Planner:
        """A planner in this process."""
        return Planner(self._driven, self._optimiser)

    def reset(self) -> None:
        """Forgets the estimate and the plan, and keeps the goal and the trust."""
        self._estimator.reset()
        self._envelope.reset()
        self._foreseen: tuple[float, np.ndarray] | None = None
        self.drop_plan()

    def drop_plan(self) -> None:
        """Forgets the plan, so that the next one begins a new move."""
        self._run += 1
        self._answer: PlanAnswer | None = None
        self._origin: float | None = None  # the zero of the plans' clock; the first plan sets it
        self._lateness = Lateness(self.config.sample_time, self.plant.has_free_joint)
        self._outdated = self._begun = self._is_set_back = False
        self._is_plain = self._is_doubted = False

    @property
    def goal(self) -> np.ndarray:
        """The state to reach."""
        return self._goals.goal

    def set_goal(self, goal: ArrayLike) -> None:
        """Heads for another state. One that can't be held raises, and the old goal stays."""
        self._goals.take(goal)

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
        envelope, is_doubted = self._envelope, self._is_doubted or self._estimator.trust < PLAIN
        cause = envelope.warning if is_doubted or envelope.lasting else ""
        doubt = cause or _DOUBT * is_doubted
        return self._estimator.belief("; ".join(filter(None, [envelope.trespass, doubt])))

    @property
    def plan(self) -> Plan | None:
        """The newest plan."""
        return None if self._answer is None else self._answer.plan

    @property
    def plan_efforts(self) -> np.ndarray | None:
        """The efforts of `plan`, one row for each of its intervals."""
        plan = self.plan
        return None if plan is None else self._driven.plant.efforts(plan.states[1:], plan.efforts)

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
            MachineError: The machine must be stopped. The estimate has taken the states.
        """
        estimator, state, self._foreseen = self._estimator, self.measurement(values, whole), None
        estimator.observe(state, time)
        self._envelope.saw(state, time, estimator.used.z)
        if estimator.missed:
            self._envelope.missed()

    def measurement(self, values: ArrayLike, whole: bool) -> np.ndarray:
        """The values as `observe` takes them. Raises StateError as it does."""
        return measurement(values, self.plant.states, self._estimator.inferred, whole)

    def predict(self, now: float) -> np.ndarray:
        """The machine's state when a command that is sent now acts."""
        return self._state_at(now)[: len(self.goal)]

    def applied(self, effort: np.ndarray, now: float) -> None:
        """Notes a command that was sent in place of this law's."""
        self._commands.note(effort, now)
        self._envelope.sent(effort, now)
        self._foreseen = None

    def request(self, at: float) -> PlanRequest:
        """Asks for the plan of the command that will be sent at time `at`."""
        self._envelope.look_for_causes()  # in real time, this step's command is out by now
        at = self._lateness.time_to_plan_for(at)
        estimator, state = self._estimator, self._state_at(at)
        if estimator.revision != self._revision:
            self._revision = estimator.revision
            self._parameters = self._driven.values(*estimator.model())
        return PlanRequest(
            self._run,
            0.0 if self._origin is None else at - self._origin,
            state,
            self._goals.goal,
            *self._commands.reach(state),
            self._goals.jumps,
            self._parameters,
            estimator.caution,
            self._is_plain,
            self._lateness.is_hurried(self.plan, at - self.plan_start),
        )

    def accept(self, answer: PlanAnswer) -> None:
        """Takes a plan, on time or late. One asked for before a `reset` is dropped."""
        if answer.run == self._run:
            if answer.design is not self.design:
                self.design = design = answer.design
                self._estimator.aim(design.goal[: len(self.goal)], design.hold)
            if answer.set_back and self.config.adaptation.soften_when_late:
                self._estimator.set_back()
                self._is_set_back = True
            self._answer, self._begun = answer, False
            self._estimator.settle(answer.plan.problem.epsilon > 0)

    def command(self, now: float) -> Step | None:
        """The command to send now, or None if there is no plan yet or none is left."""
        answer, estimator, delta = self._answer, self._estimator, self.config.sample_time
        if answer is None or not estimator.ready:
            return None
        plan, state = answer.plan, self._state_at(now)
        change = None if state is plan.problem.start else state - plan.problem.start
        near = change is None or max(map(abs, (change / self._box).tolist())) <= 1
        if self._origin is None:
            if not near and not self._outdated:  # it moved during the search: solve once more
                self._answer, self._outdated = None, True
                return None
            self._origin = now
        else:
            gap = (now - estimator.history.last_time) / delta
            self._held = max(min(gap, _LONGEST_HOLD), _HOLD_FADING * self._held, 1.0)
        lateness, elapsed = self._lateness, now - self._origin - answer.time
        lateness.note(elapsed)
        elapsed = max(elapsed, 0.0)
        if not (self._begun or lateness.is_coasting) and elapsed > VERY_LATE * delta:
            joined = nearest_time(plan, state, elapsed, delta)
            self._origin, elapsed = self._origin + elapsed - joined, joined
        self._begun = True

        self._choose_law(plan, state, elapsed)
        is_usable = elapsed < plan.horizon + self.config.safety.plan_timeout
        if self._is_plain:
            source, effort = Source.LQ, self._plain_effort(state, now)
        elif lateness.is_coasting and is_usable:
            source, effort = Source.TRACKING, self.design.hold
        elif near and elapsed < delta / 2:
            inputs = plan.efforts[0] if change is None else plan.efforts[0] + plan.feedback @ change
            source, effort = Source.PLAN, self._commands.effort_for(inputs, state)
        elif self._in_terminal_set(state):
            source, effort = Source.LQ, self._regulate(state)
        elif elapsed < plan.horizon:
            source, effort = (
                Source.TRACKING,
                self._tracker.effort(plan, self.design, elapsed, state),
            )
        elif is_usable:  # a search may be under way
            source, effort = Source.TRACKING, self._regulate(state)
        else:
            return None
        if not self._is_plain:
            if (source is not Source.PLAN or self._held > 1.5 or self._is_slewed) and self._limiter:
                effort = self._limiter.limit(effort, state, self._held, now)
            effort = self._commands.with_friction(effort, state, self.design, plain=False)

        command = self._commands.send(effort, state, now, self._is_plain)
        if command is None:
            return None
        if self._is_plain:
            self._buzzing.note(command)
        self._envelope.sent(command, now)
        self._foreseen, epsilon, rho = None, plan.problem.epsilon, plan.problem.rho
        arrived = epsilon > 0 and self._goals.is_reached(state)
        return Step(command, plan.horizon, plan.value, epsilon, rho, source, arrived)

    def _choose_law(self, plan: Plan, state: np.ndarray, elapsed: float) -> None:
        """Decides whether the plain law is in charge, or the machine coasts, or neither."""
        # Plans that have circled the goal would do so again, however well they predict.
        self._is_set_back = self._is_set_back and not self._goals.is_reached(state)
        is_doubted = self._estimator.trust < (1 if self._is_doubted else PLAIN)
        is_doubted |= self._is_doubted and self._is_set_back
        # Behind a rate limit, an arm's plans overcorrect a speed that is past its limit.
        if self._is_slewed and self._cruise and self._envelope.trespass:
            is_doubted = self._is_set_back = True
        is_ending = self._lateness.is_ending(plan, elapsed) and not (
            plan.problem.epsilon == 1 and self._goals.is_reached(state)
        )
        self._is_plain = (is_doubted or is_ending) and self._basin.holds(self.design, state)
        self._is_doubted = is_doubted and self._is_plain
        if is_ending or self._is_plain:
            self._lateness.let_go(plan, elapsed, is_caught=self._is_plain)
        if not (is_doubted or self._is_plain):
            self._buzzing.forget()

    def _state_at(self, at: float) -> np.ndarray:
        """The state of the machine and its drives that a command sent `at` will meet."""
        if self._foreseen is None or self._foreseen[0] != at:
            state = self._estimator.state_at(at + self._estimator.delay)
            self._foreseen = at, self._commands.with_drives(state, at)
        return self._foreseen[1]

    def _error(self, state: np.ndarray) -> np.ndarray:
        return self._driven.plant.difference(state, self.design.goal)

    def _regulate(self, state: np.ndarray) -> np.ndarray:
        inputs = self.design.effort + self._buzzing.gain(self.design) @ self._error(state)
        return self._commands.effort_for(inputs, state)

    def _plain_effort(self, state: np.ndarray, now: float) -> np.ndarray:
        """The effort that leans on the filter least."""
        if self._cruise and not self._goals.is_reached(state):
            last, used = self._commands.last_effort(state), self._estimator.used
            goal = self.design.goal[: len(self.goal)]  # a newer one may yet be refused
            return self._cruise.effort(used.raw, goal, last, used.bias + used.load, now)
        raw = self._estimator.unfiltered(state)
        effort = self._regulate(raw)
        if self._limiter:
            effort = self._limiter.limit(effort, raw, _PLAIN_HOLD, now)
        return self._commands.with_friction(effort, state, self.design, plain=True)

    def _in_terminal_set(self, state: np.ndarray) -> bool:
        """Whether the LQ law is known to work here: Ω at its largest."""
        error = self._error(state)
        return bool(error @ self.design.riccati @ error <= self.design.max_alpha)
