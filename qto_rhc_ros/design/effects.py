"""What parameters and gains do to a plant's rates, so that they can be compared."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.plant import Plant

_POINTS = 24


def slopes_at(
    plant: Plant, parameters: list[int], states: np.ndarray, efforts: np.ndarray
) -> np.ndarray:
    """For each row of states and efforts, the slopes of ẋ by these entries of p, and then by u."""
    x, u, p = plant.model.sx_in()
    slopes = ca.jacobian(plant.model(x, u, p), ca.vertcat(p[parameters], u))
    at = ca.Function("slopes", [x, u, p], [slopes])
    return np.array([at(*row, plant.values).full() for row in zip(states, efforts, strict=True)])


def effects(plant: Plant, goal: np.ndarray, parameters: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A column for each of these entries of p, and one for each input's gain.

    Each has the slopes of ẋ at seeded efforts, and at states within one unit of the goal.
    """
    random, count = np.random.default_rng(0), len(parameters)
    states = goal + random.uniform(-1, 1, (_POINTS, len(goal)))
    efforts = random.uniform(plant.effort_min, plant.effort_max, (_POINTS, len(plant.inputs)))
    slopes = slopes_at(plant, parameters, states, efforts)
    by_gain = slopes[..., count:] * efforts[:, None]
    return np.concatenate(slopes[..., :count]), np.concatenate(by_gain)
