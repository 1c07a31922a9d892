"""How to draw a plant, and the units of its states and inputs. No Python model is run here."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.plants.builtin import BUILTINS, Builtin
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.urdf.bones import Bones, bones_of
from qto_rhc_ros.plants.urdf.document import is_urdf
from qto_rhc_ros.plants.urdf.robot import load_robot
from qto_rhc_ros.plants.urdf.tree import JointType

_TURNING = {"position": "rad", "velocity": "rad/s", "effort": "N·m"}
_SLIDING = {"position": "m", "velocity": "m/s", "effort": "N"}


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A stick figure of the machine, in metres with z up. Built-in models move in the x-z plane."""

    _draw: Callable[[np.ndarray], np.ndarray]
    _order: list[int]

    def segments(self, state: ArrayLike) -> np.ndarray:
        """Return the ends of k line segments as an array (k, 2, 3); k is the same for any state."""
        return self._draw(np.asarray(state, dtype=float)[self._order])

    def tip(self, state: ArrayLike) -> np.ndarray:
        """Return the point (3,) whose path draws a plan: the pole's end, or the tool."""
        return self.segments(state)[-1, 1]


def load_skeleton(config: PlantConfig) -> Skeleton | None:
    """Return the plant's skeleton, or None for a Python model. Raises ModelError."""
    if is_urdf(config.model):
        bones = bones_of(load_robot(config))
        return Skeleton(partial(_draw_bones, bones), list(range(len(config.states))))
    if config.model not in BUILTINS:
        return None
    model = BUILTINS[config.model]
    order = model.order(config.states, config.inputs)
    length = model.parameters(config.parameters).get("length", 1.0)
    if len(model.joints) == 1:
        return Skeleton(partial(_draw_pendulum, length), order)
    rail = [
        limits[order[0]] if limits is not None and np.isfinite(limits[order[0]]) else end
        for limits, end in ((config.state_min, -2 * length), (config.state_max, 2 * length))
    ]
    return Skeleton(partial(_draw_cart, length, rail), order)


def units(config: PlantConfig) -> tuple[str, ...]:
    """Return the unit of each state and then of each input; "" if unknown or dimensionless.

    Raises ModelError if the URDF can't be read.
    """
    names = config.states + config.inputs
    if is_urdf(config.model):
        by_joint = {
            joint.name: _SLIDING if joint.type is JointType.PRISMATIC else _TURNING
            for joint in load_robot(config).joints
        }
    elif config.model in BUILTINS:
        by_joint = _builtin_units(BUILTINS[config.model], config)
    else:
        known = {"position": "rad", "velocity": "rad/s"}
        by_joint = {joint_of(name): known for name in config.angles}
    return tuple(by_joint.get(joint_of(name), {}).get(interface_of(name), "") for name in names)


def _builtin_units(model: Builtin, config: PlantConfig) -> dict[str, dict[str, str]]:
    order = model.order(config.states, config.inputs)
    *carts, pole = (joint_of(config.states[index]) for index in order[: len(model.joints)])
    if not model.si:
        return {pole: {"position": "rad"}}
    driven = {joint_of(config.inputs[0]): _SLIDING if carts else _TURNING}
    return {pole: _TURNING, **dict.fromkeys(carts, _SLIDING), **driven}


def _pole(foot: float, length: float, angle: float) -> list[list[float]]:
    return [[foot, 0.0, 0.0], [foot - length * math.sin(angle), 0.0, length * math.cos(angle)]]


def _draw_pendulum(length: float, state: np.ndarray) -> np.ndarray:
    return np.array([_pole(0.0, length, state[0])])


def _draw_cart(length: float, rail: Sequence[float], state: np.ndarray) -> np.ndarray:
    corners = np.array([[-2, 0, -1], [2, 0, -1], [2, 0, 1], [-2, 0, 1]]) * length / 12
    corners[:, 0] += state[0]
    body = zip(corners, np.roll(corners, -1, axis=0), strict=True)
    return np.array([[[end, 0, 0] for end in rail], *body, _pole(state[0], length, state[1])])


def _draw_bones(bones: Bones, state: np.ndarray) -> np.ndarray:
    return np.asarray(bones.points(state).full().T[bones.ends])
