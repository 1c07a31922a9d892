"""The largest Ω = {x'Hx ≤ α} for which Lemma 5.1 holds.

The limits on efforts and states give α in closed form. The lemma's inequality is checked by
sampling, and by optimisation from the worst samples: that is a search, not a proof.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.plant import Plant

_MARGIN = 0.95
_DIRECTIONS = 200  # for each state
_RADII = np.concatenate([np.geomspace(1e-6, 0.04, 12), np.linspace(0.1, 1.0, 13)])
_OPTIMISED = 8  # of the worst directions
_BISECTIONS = 8
_HURRIED = 64, 3  # directions at each radius, and bisections, while a machine waits to move
_CLIMB = 60  # iterations


def largest_alpha(
    plant: Plant,
    goal: np.ndarray,
    effort: np.ndarray,
    K: np.ndarray,
    H: np.ndarray,
    decay: np.ndarray,
    cost_factor: float,
    hurried: bool = False,
) -> float:
    """The largest α, less a margin, such that everywhere in Ω about the goal:

    - the effort `effort` + Kx and the state are within their limits, and
    - q̇ + L ≤ 0 under that effort, with q = k·x'Hx and L = x'·`decay`·x.

    It is 0 if the inequality fails however close to the goal. If `hurried`, it samples less, and
    leaves more to the climbs.
    """
    axes, limit = _half_axes(H), widest_radius(plant, goal, effort, K, H)
    z = ca.SX.sym("z", len(goal))
    x = ca.DM(limit * axes) @ z
    rate = plant.dynamics(goal + x, effort + ca.DM(K) @ x) - plant.dynamics(goal, effort)
    excess = 1 + 2 * cost_factor * ca.dot(ca.DM(H) @ x, rate) / ca.bilin(ca.DM(decay), x)
    return _MARGIN * (limit * _first_failure(z, excess, hurried)) ** 2


def widest_radius(
    plant: Plant, goal: np.ndarray, effort: np.ndarray, K: np.ndarray, H: np.ndarray
) -> float:
    """√α of the largest Ω in which the effort and the state keep their limits."""
    axes = _half_axes(H)
    room = np.concatenate(
        [
            np.minimum(plant.effort_max - effort, effort - plant.effort_min),
            np.minimum(plant.state_max - goal, goal - plant.state_min),
        ]
    )
    extent = np.linalg.norm(np.vstack([K @ axes, axes]), axis=1)
    return float(np.min(room / np.maximum(extent, 1e-300)))


def _half_axes(H: np.ndarray) -> np.ndarray:
    """Those of the ellipsoid x'Hx ≤ 1, as columns."""
    return np.linalg.inv(np.linalg.cholesky(H)).T


def _first_failure(z: ca.SX, excess: ca.SX, hurried: bool) -> float:
    """The least |z| ≤ 1 at which `excess` is positive or not a number, or 1 if there is none."""
    n = z.numel()
    count, bisections = _HURRIED if hurried else (_DIRECTIONS * n, _BISECTIONS)
    directions = np.random.default_rng(0).normal(size=(count, n))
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
    climb = ca.Function("climb", [z], [excess, ca.gradient(excess, z)]).map(_OPTIMISED)
    worst = directions[np.argsort(-values)[:_OPTIMISED]]

    def fails(ball: float) -> bool:
        return not (_peaks(climb, worst, ball) <= 0).all()

    while fails(good):
        radius, good = good, good * 0.7
        if good < _RADII[0]:
            return 0.0
    for _ in range(bisections if np.isfinite(radius) else 0):
        middle = (good + radius) / 2
        good, radius = (good, middle) if fails(middle) else (middle, radius)
    return float(good)


def _peaks(climb: ca.Function, points: np.ndarray, radius: float) -> np.ndarray:
    """The tops of the excess on the sphere of `radius`, uphill from each of the unit `points`.

    It moves them there, by BFGS on all at once. Importing SciPy's optimisers would take longer
    than the rest of the design and the first plan together.
    """

    def evaluate(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = (result.full().T for result in climb(radius * at.T))
        return value[:, 0], radius * (gradient - at * (at * gradient).sum(axis=1, keepdims=True))

    count, n = points.shape
    (values, slopes), lengths = evaluate(points), np.ones(count)
    inverses = np.eye(n) * 0.1 / (np.linalg.norm(slopes, axis=1) + 1e-12)[:, None, None]
    for _ in range(_CLIMB):
        steps = lengths[:, None] * np.einsum("kij,kj->ki", inverses, slopes)
        if not (values <= 0).all() or not (steps * slopes).sum(axis=1).max() > 1e-9:
            break
        trials = (points + steps) / np.linalg.norm(points + steps, axis=1, keepdims=True)
        new_values, new_slopes = evaluate(trials)
        higher = ~(new_values <= values)
        for k in np.flatnonzero(higher):
            s, y = trials[k] - points[k], slopes[k] - new_slopes[k]
            if s @ y > 1e-14:
                mixing = np.eye(n) - np.outer(s, y) / (s @ y)
                inverses[k] = mixing @ inverses[k] @ mixing.T + np.outer(s, s) / (s @ y)
            else:
                inverses[k] *= 2
            points[k], values[k], slopes[k] = trials[k], new_values[k], new_slopes[k]
        lengths = np.where(higher, 1.0, lengths / 4)
    return values
