"""The effort that holds a goal, and the linear model about it."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.plant import Plant

_NEWTON_STEPS = 30
_AT_REST = 1e-4  # drift that counts as none, as a share of what the actuators can cause


def linearise(
    plant: Plant, state: np.ndarray, effort: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """f, A = ∂f/∂x and B = ∂f/∂u at a state and an effort."""
    rate, A, B = (matrix.full() for matrix in _jacobians(plant.dynamics)(state, effort))
    return rate.ravel(), A, B


@functools.lru_cache(maxsize=4)
def _jacobians(dynamics: ca.Function) -> ca.Function:
    x, u = dynamics.sx_in()
    rate = dynamics(x, u)
    return ca.Function("jacobians", [x, u], [rate, ca.jacobian(rate, x), ca.jacobian(rate, u)])


def balancing_effort(plant: Plant, state: np.ndarray) -> np.ndarray:
    """The effort that brings ẋ closest to zero at `state`, whatever the limits."""
    effort = np.zeros(len(plant.inputs))
    for _ in range(_NEWTON_STEPS):
        rate, A, B = linearise(plant, state, effort)
        if not all(np.isfinite(part).all() for part in (rate, A, B)):
            raise DesignError(
                f"The model or its derivative is not finite at the state {state.tolist()} "
                f"with the effort {effort.tolist()}."
            )
        change = np.linalg.lstsq(B, rate, rcond=None)[0]
        effort = effort - change
        if np.abs(change).max() <= 1e-13 * (1 + np.abs(effort).max()):
            break
    return effort + 0.0


def holding_effort(plant: Plant, goal: np.ndarray) -> np.ndarray:
    """The effort u with f(goal, u) = 0.

    Raises:
        DesignError: The goal is not strictly inside the state limits, no effort holds it, or
            that effort is not strictly inside the effort limits.
    """
    name = f"goal = {goal.tolist()}"
    for state, value, low, high in zip(
        plant.states, goal, plant.state_min, plant.state_max, strict=True
    ):
        if not low < value < high:
            raise DesignError(
                f"{name}: {state} must lie strictly inside its limits, {low:g} to {high:g}."
            )
    effort = balancing_effort(plant, goal)
    rate, _, B = linearise(plant, goal, effort)
    authority = np.abs(B) @ (plant.effort_max - plant.effort_min) / 2
    drifting = np.abs(rate) > _AT_REST * authority + 1e-9
    if drifting.any():
        worst = int(np.argmax(np.abs(rate) * drifting))
        raise DesignError(
            f"{name}: no effort can hold the plant there. At best, {plant.states[worst]} still "
            f"changes by {rate[worst]:.3g} a second. A goal must be an equilibrium."
        )
    for actuator, value, low, high in zip(
        plant.inputs, effort, plant.effort_min, plant.effort_max, strict=True
    ):
        if not low < value < high:
            raise DesignError(
                f"{name}: the actuators can't hold it. It takes {actuator} = {value:.4g}, which "
                f"must lie strictly inside the effort limits, {low:g} to {high:g}."
            )
    return effort
