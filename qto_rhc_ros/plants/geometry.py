"""How to draw a plant, and the units of its states and inputs. No user's code is run here."""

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
from qto_rhc_ros.plants.urdf.document import is_urdf
from qto_rhc_ros.plants.urdf.elements import rotation
from qto_rhc_ros.plants.urdf.model import state_order
from qto_rhc_ros.plants.urdf.tree import Joint, JointType, read_joints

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
        joints = read_joints(config.model)
        return Skeleton(partial(_draw_tree, joints), state_order(joints, config.states))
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
            for joint in read_joints(config.model)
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


def _draw_tree(joints: Sequence[Joint], state: np.ndarray) -> np.ndarray:
    """Join each joint to its parent, and each last joint to its tool, deepest last."""
    poses: dict[int | None, tuple[np.ndarray, np.ndarray, int]]
    poses = {None: (np.eye(3), np.zeros(3), 0)}
    parents = {joint.parent for joint in joints}
    bones, ends = [], []
    for index, joint in enumerate(joints):
        turn, start, depth = poses[joint.parent]
        if joint.type is JointType.PRISMATIC:
            point = start + turn @ (joint.offset + state[index] * joint.axis)
        else:
            point = start + turn @ joint.offset
            turn = turn @ rotation(joint.axis, state[index])
        poses[index] = (turn, point, depth + 1)
        bones.append([start, point])
        if index not in parents:
            ends.append((depth, [point, point + turn @ _far_end(joint)]))
    return np.array(bones + [end for _, end in sorted(ends, key=lambda end: end[0])])


def _far_end(joint: Joint) -> np.ndarray:
    """Return the farthest fixed frame; without one, the end of a uniform rod."""
    frames = [frame for frame in joint.frames if frame.any()]
    return max(frames, key=lambda frame: frame @ frame, default=2 * joint.inertia.centre)
