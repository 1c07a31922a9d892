"""The effort that reaches each joint, from held commands behind a delay and a lag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.records.recording import Recording


@dataclass(frozen=True, eq=False)
class Commands:
    """Efforts (K×m), each held from its time until the next. The first has always held."""

    time: np.ndarray
    effort: np.ndarray

    @classmethod
    def around(
        cls, recordings: Sequence[Recording], windows: np.ndarray
    ) -> tuple[Commands, np.ndarray]:
        """Return the commands in and before each row of `windows`, and those rows on their clock.

        The pieces are laid end to end, so that an hour's commands need not be gone through.
        """
        length = float(np.max(windows[:, -1] - windows[:, 0]))
        times, efforts, moved = [], [], np.empty_like(windows)
        for index, (recording, window) in enumerate(zip(recordings, windows, strict=True)):
            sent, begin = recording.command_time, window[0] - 2 * length
            first, last = np.searchsorted(sent, [begin, window[-1]], side="right")
            rows = np.arange(max(first - 1, 0), max(last, 1))
            shift = 4 * length * index - begin
            times.append(np.r_[begin, sent[rows[1:]]] + shift)
            efforts.append(recording.effort[rows])
            moved[index] = window + shift
        return cls(np.concatenate(times), np.concatenate(efforts)), moved

    def mean_efforts(self, nodes: np.ndarray, delay: float, lag: np.ndarray) -> np.ndarray:
        """Return the mean effort between neighbours in each row of `nodes`, as W×(L-1)×m.

        A lag τ gives τ·ė = u - e, so the integral of e is that of u, less τ·e.
        """
        lag, held = np.maximum(lag, 1e-12), np.diff(self.time)[:, None]
        impulse = np.cumsum(np.vstack([0 * lag, self.effort[:-1] * held]), axis=0)
        rows = np.maximum(np.searchsorted(self.time, nodes - delay, side="right") - 1, 0)
        since = (nodes - delay - self.time[rows])[..., None]
        asked = self.effort[rows]
        behind = (self._lagging(lag)[rows] - asked) * np.exp(-np.maximum(since, 0) / lag)
        integral = impulse[rows] + asked * since - lag * (asked + behind)
        steps = np.diff(nodes)[..., None]
        return np.where(steps > 0, np.diff(integral, axis=1) / np.maximum(steps, 1e-300), 0.0)

    def _lagging(self, lag: np.ndarray) -> np.ndarray:
        """The effort at each command's time: e ← keep·e + (1 - keep)·u, summed by doubling."""
        keep = np.vstack([0 * lag, np.exp(-np.diff(self.time)[:, None] / lag)])
        effort = (1 - keep) * np.vstack([self.effort[:1], self.effort[:-1]])
        reach = 1
        while reach < len(keep) and keep.max() > 1e-12:
            effort[reach:] += keep[reach:] * effort[:-reach]
            keep[reach:] = keep[reach:] * keep[:-reach]
            reach *= 2
        return np.asarray(effort)
