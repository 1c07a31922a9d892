"""Every extremal of the paper's pendulum, traced backward from the goal.

The pendulum is angle'' = sin(angle) + torque. By the maximum principle a fastest move is
bang-bang, and switches where a costate p with p'' = cos(angle) p changes its sign. So the torque
and the length of the last arc fix all the rest, and a fine sweep of that length covers the plane.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_STEP = 0.05
_LONGEST_MOVE = 22.0
_LAST_ARCS = np.r_[np.linspace(0.001, 4.0, 900), np.linspace(4.01, 14.0, 300)]


@dataclass(frozen=True)
class Arcs:
    """A bang-bang control that ends near the angle `end`, a multiple of 2 pi."""

    starts_high: bool
    lengths: tuple[float, ...]
    end: float


def nearby_extremals(angle: float, speed: float, low: float, high: float, count: int) -> list[Arcs]:
    """Return the `count` most promising extremals near a state, no two of the same shape."""
    times, angles, speeds, is_high = _trace(low, high)
    turns = np.round((angle - angles) / (2 * np.pi))
    distance = np.hypot(angle - angles - 2 * np.pi * turns, speed - speeds)
    # A miss costs little while the spacing of the steps explains it, and much beyond.
    promise = times + 5.0 * distance + 100.0 * np.maximum(distance - 0.08, 0.0)
    closest = (distance[1:-1] <= distance[:-2]) & (distance[1:-1] <= distance[2:])
    passes = np.argwhere(closest) + np.array([1, 0])
    found: dict[tuple[bool, int, float], Arcs] = {}
    for step, extremal in passes[np.argsort(promise[tuple(passes.T)])]:
        signs = is_high[: step + 1, extremal]
        switches = np.flatnonzero(signs[1:] != signs[:-1]) + 1
        lengths = np.diff(times[np.r_[0, switches, step], extremal])[::-1]
        arcs = Arcs(
            bool(signs[-1]), tuple(lengths.tolist()), 2 * np.pi * float(turns[step, extremal])
        )
        found.setdefault((arcs.starts_high, len(lengths), arcs.end), arcs)
        if len(found) == count:
            break
    return list(found.values())


@lru_cache(maxsize=2)
def _trace(low: float, high: float) -> np.ndarray:
    """Return the time to go, angle, speed and whether the torque is high, by step and extremal."""
    to_switch = np.tile(_LAST_ARCS, 2)
    is_high = np.repeat([True, False], len(_LAST_ARCS))
    point = np.zeros((4, len(to_switch)))  # angle, speed, p, p'
    time = np.zeros(len(to_switch))
    rows = [(time, point[0], point[1], is_high)]
    for _ in range(round(_LONGEST_MOVE / _STEP)):
        # A step stops at a switch. There p restarts from zero, with the scale and sign for which
        # it is positive until the next one.
        length = np.minimum(to_switch, _STEP)
        switching = to_switch <= _STEP
        point = _step_back(point, np.where(is_high, high, low), length)
        point[2:, switching] = [[0.0], [-1.0]]
        is_high = is_high ^ switching
        time = time + length
        to_switch = np.where(point[2:].any(axis=0), np.inf, to_switch - length)
        closing = point[3] > 0
        to_switch[closing] = np.maximum(point[2, closing] / point[3, closing], 0.0)
        rows.append((time, point[0], point[1], is_high))
    return np.array(rows, dtype=np.float32).transpose(1, 0, 2)


def _step_back(point: np.ndarray, torque: np.ndarray, length: np.ndarray) -> np.ndarray:
    def slope(at: np.ndarray) -> np.ndarray:
        return -np.array([at[1], np.sin(at[0]) + torque, at[3], np.cos(at[0]) * at[2]])

    k1 = slope(point)
    k2 = slope(point + length / 2 * k1)
    k3 = slope(point + length / 2 * k2)
    k4 = slope(point + length * k3)
    return point + length / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
