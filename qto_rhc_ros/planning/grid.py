"""The time grid, which moves with the plan.

A head of intervals that last δ each is followed by a tail that one free factor stretches. The
next grid keeps the tail's break points, so what is left of a plan is a candidate for the next
one, as the proof of Theorem 3.1 needs. The tail loses intervals as the horizon shrinks.
"""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.codegen.program import Memory
from qto_rhc_ros.solver.workspace import MOST_INTERVALS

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
        """A grid up to `horizon`, whose tail has intervals of about `interval`."""
        tail = max(horizon - self.head_end, self.shortest_tail)
        count = math.ceil(tail / max(interval, self.sample_time) - _SLIVER)
        points = tail * np.linspace(0, 1, max(count, 1) + 1)[1:] + self.head_end
        return np.concatenate([self._head_times, points])


def shift(w: Memory, old_count: int, head: int, delta: float, interval: float) -> int:
    """A routine: fills `times` with the grid that follows that of `answer`, and counts it.

    Long intervals are split.
    """
    elapsed, head_end, shortest = w.given.elapsed, w.given.head_end, w.given.shortest
    for k in range(head + 1):
        w.times[k].at = k * delta
    tail = w.answer[old_count].time - elapsed - head_end
    if tail <= _SLIVER * delta:
        w.times[head + 1].at = head_end + shortest
        return head + 1
    factor = max(shortest / tail, 1)
    longest = min(1.5 * interval, 2 * factor * tail / _FEWEST_IN_TAIL)
    longest = max(max(longest, 2 * delta), 2 * factor * tail / _MOST_IN_TAIL)
    count = head
    for k in range(old_count + 1):
        ahead = w.answer[k].time - elapsed - head_end
        if ahead > _SLIVER * delta:
            start = w.times[count].at
            length = head_end + factor * ahead - start
            parts = min(math.ceil(length / longest), MOST_INTERVALS - count - old_count + k)
            for part in range(parts):
                count += 1
                w.times[count].at = start + length * (part + 1) / parts
    return count
