"""The time grid, which moves with the plan.

A head of intervals that last δ each is followed by a tail that one free factor stretches. The
next grid keeps the tail's break points, so what is left of a plan is a candidate for the next
one, as the proof of Theorem 3.1 needs. The tail loses intervals as the horizon shrinks.
"""

from __future__ import annotations

import math

import numpy as np

_LONGEST_HEAD = 12  # intervals
_FEWEST_IN_TAIL = 8  # where each can still last δ
_MOST_IN_TAIL = 1000  # however far the horizon grows
_SLIVER = 0.2  # of δ; a break point this close to the head is dropped


class Grid:
    """Makes grids for a sample time δ and a shortest horizon T_min."""

    def __init__(self, sample_time: float, min_horizon: float) -> None:
        self.sample_time, self.min_horizon = sample_time, min_horizon
        # The head stops short of T_min, so that the tail never vanishes.
        fitting = math.ceil(min_horizon / sample_time - _SLIVER) - 1
        self.head = min(max(fitting, 1), _LONGEST_HEAD)
        self._head_times = sample_time * np.arange(self.head + 1)
        self.head_end = sample_time * self.head
        self.shortest_tail = max(min_horizon - self.head_end, 1e-6 * sample_time)

    def even(self, horizon: float, interval: float) -> np.ndarray:
        """A grid up to `horizon`, whose tail has equal intervals of about `interval`."""
        tail = max(horizon - self.head_end, self.shortest_tail)
        count = math.ceil(tail / max(interval, self.sample_time) - _SLIVER)
        points = np.linspace(0, tail, max(count, 1) + 1)[1:] + self.head_end
        return np.concatenate([self._head_times, points])

    def shifted(self, times: np.ndarray, elapsed: float, interval: float) -> np.ndarray:
        """The grid that follows `times` after `elapsed` seconds, with long intervals halved."""
        first = times.searchsorted(elapsed + self.head_end + _SLIVER * self.sample_time)
        if first >= len(times) - 1 and times[-1] - elapsed < self.head_end + 2 * self.sample_time:
            end = max(times[-1] - elapsed, self.head_end + self.shortest_tail)
            points = np.array([self.head_end, end])
        else:
            points = times[first - 1 :] - elapsed
            points[0] = self.head_end
        tail = points[-1] - self.head_end
        if tail < self.shortest_tail:
            points = self.head_end + (points - self.head_end) * (self.shortest_tail / tail)
            tail = self.shortest_tail
        longest = min(1.5 * interval, 2 * tail / _FEWEST_IN_TAIL)
        longest = max(longest, 2 * self.sample_time, 2 * tail / _MOST_IN_TAIL)
        while (lengths := points[1:] - points[:-1]).max() > longest:
            middles = (points[:-1] + lengths / 2)[lengths > longest]
            points = np.sort(np.concatenate([points, middles]))
        return np.concatenate([self._head_times, points[1:]])
