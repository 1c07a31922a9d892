"""Small prices that choose, among plans of about the same time, the smoothest and most direct.

Time alone says nothing of a joint that has time to spare, nor of the effort along a speed limit.
Each price is in seconds a second, for a motion the size of that joint's own travel. They are
multiplied by 1 − ε, so they fade as L takes over. They count as a plan's penalty, not as its V.
"""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.planning.plan import Move
from qto_rhc_ros.plants.plant import Plant

_DIRECT = 0.01  # on a joint's distance and its speed: swinging by half of B costs 2 % of the time
_GENTLE = 2e-3  # on its acceleration: it halves a torque's variation, for 0.5 % of the time
_STEADY = 1e-3  # on the rate of an effort, at its limit


def smoothing(plant: Plant, move: Move, is_arm: bool) -> tuple[np.ndarray, np.ndarray]:
    """The prices on the squares of (x, u), and on those of an arm's accelerations."""
    n, m = len(plant.states), len(plant.inputs)
    calm, gentleness = np.zeros(n + m), np.zeros(m)
    for index in plant.ramped:
        calm[n + index] = _STEADY / move.scale[n + 1 + index] ** 2
    if is_arm and (joints := plant.mechanism):
        per_travel = move.scale[joints.positions] ** -2
        gentleness = _GENTLE * (move.duration**2 / 4) ** 2 * per_travel
        if m > 1:
            calm[joints.positions] = _DIRECT * per_travel
            calm[joints.velocities] = _DIRECT * move.duration**2 * per_travel
    return calm, gentleness
