"""A URDF as a tree of moving joints, with everything that is fixed to each merged into it.

Every joint's frame is parallel to the base's when all positions are zero.
"""

from __future__ import annotations

import enum
import functools
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.names import suggest
from qto_rhc_ros.plants.urdf.controls import strictest_limits
from qto_rhc_ros.plants.urdf.document import XACRO_ADVICE, read_document
from qto_rhc_ros.plants.urdf.elements import (
    Inertia,
    Limits,
    Link,
    Mimic,
    displacement,
    read_axis,
    read_link,
    read_mimic,
    read_pose,
    read_resistance,
    turns_without_end,
)

_MAX_JOINTS = 200  # A humanoid with two hands has half as many.


class JointType(enum.Enum):
    """The kinds of moving joint that a model may have."""

    REVOLUTE = "revolute"
    CONTINUOUS = "continuous"
    PRISMATIC = "prismatic"


@dataclass(frozen=True, eq=False)
class Joint:
    """A moving joint and the rigid body that it carries, in SI units.

    Attributes:
        parent: The index of the moving joint that carries this one; None on the base.
        offset: From the parent joint, or the base's origin, to this joint.
        axis: A unit vector.
        links: Its child and all links fixed to that, with their poses measured from the joint.
    """

    name: str
    type: JointType
    parent: int | None
    offset: np.ndarray
    axis: np.ndarray
    limits: Limits
    damping: float
    friction: float
    mimic: Mimic | None
    links: tuple[Link, ...]

    @functools.cached_property
    def inertia(self) -> Inertia:
        """Of all its links, with the centre measured from the joint."""
        return functools.reduce(operator.add, (link.inertia for link in self.links))

    @property
    def frames(self) -> tuple[np.ndarray, ...]:
        """Where the links behind fixed joints are, such as a tool, measured from the joint."""
        return tuple(link.pose[:3, 3] for link in self.links[1:])


def read_joints(
    path: str, locked: Mapping[str, float] | None = None, arguments: Sequence[str] = ()
) -> tuple[Joint, ...]:
    """Return the moving joints of a fixed-base URDF, parents first, or raise ModelError.

    The joints in `locked` count as fixed, at the positions given there. `arguments` are xacro's.
    """
    robot = read_document(path, arguments)
    try:
        return _walk(robot, locked or {})
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def last_joint(joints: Sequence[Joint]) -> int:
    """Return the index of the joint with the most joints before it; of several, the last."""
    depths: dict[int | None, int] = {None: 0}
    for index, joint in enumerate(joints):
        depths[index] = depths[joint.parent] + 1
    return max(reversed(range(len(joints))), key=depths.__getitem__)


def last_link(joints: Sequence[Joint]) -> Link:
    """Return the link that holds a payload: of those on the last joint, the farthest from it."""
    links = joints[last_joint(joints)].links
    return max(reversed(links), key=lambda link: float(np.linalg.norm(link.inertia.centre)))


def _walk(robot: Element, locked: Mapping[str, float]) -> tuple[Joint, ...]:
    links = _by_name(robot, "link")
    if not links:
        raise ModelError(
            "it has no links. If it only defines xacro macros, name the file that calls them."
        )
    root, branches = _connect(links, _by_name(robot, "joint"))
    joints: list[Joint] = []
    # Each entry: a joint's element, the moving joint above it, and its parent link's pose there.
    waiting: list[tuple[Element, int | None, np.ndarray]]
    waiting = [(element, None, np.eye(4)) for element in reversed(branches.pop(root))]
    while waiting:
        element, carrier, pose = waiting.pop()
        pose = pose @ read_pose(element)
        child = _end(element, "child")
        name = element.attrib["name"]
        if name in locked:
            pose = pose @ displacement(element, locked[name])
        if element.get("type") != "fixed" and name not in locked:
            offset, pose[:3, 3] = pose[:3, 3].copy(), 0.0
            joints.append(
                Joint(
                    name=name,
                    type=_joint_type(element),
                    parent=carrier,
                    offset=offset,
                    axis=pose[:3, :3] @ read_axis(element),
                    limits=strictest_limits(robot, element),
                    damping=read_resistance(element, "damping"),
                    friction=read_resistance(element, "friction"),
                    mimic=read_mimic(element),
                    links=(read_link(links[child], pose),),
                )
            )
            carrier = len(joints) - 1
        elif carrier is not None:
            carried = (*joints[carrier].links, read_link(links[child], pose))
            joints[carrier] = replace(joints[carrier], links=carried)
        waiting += [(branch, carrier, pose) for branch in reversed(branches.pop(child))]
    if branches:
        raise ModelError(f"the links {', '.join(branches)} form a loop. A URDF must be a tree.")
    if not 0 < len(joints) <= _MAX_JOINTS:
        raise ModelError(f"it has {len(joints)} moving joints; a file has 1 to {_MAX_JOINTS}.")
    return tuple(joints)


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    elements = robot.findall(tag)
    for name, count in Counter(element.get("name") for element in elements).items():
        if not name:
            raise ModelError(f"a <{tag}> has no name.")
        if "${" in name or "$(" in name:
            raise ModelError(f"the {tag} name '{name}' is a xacro expression. {XACRO_ADVICE}")
        if count > 1:
            raise ModelError(f"{count} {tag}s are named '{name}'.")
    return {element.attrib["name"]: element for element in elements}


def _end(joint: Element, side: str) -> str:
    element = joint.find(side)
    return "" if element is None else element.get("link", "")


def _connect(
    links: dict[str, Element], joints: dict[str, Element]
) -> tuple[str, dict[str, list[Element]]]:
    """Return the base link, and the joints that leave each link."""
    branches: dict[str, list[Element]] = {link: [] for link in links}
    children: set[str] = set()
    for name, joint in joints.items():
        parent, child = _end(joint, "parent"), _end(joint, "child")
        for side, link in (("parent", parent), ("child", child)):
            if link not in links:
                raise ModelError(
                    f"the joint '{name}' has the {side} '{link}', which is not a link of this "
                    f"file.{suggest(link, links)}"
                )
        if child in children:
            raise ModelError(f"the link '{child}' is the child of two joints, which closes a loop.")
        children.add(child)
        branches[parent].append(joint)
    roots = [link for link in links if link not in children]
    if len(roots) != 1:
        found = ", ".join(roots) or "none"
        raise ModelError(f"exactly one link, the base, must be no joint's child. Found: {found}.")
    return roots[0], branches


def _joint_type(joint: Element) -> JointType:
    name, kind = joint.get("name"), joint.get("type")
    try:
        return JointType.CONTINUOUS if turns_without_end(joint) else JointType(kind)
    except ValueError:
        raise ModelError(
            f"the joint '{name}' has the type '{kind}', which is not supported. Give it "
            'type="fixed", or write it as a chain of prismatic, revolute and continuous joints.'
        ) from None
