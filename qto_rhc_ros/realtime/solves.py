"""The traffic between the control law and its worker."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.realtime.status import Counts
from qto_rhc_ros.realtime.worker import Worker


class Solves:
    """Asks for plans, hands them to the law, and keeps account of those that fail.

    Attributes:
        failure: Why the last solve failed; empty after a good one.
        seconds: How long the last solve took.
        planned_goal: The goal of the last plan that came.
        planned_at: The time of the command that it was solved for.
        misses: Solves in a row that have failed for another goal than that.
    """

    def __init__(
        self, law: ControlLaw, worker: Worker, counts: Counts, log: Callable[[str], None]
    ) -> None:
        self._law, self._worker, self._counts, self._log = law, worker, counts, log
        self._asked_goal = law.goal
        self.planned_goal: NDArray[np.float64] | None = None
        self._asked_at = self.planned_at = math.nan
        self.failure = ""
        self.seconds = 0.0
        self.misses = 0

    def ask(self, at: float, now: float) -> None:
        """Ask for the plan of the command at time ``at``, unless the worker is busy."""
        if self._worker.idle:
            self._asked_goal, self._asked_at = self._law.goal, at
            self._worker.submit(self._law.request(at), now)

    def collect(self, now: float) -> None:
        """Take the outcome of the last request, if it has come."""
        outcome = self._worker.poll(now)
        if outcome is None:
            return
        self.seconds = outcome.seconds
        if outcome.answer is not None:
            self._law.accept(outcome.answer)
            self.planned_goal, self.planned_at, self.misses = self._asked_goal, self._asked_at, 0
        else:
            self._counts.failed_solves += 1
            planned = self.planned_goal
            self.misses += planned is None or not np.array_equal(self._asked_goal, planned)
            if not self.failure:
                self._log(f"a solve failed: {outcome.failure}")
        self.failure = str(outcome.failure or "")
