"""TOPP-RA: the fastest timing of the straight path, under the limits on effort and speed."""

from __future__ import annotations

import numpy as np
import toppra
import toppra.algorithm
import toppra.constraint

from qto_rhc_ros.plants.plant import Plant

_POINTS = 400
_SAMPLES = 4000


def straight_move(
    plant: Plant, start: np.ndarray, goal: np.ndarray, tolerance: float
) -> tuple[float, float]:
    """Return the move's duration, and its time until every joint is within `tolerance`.

    TOPP-RA takes efforts that are quadratic in the speed, so it is given no viscous damping.
    """
    bodies = plant.mechanism
    assert bodies is not None
    q, v = bodies.positions, bodies.velocities
    undamped = list((plant.parameters | {"damping_scale": 0.0}).values())

    def efforts(position: np.ndarray, speed: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        return np.asarray(bodies.inverse(position, speed, acceleration, undamped)).ravel()

    limits = [
        toppra.constraint.JointVelocityConstraint(np.c_[plant.state_min[v], plant.state_max[v]]),
        toppra.constraint.JointTorqueConstraint(
            efforts, np.c_[plant.effort_min, plant.effort_max], np.zeros(len(q))
        ),
    ]
    path = toppra.SplineInterpolator([0.0, 1.0], [start[q], goal[q]])
    # Closer together at both ends, where a light joint reaches its speed within a few of them.
    points = (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
    problem = toppra.algorithm.TOPPRA(limits, path, points, parametrizer="ParametrizeConstAccel")
    timed = problem.compute_trajectory(0, 0)
    if timed is None:
        return np.inf, np.inf
    times = np.linspace(0, timed.duration, _SAMPLES)
    outside = np.abs(timed(times) - goal[q]).max(axis=1) > tolerance
    return float(timed.duration), float(times[outside].max(initial=0.0))
