"""Runs the control law against the clock, and falls back to the safe effort."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.control.step import Source, Step
from qto_rhc_ros.errors import ConfigError, QtoRhcError
from qto_rhc_ros.realtime.freeze import FreezeDetector
from qto_rhc_ros.realtime.joints import JointLayout, show_names
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.state_table import StateTable
from qto_rhc_ros.realtime.status import Counts, Status
from qto_rhc_ros.realtime.worker import Worker


class Supervisor:
    """Decides what is sent at each sample time. Feed ``states``, and call ``tick`` every δ.

    ``send`` gets each effort, always finite and within the limits, and none in a dry run. Nothing
    is sent before the first plan; after it, every tick sends until ``deactivate``. ``log`` gets
    the few lines that a person should read. ``obstacle`` says why control may not begin yet, if so.

    Attributes:
        states: Takes the measurements.
        status: The result of the last tick.
        solver_failure: Why the last solve failed; empty after a good one.
    """

    def __init__(
        self,
        law: ControlLaw,
        worker: Worker,
        send: Callable[[NDArray[np.float64]], None],
        log: Callable[[str], None],
        obstacle: Callable[[], str] = str,
    ) -> None:
        config = law.config
        self._law = law
        self._config = config
        self._worker = worker
        self._send = send
        self._log = log
        self._obstacle = obstacle
        self._safe_effort = safe_effort(law)
        self._freeze = FreezeDetector(
            law.plant, config.adaptation.box, config.safety.frozen_timeout
        )
        self.states = StateTable(JointLayout(config.plant.states), config.safety.state_timeout)
        self.status = Status(Mode.INACTIVE)
        self.counts = Counts()
        self.solver_failure = ""
        self._last_tick = math.nan
        self._last_effort: NDArray[np.float64] | None = None
        self._solve_seconds = 0.0
        self._observing = False
        self._told_of_velocities = False

    def activate(self) -> None:
        """Start afresh from the next states. This clears a fault."""
        self._freeze.clear()
        self._start_afresh("just activated")

    def deactivate(self) -> Status:
        """Send the safe effort as the last command, unless already inactive."""
        was_active, self.status = self.status.mode is not Mode.INACTIVE, Status(Mode.INACTIVE)
        if was_active and not self._config.dry_run:
            self._send(self._safe_effort)
            self.status = Status(Mode.INACTIVE, effort=self._safe_effort)
        return self.status

    def tick(self, now: float) -> Status:
        """Do one sample time's work at ``now``, in seconds on the clock of the states' stamps."""
        started = time.perf_counter()
        gap, self._last_tick = now - self._last_tick, now
        if gap < 0:
            self._rewind(-gap)
        self._collect(now)
        if self.status.mode is Mode.INACTIVE:
            self.status = Status(Mode.INACTIVE, self.states.problem(now))
            return self.status
        try:
            step = self._decide(now, gap)
            if step is None:
                self._fall_back(now)
                return self.status
            self._issue(step, now, gap, started)
            if self._worker.idle:
                self._worker.submit(self._law.request(now + self._config.sample_time), now)
        except QtoRhcError as error:
            self._fail(str(error))
            self._fall_back(now)
        return self.status

    @property
    def _controlling(self) -> bool:
        return self.status.mode not in (Mode.INACTIVE, Mode.WAITING, Mode.FAULT)

    def _decide(self, now: float, gap: float) -> Step | None:
        """The control law's step, or None with the mode and the reason in ``status``."""
        safety = self._config.safety
        if self._controlling and gap > max(safety.command_timeout, safety.state_timeout):
            self._fail(f"the control loop stood still for {gap:.2f} s")
            return None
        samples = self.states.take(now)
        for values, _ in samples:
            self._freeze.observe(values)
        if self._controlling and self._last_effort is not None and not self._config.dry_run:
            self._freeze.advance(now, self._last_effort, lambda: self._law.estimate)
        problem = self.states.problem(now) or self._freeze.problem()
        if not (problem or self._controlling):
            problem = self._obstacle()
        if self.status.mode is Mode.FAULT:
            if problem or not safety.auto_resume:
                return None
            self._start_afresh("resuming after a fault")
        if problem:
            if self._controlling:
                self._fail(problem)
            elif self._observing:
                self._start_afresh(problem)  # a plan from before the gap would be stale
            else:
                self.status = Status(Mode.WAITING, problem)
            return None
        for values, stamp in samples:
            self._observing = True
            self._law.observe(values, stamp)
        if not self._controlling:
            return self._first_step(now)
        step = self._sound(self._law.command(now))
        if step is None:
            self._fail(f"no plan is left: {self.solver_failure or 'the solver has not answered'}")
        return step

    def _first_step(self, now: float) -> Step | None:
        if not self._law.ready:
            self.status = Status(Mode.WAITING, "more states are needed to estimate velocities")
            return None
        if not self._told_of_velocities and (missing := self.states.unmeasured()):
            self._told_of_velocities = True
            self._log(f"no velocity in the states: {show_names(missing)} estimated from positions")
        if self._law.plan is None and self._worker.idle:
            self._worker.submit(self._law.request(now), now)
            self._collect(now)
        if (step := self._sound(self._law.command(now))) is not None:
            return step
        if self._law.plan is not None:  # it gave no usable effort
            self._start_afresh("")
        reason = "searching for a first plan"
        self.status = Status(Mode.WAITING, "; ".join(filter(None, [reason, self.solver_failure])))
        return None

    def _sound(self, step: Step | None) -> Step | None:
        """The last check before the actuators: a step with an unfit effort counts as none."""
        plant = self._law.plant
        if step is None:
            return None
        within = (plant.effort_min <= step.effort) & (step.effort <= plant.effort_max)
        return step if within.all() else None

    def _collect(self, now: float) -> None:
        outcome = self._worker.poll(now)
        if outcome is None:
            return
        self._solve_seconds = outcome.seconds
        if outcome.answer is not None:
            self._law.accept(outcome.answer)
        else:
            self.counts.failed_solves += 1
            if not self.solver_failure:
                self._log(f"a solve failed: {outcome.failure}")
        self.solver_failure = str(outcome.failure or "")

    def _issue(self, step: Step, now: float, gap: float, started: float) -> None:
        if self._config.dry_run:
            self._law.applied(self._safe_effort, now)
        else:
            self._send(step.effort)
        self._last_effort = step.effort
        samples = gap / self._config.sample_time if self._controlling else 1.0
        self.counts.add_step(samples, step.source is Source.PLAN)
        # The search for a first plan dwarfs the tick, and with an inline solver is part of it.
        tick_seconds = time.perf_counter() - started if self._controlling else 0.0
        step_ms = 1e3 * (tick_seconds + self._solve_seconds)
        self._solve_seconds = 0.0
        self.status = Status(
            self._mode_of(step),
            "",
            step.effort,
            step.horizon,
            step.value,
            step.epsilon,
            step.rho,
            step_ms,
            self._law.belief,
        )

    def _mode_of(self, step: Step) -> Mode:
        if step.source is Source.LQ:
            return Mode.LQ
        if step.source is Source.TRACKING:
            return Mode.TRACKING
        if step.epsilon >= 1:
            return Mode.HOLDING
        adapting = step.epsilon > self._config.adaptation.initial_epsilon
        return Mode.ADAPTING if adapting else Mode.TIME_OPTIMAL

    def _fall_back(self, now: float) -> None:
        """Send the safe effort, unless nothing has been sent yet and nothing has gone wrong."""
        if self._last_effort is None and self.status.mode is not Mode.FAULT:
            return
        if not self._config.dry_run:
            self._send(self._safe_effort)
        self._last_effort = self._safe_effort
        if self.status.mode is Mode.WAITING:
            self._law.applied(self._safe_effort, now)
        self.status = Status(self.status.mode, self.status.reason, self._safe_effort)

    def _fail(self, reason: str) -> None:
        self.counts.faults += 1
        self._log(f"fault, sending the safe effort: {reason}")
        self.status = Status(Mode.FAULT, reason)

    def _rewind(self, seconds: float) -> None:
        self.states.clear()
        self._freeze.clear()
        if self.status.mode not in (Mode.INACTIVE, Mode.FAULT):
            self._log(f"time jumped back by {seconds:.3g} s: starting afresh")
            self._start_afresh("time jumped back")

    def _start_afresh(self, reason: str) -> None:
        self._law.reset()
        self._observing = False
        self.status = Status(Mode.WAITING, reason)


def safe_effort(law: ControlLaw) -> NDArray[np.float64]:
    """``safety.effort``, checked against the plant's limits, which may come from a URDF.

    Raises:
        ConfigError: It is outside them.
    """
    effort, plant = law.config.safety.effort, law.plant
    if np.any(effort < plant.effort_min) or np.any(effort > plant.effort_max):
        raise ConfigError(
            f"safety.effort is {effort.tolist()}: it must lie within the effort limits, "
            f"{plant.effort_min.tolist()} to {plant.effort_max.tolist()}"
        )
    return effort
