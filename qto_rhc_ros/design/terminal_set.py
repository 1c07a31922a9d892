"""The largest Ω = {x'Hx ≤ α} for which Lemma 5.1 holds.

The limits on efforts and states give α in closed form. The lemma's inequality is checked by
sampling, and by optimisation from the worst samples: that is a search, not a proof.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
import scipy.optimize

from qto_rhc_ros.plants.plant import Plant

_MARGIN = 0.95
_DIRECTIONS = 200  # for each state
_RADII = np.concatenate([np.geomspace(1e-6, 0.04, 12), np.linspace(0.1, 1.0, 13)])
_OPTIMISED = 8  # of the worst directions
_BISECTIONS = 8


def largest_alpha(
    plant: Plant,
    goal: np.ndarray,
    effort: np.ndarray,
    K: np.ndarray,
    H: np.ndarray,
    decay: np.ndarray,
    cost_factor: float,
) -> float:
    """The largest α, less a margin, such that everywhere in Ω about the goal:

    - the effort `effort` + Kx and the state are within their limits, and
    - q̇ + L ≤ 0 under that effort, with q = k·x'Hx and L = x'·`decay`·x.

    It is 0 if the inequality fails however close to the goal.
    """
    # Columns of `axes` are the half-axes of the ellipsoid x'Hx ≤ 1.
    axes = np.linalg.inv(np.linalg.cholesky(H)).T
    room = np.concatenate(
        [
            np.minimum(plant.effort_max - effort, effort - plant.effort_min),
            np.minimum(plant.state_max - goal, goal - plant.state_min),
        ]
    )
    extent = np.linalg.norm(np.vstack([K @ axes, axes]), axis=1)
    limit = float(np.min(room / np.maximum(extent, 1e-300)))

    z = ca.SX.sym("z", len(goal))
    x = ca.DM(limit * axes) @ z
    rate = plant.dynamics(goal + x, effort + ca.DM(K) @ x) - plant.dynamics(goal, effort)
    excess = 1 + 2 * cost_factor * ca.dot(ca.DM(H) @ x, rate) / ca.bilin(ca.DM(decay), x)
    return _MARGIN * (limit * _first_failure(z, excess)) ** 2


def _first_failure(z: ca.SX, excess: ca.SX) -> float:
    """The least |z| ≤ 1 at which `excess` is positive or not a number, or 1 if there is none."""
    n = z.numel()
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS * n, n))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sampled = ca.Function("excess", [z], [excess]).map(len(directions))

    def evaluate(radius: np.ndarray | float) -> np.ndarray:
        values = sampled(directions.T * radius).full().ravel()
        return np.asarray(np.nan_to_num(values, nan=np.inf))

    good = 0.0
    for radius in _RADII:
        if (values := evaluate(radius)).max() > 0:
            break
        good = radius
    else:
        radius = np.inf
    if good == 0:
        return 0.0

    # Shrink the ball until no climb from the worst samples finds a failure inside it.
    climb = ca.Function("climb", [z], [-excess, -ca.gradient(excess, z)])
    worst = directions[np.argsort(-values)[:_OPTIMISED]]

    def fails(ball: float) -> bool:
        return any(_peak(climb, start, ball) > 0 for start in worst)

    while fails(good):
        radius, good = good, good * 0.7
        if good < _RADII[0]:
            return 0.0
    for _ in range(_BISECTIONS if np.isfinite(radius) else 0):
        middle = (good + radius) / 2
        good, radius = (good, middle) if fails(middle) else (middle, radius)
    return float(good)


def _peak(climb: ca.Function, direction: np.ndarray, radius: float) -> float:
    """The top of the excess on the sphere of `radius`, uphill from `direction`, which it moves."""

    def downhill(point: np.ndarray) -> tuple[float, np.ndarray]:
        length = np.linalg.norm(point)
        unit = point / length
        value, gradient = climb(radius * unit)
        slope = gradient.full().ravel()
        return float(value), radius / length * (slope - unit * (unit @ slope))

    found = scipy.optimize.minimize(
        downhill, direction, jac=True, method="L-BFGS-B", options={"maxiter": 60, "ftol": 1e-7}
    )
    if not np.isfinite(found.fun):
        return np.inf
    direction[:] = found.x / np.linalg.norm(found.x)
    return -float(found.fun)
