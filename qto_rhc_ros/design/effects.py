"""What parameters and gains do to a plant's rates, so that they can be compared."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.plant import Plant

_POINTS = 24


def effects(plant: Plant, goal: np.ndarray, parameters: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A column for each of these entries of p, and one for each input's gain.

    Each has the slopes of ẋ at seeded efforts, and at states within one unit of the goal.
    """
    x, u, p = plant.model.sx_in()
    slopes = ca.jacobian(plant.model(x, u, p), ca.vertcat(p[parameters], u))
    scaled = slopes @ ca.diag(ca.vertcat(np.ones(len(parameters)), u))
    effect, random = ca.Function("effect", [x, u, p], [scaled]), np.random.default_rng(0)
    states = goal + random.uniform(-1, 1, (_POINTS, len(goal)))
    efforts = random.uniform(plant.effort_min, plant.effort_max, (_POINTS, len(plant.inputs)))
    rows = np.vstack([effect(*at, plant.values).full() for at in zip(states, efforts, strict=True)])
    return rows[:, : len(parameters)], rows[:, len(parameters) :]
