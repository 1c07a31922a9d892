"""How to draw a plant, and the units of its states and inputs. No Python model is run here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.plants.builtin import BUILTINS, Builtin
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.stick_figures import stick_figure
from qto_rhc_ros.plants.urdf.bones import Bones, bones_of
from qto_rhc_ros.plants.urdf.document import is_urdf
from qto_rhc_ros.plants.urdf.robot import load_robot
from qto_rhc_ros.plants.urdf.tree import JointType

_TURNING = {"position": "rad", "velocity": "rad/s", "effort": "N·m", "voltage": "V"}
_SLIDING = {"position": "m", "velocity": "m/s", "effort": "N"}


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A stick figure of the machine, in metres with z up."""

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
    return Skeleton(stick_figure(model, config, order[0]), order)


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
    first = _SLIDING if model.has_cart else _TURNING
    driven = {
        joint_of(config.inputs[0]): {**first, "effort": "V"}
        if model.command == "voltage"
        else first
    }
    return {pole: _TURNING, **dict.fromkeys(carts, first), **driven}


def _draw_bones(bones: Bones, state: np.ndarray) -> np.ndarray:
    return np.asarray(bones.points(state).full().T[bones.ends])
