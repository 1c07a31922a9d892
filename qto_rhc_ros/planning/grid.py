"""The time grid, which moves with the plan.

A head of intervals that last δ each is followed by a tail that one free factor stretches. The
next grid keeps the tail's break points, so what is left of a plan is a candidate for the next
one, as the proof of Theorem 3.1 needs. The tail loses intervals as the horizon shrinks.
"""

from __future__ import annotations

import bisect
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
        self._head_times = [sample_time * index for index in range(self.head + 1)]
        self.head_end = sample_time * self.head
        self.shortest_tail = max(min_horizon - self.head_end, 1e-6 * sample_time)

    def even(self, horizon: float, interval: float) -> np.ndarray:
        """A grid up to `horizon`, whose tail has equal intervals of about `interval`."""
        tail = max(horizon - self.head_end, self.shortest_tail)
        count = math.ceil(tail / max(interval, self.sample_time) - _SLIVER)
        points = np.linspace(0, tail, max(count, 1) + 1)[1:] + self.head_end
        return np.concatenate([self._head_times, points])

    def shifted(self, times: np.ndarray, elapsed: float, interval: float) -> np.ndarray:
        """The grid that follows `times` after `elapsed` seconds, with long intervals split."""
        delta, start, old = self.sample_time, self.head_end, times.tolist()  # lists are faster here
        first = bisect.bisect(old, elapsed + start + _SLIVER * delta)
        points = [time - elapsed for time in old[first:]] or [start + self.shortest_tail]
        tail = points[-1] - start
        if tail < self.shortest_tail:
            points = [start + (time - start) * self.shortest_tail / tail for time in points]
            tail = self.shortest_tail
        longest = min(1.5 * interval, 2 * tail / _FEWEST_IN_TAIL)
        longest = max(longest, 2 * delta, 2 * tail / _MOST_IN_TAIL)
        grid = self._head_times.copy()
        for time in points:
            if (length := time - start) > longest:
                parts = math.ceil(length / longest)
                grid += [start + length * part / parts for part in range(1, parts)]
            grid.append(start := time)
        return np.array(grid)
