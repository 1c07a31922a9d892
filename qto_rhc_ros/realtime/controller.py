"""The controller, for a program that has its own loop."""

from __future__ import annotations

import math
import time
import weakref
from dataclasses import replace

from numpy.typing import ArrayLike

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.control.step import Step
from qto_rhc_ros.errors import ConfigError, MachineError, PlanningError, QtoRhcError
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.supervisor import Supervisor
from qto_rhc_ros.realtime.worker_process import WorkerProcess

_OVERDUE = 1.5  # samples between two calls, from which on the real gap counts
_LINGER = 0.25  # of δ: the most that a step waits for a plan that is nearly there
_FIRST_SOLVES = 2  # the second is for a process that was lost
_FIRST_TICKS = 8  # each but the first follows a solve, or a restart of the process


class Controller:
    """Quasi time optimal receding horizon control of the plant in `config`.

    Construction runs the design step, and compiles the solver if it is not in the cache. It
    raises a `QtoRhcError` if the model or the goal is unfit. One thread may use it at a time.

    By default `step` solves on the spot, however long that takes. With `real_time` it solves in
    another process, as the node does, and only the first step waits for a plan.
    """

    def __init__(self, config: Config, real_time: bool = False) -> None:
        if not isinstance(config, Config):
            raise ConfigError(f"Controller takes the result of load_config, not {config!r:.80}.")
        if real_time:  # the caller sends the efforts, and decides what follows a fault
            safety = replace(config.safety, stop="effort", auto_resume=False)
            config = replace(config, dry_run=False, safety=safety)
        self._law: ControlLaw | None = ControlLaw(config)
        self._real_time = _RealTime(self._law) if real_time else None
        if not real_time:
            self._planner = self._law.planner
        self._sample_time = config.sample_time
        self._steps = 0
        self._miswired = ""

    def step(self, state: ArrayLike) -> Step:
        """The effort for a measured state. Call it once every `sample_time`.

        `state` is in the order of `plant.states`. A velocity that is not measured may be NaN, and
        so may what `plant.unmeasured` names. If a solve fails or is late, the effort comes from
        the last good plan, with feedback around it.

        Raises:
            StateError: The state has the wrong length, or is not finite. Nothing has changed.
            PlanningError: No plan reaches the goal and none is left, or the machine must be
                stopped. Apply a safe effort. The next step starts afresh, unless a motor or a
                sensor is wired wrongly: then every later step raises too.
        """
        law = self._open()
        if self._miswired:
            raise MachineError(self._miswired, wiring=True)
        try:
            if self._real_time is None:
                return self._solve_and_step(law, state)
            return self._real_time.step(state)
        except PlanningError as error:
            if isinstance(error, MachineError) and error.wiring:
                self._miswired = str(error)
            law.reset()
            raise

    def set_goal(self, goal: ArrayLike) -> None:
        """Heads for another state, time-optimally, from the next step on.

        Raises:
            QtoRhcError: The actuators can't hold or stabilise it. The old goal stays.
        """
        self._open().set_goal(goal)

    def close(self) -> None:
        """Ends the controller's use, and its process. Leaving a `with` block calls it."""
        self._law = None
        if self._real_time is not None:
            self._real_time.close()

    def __enter__(self) -> Controller:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _solve_and_step(self, law: ControlLaw, state: ArrayLike) -> Step:
        now, failure = self._steps * self._sample_time, None
        law.observe(state, now, whole=True)
        self._steps += 1
        try:
            law.accept(self._planner.solve(law.request(now)))
        except PlanningError as error:
            failure = error
        if (step := law.command(now)) is None:
            raise failure or PlanningError("The model gives no finite effort at this state.")
        return step

    def _open(self) -> ControlLaw:
        if self._law is None:
            raise QtoRhcError("This controller is closed.")
        return self._law


class _RealTime:
    """The node's supervisor, on a clock that advances by δ a call unless the call is overdue."""

    def __init__(self, law: ControlLaw) -> None:
        self._law, self._delta = law, law.config.sample_time
        self._worker = worker = WorkerProcess(law.config, time.monotonic)
        self.close = weakref.finalize(self, worker.close)
        try:
            self._supervisor = Supervisor(law, worker, lambda _effort: None, lambda _line: None)
            while not worker.wait_until_ready(1.0):
                pass
        except BaseException:
            self.close()
            raise
        self._now, self._called_at = 0.0, math.nan

    def step(self, state: ArrayLike) -> Step:
        supervisor, called_at = self._supervisor, time.monotonic()
        values = self._law.measurement(state, whole=True)
        gap, self._called_at = called_at - self._called_at, called_at
        self._now += gap if gap > _OVERDUE * self._delta else self._delta
        supervisor.states.receive_state(values, self._now)
        if supervisor.controlling:
            self._worker.linger(_LINGER * self._delta)
            supervisor.tick(self._now)
        else:
            self._begin()
        if supervisor.controlling and supervisor.step is not None:
            return replace(supervisor.step, effort=supervisor.step.effort.copy())
        reason = supervisor.status.reason
        supervisor.deactivate()
        raise supervisor.error or PlanningError(reason)

    def _begin(self) -> None:
        """Wait for a first plan, with the clock standing still."""
        supervisor = self._supervisor
        supervisor.activate()
        enough = supervisor.counts.failed_solves + _FIRST_SOLVES
        for _ in range(_FIRST_TICKS):
            mode = supervisor.tick(self._now).mode
            if mode is not Mode.WAITING or supervisor.counts.failed_solves >= enough:
                break
            while self._worker.working():
                self._worker.wait(self._delta)
        self._called_at = time.monotonic()
