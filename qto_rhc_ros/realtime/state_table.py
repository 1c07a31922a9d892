"""The newest good measurement of each state, and its age."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.config.rules import MAX_STATE
from qto_rhc_ros.errors import StateError
from qto_rhc_ros.realtime.joints import JointLayout, JointValues, show_names
from qto_rhc_ros.realtime.status import RecentShare


class StateTable:
    """Checks measurements and merges them by joint. Times are seconds on the controller's clock.

    Attributes:
        dropped: Messages that were dropped, whole or in part.
        clock_offset: The last stamp minus its time of arrival; negative by the latency.
        shared_topic: Whether a message has come that lacked one of the plant's joints.
        repeats: The recent share of calls of ``take`` at which the oldest state was no newer.
    """

    def __init__(self, layout: JointLayout, timeout: float) -> None:
        self._layout = layout
        self._timeout = timeout
        self._needed = [index for index, spare in enumerate(layout.inferable) if not spare]
        self.dropped = 0
        self.clock_offset = 0.0
        self.shared_topic = False
        self.clear()

    def clear(self) -> None:
        """Forget every measurement."""
        size = len(self._layout.states)
        self._values = [math.nan] * size
        self._stamps = [-math.inf] * size
        self._unread: set[int] = set()
        self._read_until = self._oldest = self._oldest_taken = self._taken_at = -math.inf
        self.repeats = RecentShare()
        self._last_names: Sequence[str] | None = None
        self._refusal = ""
        self._refused_at = -math.inf

    def receive(self, message: JointValues, stamp: float, now: float) -> None:
        """Take a message that arrived at ``now``. A stamp of zero stands for ``now``."""
        self._last_names = message.name
        try:
            joints = self._layout.unpack(message)
        except StateError as error:
            self._refuse(str(error), now)
            return
        self.shared_topic |= len(joints) < len(self._layout.joints)
        if joints:
            self._store(joints, stamp or now, now)

    def receive_state(self, state: NDArray[np.float64], now: float) -> None:
        """Take a whole state measured at ``now``, with NaN for what has no sensor."""
        values = state.tolist()
        joints = self._layout.joints.items()
        self._store({joint: [values[i] for i in indices] for joint, indices in joints}, now, now)

    def take(self, now: float) -> list[tuple[NDArray[np.float64], float]]:
        """What is new since the last call, as (state with NaN elsewhere, time), oldest first.

        The times never fall from one call to the next, and none is after ``now``.
        """
        if now - self._oldest <= self._timeout and now != self._taken_at:  # time may be paused
            self.repeats.add(self._oldest == self._oldest_taken)
            self._oldest_taken, self._taken_at = self._oldest, now
        stamp = self._stamps[0]
        if len(self._unread) == self._stamps.count(stamp) == len(self._stamps):  # the usual case
            self._unread.clear()
            if now - stamp > self._timeout:
                return []
            self._read_until = max(min(stamp, now), self._read_until)
            return [(np.array(self._values), self._read_until)]
        samples: dict[float, NDArray[np.float64]] = {}
        for index in self._unread:
            if now - self._stamps[index] > self._timeout:
                continue
            time = max(min(self._stamps[index], now), self._read_until)
            if time not in samples:
                samples[time] = np.full(len(self._values), math.nan)
            samples[time][index] = self._values[index]
        self._unread.clear()
        self._read_until = max(samples, default=self._read_until)
        return [(samples[time], time) for time in sorted(samples)]

    def take_all(self, now: float) -> list[tuple[NDArray[np.float64], float]]:
        """As ``take``, with what has been taken before: on a paused clock nothing newer comes."""
        self._unread.update(i for i, stamp in enumerate(self._stamps) if stamp > -math.inf)
        return self.take(now)

    def newest(self) -> NDArray[np.float64]:
        """The newest value of each state; NaN where none has come."""
        return np.array(self._values)

    def age(self, now: float) -> float:
        """Seconds since the stamp of the oldest state that control needs; inf if one never came."""
        return now - self._oldest

    def unmeasured(self) -> list[str]:
        """The states of which a measurement could come, and none has."""
        indices = sorted(index for joint in self._layout.joints.values() for index in joint)
        return [self._layout.states[i] for i in indices if self._stamps[i] == -math.inf]

    def problem(self, now: float) -> str:
        """Why the states are unfit for control at ``now``; empty if they are fit."""
        age = self.age(now)
        if age <= self._timeout:
            return ""
        states = self._layout.states
        stale = [states[i] for i in self._needed if now - self._stamps[i] > self._timeout]
        if math.isfinite(age):
            text = f"stale states: none of {show_names(stale)} for {age:.2f} s"
        elif self._last_names is None:
            text = f"no states yet: expected {show_names(stale)}, got no message"
        else:
            text = (
                f"missing states: expected {show_names(stale)}, "
                f"got the joints {show_names(self._last_names)}"
            )
        if self._refusal and now - self._refused_at <= max(2.0, 2 * self._timeout):
            text += f"; dropped a message: {self._refusal}"
        return text

    def _store(self, joints: dict[str, list[float]], stamp: float, now: float) -> None:
        self.clock_offset = stamp - now
        if not abs(self.clock_offset) <= self._timeout:
            side = "ahead of" if self.clock_offset > 0 else "behind"
            offset = abs(self.clock_offset)
            self._refuse(f"clock offset: its stamp is {offset:.2f} s {side} this clock", now)
            return
        refusal = ""
        for joint, values in joints.items():
            pairs = list(zip(self._layout.joints[joint], values, strict=True))
            bad = [(index, value) for index, value in pairs if not self._is_sound(index, value)]
            if bad:
                name, value = self._layout.states[bad[0][0]], bad[0][1]
                refusal = f"expected a number within ±{MAX_STATE:g} for {name}, got {value:g}"
                continue
            for index, value in pairs:
                if stamp > self._stamps[index] and not math.isnan(value):
                    self._values[index], self._stamps[index] = value, stamp
                    self._unread.add(index)
        self._oldest = min(map(self._stamps.__getitem__, self._needed), default=stamp)
        if refusal:
            self._refuse(refusal, now)

    def _is_sound(self, index: int, value: float) -> bool:
        return abs(value) <= MAX_STATE or (math.isnan(value) and self._layout.inferable[index])

    def _refuse(self, reason: str, now: float) -> None:
        self.dropped += 1
        self._refusal, self._refused_at = reason, now
