"""Which rule integrates a plant's intervals."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.inverse_dynamics import InverseDynamics, is_fully_actuated
from qto_rhc_ros.solver.runge_kutta import RungeKutta

_FEW_JOINTS = 3  # with more, Runge-Kutta steps are too slow for any rate that an arm runs at
_STIFF = 4  # substeps, beyond which the same holds for fewer joints
_POSES = 200
_MOST_SUBSTEPS = 16


def substeps_for(pace: Pace, sample_time: float) -> int:
    """One Runge-Kutta step an interval, unless the plant is stiff or δ is long."""
    needed = 2 * sample_time * max(pace.decay / 2, pace.swing / 0.8)
    return min(max(math.ceil(needed), 1), _MOST_SUBSTEPS)


def rule_for(plant: Plant, substeps: int) -> InverseDynamics | RungeKutta:
    """The inverse dynamics wherever every joint has a motor, bar a small arm that must swing.

    An arm that can't hold every pose is in effect underactuated. Few accelerations are then within
    its reach, and a search finds its swings far more surely with the efforts as the unknowns.
    """
    if is_fully_actuated(plant):
        rule = InverseDynamics(plant)
        if len(plant.inputs) > _FEW_JOINTS or substeps > _STIFF or _holds_every_pose(plant, rule):
            return rule
    return RungeKutta(plant, substeps)


def _holds_every_pose(plant: Plant, rule: InverseDynamics) -> bool:
    assert plant.mechanism is not None
    q, states = plant.mechanism.positions, np.zeros((_POSES, len(plant.states)))
    low = np.where(np.isfinite(plant.state_min), plant.state_min, -np.pi)[q]
    high = np.where(np.isfinite(plant.state_max), plant.state_max, np.pi)[q]
    states[:, q] = low + (high - low) * np.random.default_rng(0).uniform(size=(_POSES, len(q)))
    efforts = rule.efforts(states, np.zeros((_POSES, len(q))), plant.values)
    weakest = plant.efforts(plant.state_min, plant.effort_min)
    strongest = plant.efforts(plant.state_max, plant.effort_max)
    return bool(((weakest < efforts) & (efforts < strongest)).all())
