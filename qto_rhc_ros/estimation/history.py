"""The efforts that have been sent, as the declared drives pass them on."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.estimation.rows import WINDOW
from qto_rhc_ros.plants.drives import Drives

_ROOM = 8192  # commands; half of it outlasts the longest delay and the longest gap in the states
_SUBSTEPS = 4


class History:
    """A drive's rate limit and lag commute with a delay, so they are applied as a command is sent.

    Attributes:
        window: The commands that `look_from` has chosen.
        last: The newest command. Unlike the rest it outlasts `clear`, as it does in the drive.
        last_time: When that was sent.
    """

    def __init__(
        self, drives: Drives, lag: np.ndarray, sample_time: float, idle: np.ndarray
    ) -> None:
        """`lag` is each drive's, as far as it is not taken as a delay. `idle` acts at first."""
        self._rate, self._lag, self._delta = drives.rate_limit, lag, sample_time
        self._is_ideal = not (lag.any() or drives.is_slewed)
        self._rows = np.zeros((_ROOM + WINDOW, 1 + len(idle)))
        self._times, self._efforts = self._rows[:, 0], self._rows[:, 1:]
        self.window = np.zeros((WINDOW, 1 + len(idle)))
        self.last = self._slewed = self._lagged = np.array(idle)
        self.last_time = -math.inf
        self.clear()

    def __bool__(self) -> bool:
        return self._count > 0

    def clear(self) -> None:
        """Forgets all but the drives' own state."""
        self._times[:] = math.inf
        self._count = self._first = 0

    def note(self, command: np.ndarray, added: np.ndarray | None, now: float) -> None:
        """Takes a command that is sent now, and what the driver adds to it."""
        acting = command
        if not self._is_ideal:
            self._slewed, self._lagged = self.passed_on(now)
            acting = self._pass_on(command, self._delta)[2]
        if self._count == _ROOM:
            self._count, self._first = _ROOM // 2, 0
            self._rows[: self._count] = self._rows[self._count : _ROOM]
            self._times[self._count :] = math.inf
        elif not self._count:
            self._append(-math.inf, self._lagged if not self._is_ideal else self.last, added)
        self._append(now, acting, added)
        self.last, self.last_time = command, now

    def passed_on(self, time: float) -> tuple[np.ndarray, ...]:
        """The efforts after the rate limit and after the lag, as a command sent then meets them."""
        return self._pass_on(self.last, self._since(time))[:2]

    def look_from(self, time: float) -> None:
        """Fills `window`, starting with the command that was the newest at `time`."""
        times, first = self._times, self._first
        while first and times.item(first) > time:
            first -= 1
        while times.item(first + 1) <= time:
            first += 1
        self._first = first
        self.window[...] = self._rows[first : first + WINDOW]

    def _since(self, now: float) -> float:
        return min(now - self.last_time, 1e3) if now > self.last_time else 1e-3 * self._delta

    def _append(self, time: float, effort: np.ndarray, added: np.ndarray | None) -> None:
        self._times[self._count] = time
        self._efforts[self._count] = effort if added is None else effort + added
        self._count += 1

    def _pass_on(self, command: np.ndarray, seconds: float) -> tuple[np.ndarray, ...]:
        """The effort after the rate limit and after the lag, and the mean of that, over a time."""
        h, slewed, lagged, total = seconds / _SUBSTEPS, self._slewed, self._lagged, 0 * command
        kept = np.exp(-h / np.maximum(self._lag, 1e-300))
        for _ in range(_SUBSTEPS):
            change = np.clip(command - slewed, -h * self._rate, h * self._rate)
            mean = slewed + change * (1 - np.abs(change) / (2 * h * self._rate))
            total = total + mean + (lagged - mean) * (1 - kept) * self._lag / h
            slewed, lagged = slewed + change, mean + (lagged - mean) * kept
        return slewed, lagged, total / _SUBSTEPS
