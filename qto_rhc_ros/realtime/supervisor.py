"""Runs the control law against the clock, and stops the machine when that can't go on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.control.step import Source, Step
from qto_rhc_ros.errors import MachineError, QtoRhcError
from qto_rhc_ros.realtime.fallback import Fallback
from qto_rhc_ros.realtime.freeze import FreezeDetector
from qto_rhc_ros.realtime.joints import JointLayout, show_names
from qto_rhc_ros.realtime.mode import Mode, mode_of
from qto_rhc_ros.realtime.solves import Solves
from qto_rhc_ros.realtime.state_table import StateTable
from qto_rhc_ros.realtime.status import Counts, Status
from qto_rhc_ros.realtime.worker import Worker

_IDLE = (Mode.INACTIVE, Mode.WAITING, Mode.STOPPED, Mode.FAULT)


class Supervisor:
    """Decides what is sent at each sample time. Feed ``states``, and call ``tick`` every δ.

    ``send`` gets each effort, always finite and within the limits, and none in a dry run. Nothing
    is sent before the first plan or, with ``safety.stop: hold``, before the first states. After
    that, every tick sends until ``deactivate``. ``log`` gets the few lines that a person should
    read. ``hindrance`` says why control may not begin yet, if so.

    Attributes:
        states: Takes the measurements.
        status: The result of the last tick.
        step: The control law's last step.
        error: What was raised to cause the present fault, if anything was.
    """

    def __init__(
        self,
        law: ControlLaw,
        worker: Worker,
        send: Callable[[NDArray[np.float64]], None],
        log: Callable[[str], None],
        hindrance: Callable[[], str] = str,
    ) -> None:
        config = self._config = law.config
        self._law, self._send, self._log, self._hindrance = law, send, log, hindrance
        self._fallback = Fallback(law)
        self._freeze = FreezeDetector(law.plant, config)
        self._limits = law.plant.effort_min.tolist(), law.plant.effort_max.tolist()
        layout = JointLayout(config.plant.states, config.plant.unmeasured)
        self.states = StateTable(layout, config.safety.state_timeout)
        self.status = Status(Mode.INACTIVE)
        self.step: Step | None = None
        self.error: QtoRhcError | None = None
        self.counts = Counts()
        self.solves = Solves(law, worker, self.counts, log)
        self._last_tick = math.nan
        self._last_effort: NDArray[np.float64] | None = None
        self._observing = False  # whether the law's estimate follows good states
        self._stopped = False  # on request, until the next goal or activation
        self._told_of_velocities = False

    @property
    def controlling(self) -> bool:
        """Whether the last effort was the control law's."""
        return self.status.mode not in _IDLE

    @property
    def braking(self) -> bool:
        """Whether the machine should get more ticks before it is left to a constant effort."""
        if self._config.dry_run or self._last_effort is None or not self._fallback.holds:
            return False
        if self.controlling or self.status.mode is Mode.INACTIVE:
            return False
        if self._has_feedback:
            return not self._fallback.holder.at_rest
        return self._fallback.knows_pose and (self._last_effort != self._fallback.constant).any()

    def activate(self) -> None:
        """Start afresh from the next states. This clears a fault and a stop."""
        self._freeze.clear()
        self._stopped = self._observing = False
        self.error = None
        self._fallback.clear()
        self._start_afresh("just activated")

    def stop(self) -> None:
        """Brake and hold, until ``resume``."""
        if self.status.mode is Mode.INACTIVE:
            return
        self._stopped = True
        if self.status.mode is not Mode.FAULT:
            self.status = Status(Mode.STOPPED, effort=self.status.effort)

    def balancing_goal(self) -> NDArray[np.float64] | None:
        """A goal at which to stop, for a machine that ``stop`` would let fall over."""
        if not self.controlling:
            return None
        state = self._law.predict(self._last_tick + self._config.sample_time)
        return self._fallback.holder.balancing_goal(state, self._law.goal)

    def resume(self) -> None:
        """After ``stop``, head for the law's goal again, as soon as there is a plan."""
        if self.status.mode is Mode.STOPPED:
            self._law.drop_plan()
            self.status = Status(Mode.WAITING, "searching for a first plan", self.status.effort)

    def deactivate(self) -> Status:
        """Send a last, constant effort, unless already inactive."""
        was_active, self.status = self.status.mode is not Mode.INACTIVE, Status(Mode.INACTIVE)
        if was_active and not self._config.dry_run:
            effort = self._last_effort = self.parting_effort()
            self._send(effort)
            if not math.isnan(self._last_tick):
                self._law.applied(effort, self._last_tick)
            self.status = Status(Mode.INACTIVE, effort=effort)
        self._observing = False
        return self.status

    def parting_effort(self) -> NDArray[np.float64]:
        """What should stay on the motors if no more commands came."""
        if self._observing and self._law.ready:
            self._fallback.note_pose(self._last_tick, self._freeze.estimate_before())
        return self._fallback.constant

    def tick(self, now: float) -> Status:
        """Do one sample time's work at ``now``, in seconds on the clock of the states' stamps."""
        started = time.perf_counter()
        gap = now - self._last_tick
        if gap < 0:
            self._rewind(-gap)
        self._last_tick = now
        self.solves.collect(now)
        samples = self.states.take(now)
        if self.status.mode is Mode.INACTIVE:
            self.status = Status(Mode.INACTIVE, self.states.problem(now))
            return self.status
        try:
            if self._observe(samples, now, gap) and (step := self._decide(now)) is not None:
                self._issue(step, now, gap, started)
                self.solves.ask(now + self._config.sample_time, now)
                return self.status
        except QtoRhcError as error:
            miswired = isinstance(error, MachineError) and error.wiring
            if miswired or self.status.mode is not Mode.FAULT:
                self._fallback.miswired, self.error = miswired, error
                self._fail(str(error))
        self._fall_back(now)
        return self.status

    @property
    def _has_feedback(self) -> bool:
        """Whether the fallback is the holder's feedback, and not a constant effort."""
        fallback = self._fallback
        wanted = fallback.holds or (self._stopped and self.status.mode is not Mode.FAULT)
        able = fallback.holder.able and not fallback.miswired
        return wanted and able and self._observing and self._law.ready

    def _observe(
        self, samples: list[tuple[NDArray[np.float64], float]], now: float, gap: float
    ) -> bool:
        """Check the states and give them to the law. Say whether it may go on to a step."""
        safety, mode = self._config.safety, self.status.mode
        in_charge = self.controlling or (mode is Mode.STOPPED and self._observing)
        for values, _ in samples:
            self._freeze.observe(values)
        acting = self.controlling or self._has_feedback
        if acting and gap > max(safety.command_timeout, safety.state_timeout):
            problem = f"the control loop stood still for {gap:.2f} s"
            self._last_tick -= gap  # the last pose that is known is from before
        else:
            if acting and self._last_effort is not None and not self._config.dry_run:
                self._freeze.advance(now, self._last_effort, lambda: self._law.estimate)
            problem = self.states.problem(now) or self._freeze.problem()
        if not (problem or acting):
            problem = self._hindrance()
        if problem:
            self._lose_sight()
            self._last_tick = now
            if in_charge:
                self._fail(problem)
            elif mode is not Mode.FAULT:
                self.status = Status(mode, problem)
            return False
        if mode is Mode.FAULT:
            if safety.auto_resume and not isinstance(self.error, MachineError):
                self._start_afresh("resuming after a fault")
            elif not self._fallback.holds or self._fallback.miswired:
                return False
        elif mode is Mode.STOPPED:
            self.status = Status(mode)
        for values, stamp in samples if self._observing else self.states.take_all(now):
            self._observing = True
            self._law.observe(values, stamp)
        return self.status.mode not in (Mode.FAULT, Mode.STOPPED)

    def _decide(self, now: float) -> Step | None:
        """The control law's step, or None with the mode and the reason in ``status``."""
        if not self.controlling:
            return self._first_step(now)
        step = self._sound(self._law.command(now))
        if step is None:
            self._fail(f"no plan is left: {self.solves.failure or 'the solver has not answered'}")
        return step

    def _first_step(self, now: float) -> Step | None:
        if not self._law.ready:
            self.status = Status(Mode.WAITING, "more states are needed to estimate velocities")
            return None
        if not self._told_of_velocities and (missing := self.states.unmeasured()):
            self._told_of_velocities = True
            self._log(f"no velocity in the states: {show_names(missing)} estimated from positions")
        if self._law.plan is None:
            self.solves.ask(now, now)
            self.solves.collect(now)
        if (step := self._sound(self._law.command(now))) is not None:
            self._stopped = False
            return step
        if self._law.plan is not None:  # it gave no usable effort
            self._law.drop_plan()
        reason = "searching for a first plan"
        self.status = Status(Mode.WAITING, "; ".join(filter(None, [reason, self.solves.failure])))
        return None

    def _sound(self, step: Step | None) -> Step | None:
        """The last check before the actuators: a step with an unfit effort counts as none."""
        if step is None:
            return None
        rows = zip(step.effort.tolist(), *self._limits, strict=True)
        return step if all(low <= effort <= high for effort, low, high in rows) else None

    def _issue(self, step: Step, now: float, gap: float, started: float) -> None:
        if self._config.dry_run:
            self._law.applied(self._fallback.safe_effort, now)
        else:
            self._send(step.effort)
        self.step, self._last_effort = step, step.effort
        self._fallback.holder.begin()
        if self._fallback.holds:
            self._fallback.note_command(step.effort, self.states.newest())
        samples = gap / self._config.sample_time if self.controlling else 1.0
        # A law that distrusts its model takes the LQ law, though its plans come in time.
        in_time = now - self.solves.planned_at < self._config.sample_time / 2
        is_fresh = step.source is Source.PLAN or (step.source is Source.LQ and in_time)
        self.counts.add_step(samples, is_fresh)
        # The search for a first plan dwarfs the tick, and with an inline worker is part of it.
        tick_seconds = time.perf_counter() - started if self.controlling else 0.0
        step_ms = 1e3 * (tick_seconds + self.solves.seconds)
        self.solves.seconds = 0.0
        mode = mode_of(step, self._config.adaptation.initial_epsilon)
        numbers = step.horizon, step.value, step.epsilon, step.rho, step_ms
        self.status = Status(mode, "", step.effort, *numbers, self._law.belief)

    def _fall_back(self, now: float) -> None:
        """Hold, or send the safe effort, unless nothing has been sent and nothing is wrong."""
        fallback, mode = self._fallback, self.status.mode
        if self._has_feedback:
            effort = fallback.paced(fallback.feedback(now), self._last_effort)
            fallback.note_command(effort, self.states.newest())
        elif fallback.knows_pose and not fallback.miswired:
            effort = fallback.paced(fallback.constant, self._last_effort)
        elif mode is Mode.FAULT or (self._last_effort is not None and not fallback.holds):
            effort = fallback.safe_effort
        else:
            return
        if not self._config.dry_run:
            self._send(effort)
        self._last_effort = effort
        self._law.applied(fallback.safe_effort if self._config.dry_run else effort, now)
        belief = self._law.belief if self._observing else None
        self.status = Status(mode, self.status.reason, effort, belief=belief)

    def _fail(self, reason: str) -> None:
        self.counts.faults += self.status.mode is not Mode.FAULT
        holds = self._fallback.holds and not self._fallback.miswired
        self._log(f"fault, {'holding' if holds else 'sending the safe effort'}: {reason}")
        self.status = Status(Mode.FAULT, reason)

    def _lose_sight(self) -> None:
        """Keep the last pose. An estimate or a plan from before a gap in the states is stale."""
        if self._observing:
            self.parting_effort()
            self._fallback.holder.begin()
            self._law.reset()
            self._observing = False

    def _rewind(self, seconds: float) -> None:
        self._lose_sight()
        self.states.clear()
        self._freeze.clear()
        if self.status.mode not in (Mode.INACTIVE, Mode.FAULT):
            self._log(f"time jumped back by {seconds:.3g} s: starting afresh")
            self._start_afresh("time jumped back")

    def _start_afresh(self, reason: str) -> None:
        if self._has_feedback:
            self._law.drop_plan()
        else:
            self._law.reset()
            self._observing = False
        self.status = Status(Mode.STOPPED if self._stopped else Mode.WAITING, reason)
