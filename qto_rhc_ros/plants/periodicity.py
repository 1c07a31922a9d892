"""Which states the dynamics repeat in, every 2π."""

from __future__ import annotations

import casadi as ca
import numpy as np

_SAMPLES = 8


def periodic_states(dynamics: ca.Function) -> np.ndarray:
    """Return for each state whether adding 2π to it leaves ẋ the same, at a few sampled points."""
    n, m = dynamics.size1_in(0), dynamics.size1_in(1)
    random = np.random.default_rng(0)
    x, u = random.uniform(-1, 1, (n, _SAMPLES)), random.uniform(-1, 1, (m, _SAMPLES))
    rates = dynamics(x, u).full()
    tolerance = 1e-9 * np.abs(rates[np.isfinite(rates)]).max(initial=0.0)
    return np.array(
        [
            np.allclose(dynamics(x + turn[:, None], u).full(), rates, 1e-7, tolerance, True)
            for turn in 2 * np.pi * np.eye(n)
        ]
    )
