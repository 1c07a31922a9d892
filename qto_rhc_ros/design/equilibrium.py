"""The effort that holds a goal, and the linear model about it."""

from __future__ import annotations

import functools
from collections.abc import Callable

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.plant import Plant

_NEWTON_STEPS = 30
_AT_REST = 1e-4  # drift that counts as none, as a share of what the actuators can cause
_LEAST_ROOM = 0.1  # of an effort's range; with less, spare actuators push against each other


def linearise(
    plant: Plant, state: np.ndarray, effort: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """f, A = ∂f/∂x and B = ∂f/∂u at a state and an effort."""
    evaluate, point, found = _jacobians(plant.model)
    point[:] = np.concatenate([state, effort, plant.values])
    evaluate()
    columns, n = found.T.copy(), len(state)
    return columns[:, 0], columns[:, 1 : n + 1], columns[:, n + 1 :]


@functools.lru_cache(maxsize=8)
def _jacobians(model: ca.Function) -> tuple[Callable[[], None], np.ndarray, np.ndarray]:
    x, u, p = model.sx_in()
    rate = model(x, u, p)
    columns = ca.densify(ca.horzcat(rate, ca.jacobian(rate, ca.vertcat(x, u))))
    function = ca.Function("jacobians", [ca.vertcat(x, u, p)], [columns])
    point, found = np.zeros(function.size1_in(0)), np.zeros(columns.shape[::-1])
    return bind(function, [point], [found]), point, found


def roughest_state(plant: Plant, state: np.ndarray, effort: np.ndarray) -> str:
    """The state along which the model is furthest from its tangent, a tiny step either way."""
    rate, A, _ = linearise(plant, state, effort)
    steps = 1e-7 * np.vstack([np.eye(len(state)), -np.eye(len(state))])
    gaps = [linearise(plant, state + step, effort)[0] - rate - A @ step for step in steps]
    return plant.states[int(np.abs(gaps).max(axis=1).argmax()) % len(state)]


def steady(plant: Plant, state: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The plant's state and input while the machine is at `state` and its drives give `effort`."""
    inputs = np.array(effort)
    inputs[list(plant.ramped)] = 0
    return plant.under(state[: plant.own_states], effort), inputs


def balancing_effort(plant: Plant, state: np.ndarray) -> np.ndarray:
    """The effort that brings ẋ closest to zero at `state`, whatever the limits."""
    return _balance(plant, state)[0]


def _balance(plant: Plant, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """That effort, what remains of ẋ, and its slope by the effort."""
    n, effort = plant.own_states, np.zeros(len(plant.inputs))
    for _ in range(_NEWTON_STEPS):
        rate, A, B = linearise(plant, *steady(plant, state, effort))
        _refuse_infinite(plant, state[:n], effort, rate[:n], np.hstack([A, B])[:n])
        B[:, list(plant.ramped)] = 0
        for column, driven in enumerate((*plant.ramped, *plant.lagging)):
            B[:, driven] += A[:, n + column]
        change = np.linalg.lstsq(B[:n], rate[:n], rcond=None)[0]
        if np.abs(change).max() <= 1e-13 * (1 + np.abs(effort).max()):
            break
        effort = effort - change
    return effort + 0.0, rate[:n], B[:n]


def _refuse_infinite(
    plant: Plant, state: np.ndarray, effort: np.ndarray, rate: np.ndarray, slopes: np.ndarray
) -> None:
    if np.isfinite(slopes).all() and np.isfinite(rate).all():
        return
    where = f"at the state {state.tolist()} with the effort {effort.tolist()}"
    for row in np.flatnonzero(~np.isfinite(rate)):
        raise DesignError(f"The model's rate of {plant.states[row]} is not finite {where}.")
    row, column = np.argwhere(~np.isfinite(slopes))[0]
    raise DesignError(
        f"The derivative of the model by {(plant.states + plant.inputs)[column]} is not finite "
        f"{where}, in the rate of {plant.states[row]}. The model must be smooth there: write "
        "sqrt(v**2 + 1e-6) for sqrt(v**2), and tanh for sign."
    )


def holding_effort(plant: Plant, goal: np.ndarray) -> np.ndarray:
    """The effort on the joints that keeps the machine at `goal`.

    An actuator that acts one way only may have none to give, if another can push against it.

    Raises:
        DesignError: The goal is not strictly inside the state limits, no effort holds it, or
            that effort is not strictly inside the effort limits.
    """
    goal = goal[: plant.own_states]
    name = f"goal = {goal.tolist()}"
    for state, value, low, high in zip(
        plant.states, goal, plant.state_min, plant.state_max, strict=False
    ):
        if not low < value < high:
            raise DesignError(
                f"{name}: {state} must lie strictly inside its limits, {low:g} to {high:g}."
            )
    effort, rate, B = _balance(plant, goal)
    least = plant.efforts(plant.state_min, plant.effort_min)
    most = plant.efforts(plant.state_max, plant.effort_max)
    drifting = np.abs(rate) > _AT_REST * np.abs(B) @ (most - least) / 2 + 1e-9
    if drifting.any():
        worst = int(np.argmax(np.abs(rate) * drifting))
        raise DesignError(
            f"{name}: no effort can hold the plant there. At best, {plant.states[worst]} still "
            f"changes by {rate[worst]:.3g} a second. A goal must be an equilibrium."
        )
    margin = _LEAST_ROOM * (most - least)
    if ((effort < least + margin) | (effort > most - margin)).any():
        # Of the efforts that do the same, take the one nearest to the middle of their ranges.
        half = (most - least) / 2
        offset = (effort - least) / half - 1
        effort = least + half * (1 + np.linalg.pinv(B * half) @ (B * half) @ offset)
    for actuator, value, low, high in zip(plant.inputs, effort, least, most, strict=True):
        if not low + 1e-12 * (high - low) < value < high - 1e-12 * (high - low):
            raise DesignError(
                f"{name}: the actuators can't hold it. It takes {actuator} = {value:.4g}, which "
                f"must lie strictly inside the effort limits, {low:g} to {high:g}."
            )
    return effort
