"""The built-in models as line segments, in metres with z up."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.plants import equations
from qto_rhc_ros.plants.builtin import Builtin


def stick_figure(
    model: Builtin, config: PlantConfig, first: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a drawing (k, 2, 3) of the equations' state. Its last point is the machine's tip.

    `first` is where the first joint's position is in ``plant.states``. All but the Furuta pendulum
    move in the x-z plane.
    """
    values = model.parameters(config.parameters)
    length = values.get("length", 1.0)
    if model.equations is equations.double_pendulum:
        return partial(_draw_links, values["length1"], values["length2"])
    if model.equations is equations.furuta:
        return partial(_draw_furuta, values["arm_length"], length)
    if not model.has_cart:
        return partial(_draw_pendulum, length)
    rail = [
        limits[first] if limits is not None and np.isfinite(limits[first]) else end
        for limits, end in ((config.state_min, -2 * length), (config.state_max, 2 * length))
    ]
    return partial(_draw_cart, length, rail)


def _pole(foot: float, length: float, angle: float) -> list[list[float]]:
    return [[foot, 0.0, 0.0], [foot - length * math.sin(angle), 0.0, length * math.cos(angle)]]


def _draw_pendulum(length: float, state: np.ndarray) -> np.ndarray:
    return np.array([_pole(0.0, length, state[0])])


def _draw_cart(length: float, rail: Sequence[float], state: np.ndarray) -> np.ndarray:
    corners = np.array([[-2, 0, -1], [2, 0, -1], [2, 0, 1], [-2, 0, 1]]) * length / 12
    corners[:, 0] += state[0]
    body = zip(corners, np.roll(corners, -1, axis=0), strict=True)
    return np.array([[[end, 0, 0] for end in rail], *body, _pole(state[0], length, state[1])])


def _draw_links(length1: float, length2: float, state: np.ndarray) -> np.ndarray:
    upper = np.array(_pole(0.0, length1, state[0] + math.pi))
    return np.array([upper, upper[1] + _pole(0.0, length2, state[0] + state[1] + math.pi)])


def _draw_furuta(arm_length: float, length: float, state: np.ndarray) -> np.ndarray:
    """The motor's shaft, the arm, and the pole. At angle 0 the arm points along -y, to a viewer."""
    sin, cos = math.sin(state[0]), math.cos(state[0])
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    hub, end = np.zeros(3), np.array([0, -arm_length, 0])
    pole = end + _pole(0.0, length, state[1])
    return np.array([[[0, 0, -1.1 * length], hub], [hub, end], pole]) @ turn.T
