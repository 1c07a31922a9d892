"""Which parameters of a user's Python model are worth learning while it runs."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from qto_rhc_ros.design.effects import effects, slopes_at
from qto_rhc_ros.design.equilibrium import balancing_effort, linearise
from qto_rhc_ros.plants.builtin import BUILTINS
from qto_rhc_ros.plants.free_joints import effect_of_drag, free_frictions
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.plants.urdf.document import is_urdf

_MOST = 6  # Each one slows the filter, and makes it less sure of the others.
_NEW = 0.02  # the share of a parameter's effect that those before it must be unable to mimic


def worth_learning(model: str, plant: Plant, goal: np.ndarray) -> list[str]:
    """For a balancing act with a free joint: parameters whose effects can be told apart.

    Feedback makes up for a wrong model on a joint with a motor, so other machines get none.
    A parameter that is zero counts only if it acts like a damping. Each free joint's friction is
    added, if a damping shows how it acts.
    """
    n, names = len(plant.states), list(plant.parameters)
    if model in BUILTINS or is_urdf(model) or not plant.has_free_joint or not names:
        return []
    hold = balancing_effort(plant, goal)
    A = linearise(plant, goal, hold)[1]
    if not np.isfinite(A).all() or np.linalg.eigvals(A).real.max() < 1e-3 * np.abs(A).max() ** 0.5:
        return []
    every = list(range(len(names)))
    columns = effects(plant, goal, every)[0]
    speeds = np.random.default_rng(0).uniform(-1, 1, n)
    moving = np.array([name.endswith("/velocity") for name in plant.states]) * speeds
    states = goal + np.outer([1, 2], moving)
    once, twice = slopes_at(plant, every, states, np.array([hold, hold]))[..., every]
    damps = np.isclose(twice, 2 * once).all(axis=0) & (np.abs(once) > 1e-9).any(axis=0)

    lengths = np.linalg.norm(columns, axis=0)
    fit = np.flatnonzero(((plant.values != 0) | damps) & (lengths > 0) & np.isfinite(lengths))
    frictions = [
        name
        for name, speed in free_frictions(plant).items()
        if effect_of_drag(plant, speed, goal) is not None
    ]
    if not fit.size:
        return frictions
    # Pivoting takes next the parameter whose effect is least like those that it has taken.
    new, order = scipy.linalg.qr(columns[:, fit] / lengths[fit], mode="r", pivoting=True)
    count = min(np.count_nonzero(np.abs(new.diagonal()) > _NEW), _MOST)
    return [names[index] for index in sorted(fit[order[:count]])] + frictions
