"""A URDF as ``plant.states`` sees it: which joints are listed, which follow, which are locked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.names import joint_of, joint_states, suggest
from qto_rhc_ros.plants.urdf.tree import Joint, read_joints

_MAX_LISTED = 32


@dataclass(frozen=True, eq=False)
class Robot:
    """The joints that move. Their positions are gears · q + offsets, with q the listed joints'.

    Attributes:
        joints: Those that are listed, and those tied to one by ``<mimic>``. Parents come first.
        listed: Which of `joints` are in ``plant.states``.
        order: Where in the state q is, and then its rate.
        locked: The position of every other joint of the file, by name.
        every: All joints of the file, with none of them locked.
    """

    joints: tuple[Joint, ...]
    listed: list[int]
    order: list[int]
    gears: np.ndarray
    offsets: np.ndarray
    locked: dict[str, float]
    every: tuple[Joint, ...]

    @property
    def names(self) -> list[str]:
        """The listed joints, in the order of q."""
        return [self.joints[index].name for index in self.listed]

    def positions(self, q: Any) -> Any:
        """Return the position of each of `joints`, for numbers or for CasADi's symbols."""
        return self.gears @ q + self.offsets


def load_robot(config: PlantConfig) -> Robot:
    """Return the robot of a plant whose model is a URDF, or raise ModelError."""
    return read_robot(config.model, config.states, config.xacro_args)


def read_robot(path: str, states: Sequence[str], arguments: Sequence[str] = ()) -> Robot:
    """Return the robot with these states, or raise ModelError.

    A joint that they leave out is locked at zero, or at the nearest position within its range.
    """
    every = {joint.name: joint for joint in read_joints(path, None, arguments)}
    refuse_strangers("plant.states", states, joint_states(list(every)))
    names = [name for name in every if name in map(joint_of, states)]
    if missing := [name for name in joint_states(names) if name not in states]:
        raise ModelError(
            f"plant.states lacks {', '.join(missing)}. It needs both the position and the velocity "
            "of a joint that moves, and neither of one that is locked."
        )
    if len(names) > _MAX_LISTED:
        raise ModelError(
            f"{path}: {len(names)} joints would move, and a model has at most {_MAX_LISTED}. Name "
            "those to control in plant.states. The others are then locked."
        )
    ties = {name: tie(every, name) for name in every}
    # Of joints that move as one, the model follows the leader, or else the first that is listed.
    heads = {ties[name][0]: name for name in reversed(names)} | {
        name: name for name in names if ties[name][0] == name
    }
    locked, gears, offsets = {}, [], []
    for name, (leader, ratio, offset) in ties.items():
        if leader in heads:
            _, head_ratio, head_offset = ties[heads[leader]]
            gear = 1.0 if name == heads[leader] else ratio / head_ratio
            gears.append(gear * np.eye(len(names))[names.index(heads[leader])])
            offsets.append(offset - gear * head_offset)
        else:
            limits = every[leader].limits
            locked[name] = ratio * min(max(0.0, limits.lower), limits.upper) + offset
    joints = read_joints(path, locked, arguments) if locked else tuple(every.values())
    return Robot(
        joints=joints,
        listed=[index for index, joint in enumerate(joints) if joint.name in names],
        order=[list(states).index(name) for name in joint_states(names)],
        gears=np.array(gears),
        offsets=np.array(offsets),
        locked=locked,
        every=tuple(every.values()),
    )


def tie(joints: dict[str, Joint], name: str) -> tuple[str, float, float]:
    """Return the joint that leads this one in the end, with the ratio and offset between them."""
    ratio, offset, follower = 1.0, 0.0, name
    for _ in range(len(joints) + 1):
        mimic = joints[name].mimic
        if mimic is None:
            return name, ratio, offset
        if mimic.leader not in joints:
            raise ModelError(
                f"The joint '{name}' mimics '{mimic.leader}', which is no moving joint of the "
                f"URDF.{suggest(mimic.leader, joints)}"
            )
        name, ratio, offset = mimic.leader, ratio * mimic.multiplier, offset + ratio * mimic.offset
    raise ModelError(f"The <mimic> tags from the joint '{follower}' lead in a circle.")


def refuse_strangers(parameter: str, names: Sequence[str], known: Sequence[str]) -> None:
    """Raise ModelError if a name in `parameter` is not among those known."""
    for name in names:
        if name not in known:
            raise ModelError(
                f"{parameter} has '{name}', which the URDF does not have.{suggest(name, known)} "
                f"It has {', '.join(known)}."
            )
