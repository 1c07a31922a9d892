"""The controlled system: its dynamics, its names and its limits."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Plant:
    """The system ẋ = f(x, u) with n states and m inputs, in its model's units.

    Attributes:
        dynamics: f, an SX function of the columns x (n) and u (m), with a dense result.
        states: The name of each entry of x, such as ``pole/position``.
        inputs: The name of each entry of u.
        angles: For each state, whether it repeats every 2π.
        effort_min: Lower limits of u.
        effort_max: Upper limits of u.
        state_min: Lower limits of x; -inf where there is none.
        state_max: Upper limits of x; inf where there is none.
    """

    dynamics: ca.Function
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    angles: np.ndarray
    effort_min: np.ndarray
    effort_max: np.ndarray
    state_min: np.ndarray
    state_max: np.ndarray

    def difference(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Return x - y with angles wrapped to [-π, π]. The last axis runs over the states."""
        change = np.subtract(x, y, dtype=float)
        turns = np.where(self.angles, np.rint(change / (2 * np.pi)), 0.0)
        return change - 2 * np.pi * turns
