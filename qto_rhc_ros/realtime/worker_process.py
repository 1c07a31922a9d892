"""The planner in a process of its own, since only ending its process stops a solve that hangs."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.planner import PlanRequest
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.errors import PlanningError, QtoRhcError
from qto_rhc_ros.realtime.channel import Channel
from qto_rhc_ros.realtime.children import child_environment
from qto_rhc_ros.realtime.worker import Outcome, restored

_RESTART_PAUSE = 1.0  # seconds between starts, for a process that keeps dying
_RESTART_LIMIT = 60.0  # seconds that a restarted process has, at least, to load


class WorkerProcess:
    """A Worker that never blocks its caller. It replaces a process that dies or overruns.

    ``clock`` gives monotonic seconds. Create and use it in one thread, which must outlive it.

    Attributes:
        restarts: How often the process has been replaced.
    """

    def __init__(self, config: Config, clock: Callable[[], float]) -> None:
        self._config = config
        self._clock = clock
        self._killed: list[subprocess.Popen[bytes]] = []
        self._outcome: Outcome | None = None
        self._channel: Channel | None = None
        self._design: GoalDesign | None = None
        self._ready = self._busy = False
        self.restarts = 0
        self._start(child_environment(), math.inf)

    @property
    def pid(self) -> int:
        """The id of the newest process."""
        return self._process.pid

    @property
    def idle(self) -> bool:
        """Whether it can take a request, as of the last ``poll``."""
        return self._ready and not self._busy and self._outcome is None

    def wait_until_ready(self, timeout: float) -> bool:
        """Wait up to ``timeout`` seconds for the first process to load; say whether it has.

        Raises:
            PlanningError: The process could not start.
        """
        if self._channel is not None and not self._ready:
            self._channel.wait(timeout)
        if (outcome := self.poll()) is not None:
            raise PlanningError(str(outcome.failure))
        return self._ready

    def submit(self, request: PlanRequest, now: float = 0.0) -> None:
        """Start on a request. Call only while idle."""
        if self._channel is not None:
            self._busy = True
            self._set_deadline(self._config.safety.solver_timeout)
            self._channel.send(request)

    def linger(self, timeout: float) -> None:
        """Give a solve that began within the last step up to ``timeout`` seconds more."""
        is_recent = self._clock() - self._since < 1.5 * self._config.sample_time
        if self._busy and is_recent:
            self.wait(timeout)

    def wait(self, timeout: float) -> None:
        """Block until the process says something, or for ``timeout`` seconds."""
        if self._channel is None:
            time.sleep(timeout)
        else:
            self._channel.wait(timeout)

    def working(self) -> bool:
        """Whether it is still solving or loading, so that ``poll`` has nothing yet."""
        self._attend()
        return self._outcome is None and not self.idle

    def poll(self, now: float = 0.0) -> Outcome | None:
        """The outcome of the last request, once. The loss of a process is an outcome too."""
        self._attend()
        outcome, self._outcome = self._outcome, None
        return outcome

    def close(self) -> None:
        """End the process and wait for it."""
        self._kill()
        while self._killed:
            self._killed.pop().wait()

    def _start(self, environment: dict[str, str], limit: float) -> None:
        self._started_at = self._clock()
        self._set_deadline(limit)
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours)
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-m", f"{__package__}.worker_program", str(theirs.fileno())],
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,  # Ctrl-C is for the node, which then ends this process
                )
            except OSError as error:
                ours.close()
                self._channel = None
                failure = PlanningError(f"the solver's process can't start: {error}")
                self._outcome = Outcome(None, 0.0, failure)
                return
        self._channel.send(self._config)

    def _set_deadline(self, limit: float) -> None:
        self._since, self._limit = self._clock(), limit

    def _attend(self) -> None:
        if self._killed:
            self._killed = [process for process in self._killed if process.poll() is None]
        if self._outcome is not None:
            return
        if self._channel is None:
            if self._clock() - self._started_at >= _RESTART_PAUSE:
                self.restarts += 1
                # The robot may be under control now, so this process must not compile.
                environment = {**child_environment(), "QTO_RHC_NO_COMPILE": "1"}
                self._start(environment, max(_RESTART_LIMIT, self._config.safety.solver_timeout))
            return
        try:
            message = self._channel.receive()
        except EOFError:
            self._give_up("the solver's process died")
            return
        if isinstance(message, Outcome):
            self._outcome, self._busy = restored(message, self._design), False
            if self._outcome.answer is not None:
                self._design = self._outcome.answer.design
        elif isinstance(message, QtoRhcError):
            self._give_up(str(message))
        elif message is True:
            self._ready = True
        elif not self.idle and self._clock() - self._since > self._limit:
            self._give_up(f"the solver's process was killed after {self._limit:g} s")

    def _give_up(self, reason: str) -> None:
        seconds = self._clock() - self._since if self._busy else 0.0
        self._outcome = Outcome(None, seconds, PlanningError(reason))
        self._kill()

    def _kill(self) -> None:
        if self._channel is None:
            return
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)  # the group holds any compiler too
        self._killed.append(self._process)
        self._channel.close()
        self._channel = None
        self._ready = self._busy = False
