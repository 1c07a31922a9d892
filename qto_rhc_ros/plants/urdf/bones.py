"""A robot as straight lines between its joints, for drawing it and for keeping it clear."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.urdf.robot import Robot
from qto_rhc_ros.plants.urdf.tree import Joint, JointType

# Metres, or a share of a unit vector. Zeros make the expressions short, and files write π/2 with
# few digits.
_ROUND_OFF = 1e-6


@dataclass(frozen=True, eq=False)
class Bones:
    """The lines of a robot. The last one ends at its tool.

    Attributes:
        points: x → the 3×k points that the lines join, in the root frame.
        ends: For each line, the columns of its two points.
        links: For each line, the link that it stands for; "" for one that comes from the base.
    """

    points: ca.Function
    ends: np.ndarray
    links: tuple[str, ...]


def bones_of(robot: Robot) -> Bones:
    """Join each joint, locked or not, to the one before it, and each last joint to its tool."""
    moving = {joint.name: index for index, joint in enumerate(robot.joints)}
    x = ca.SX.sym("x", len(robot.order))
    poses = _poses(robot.joints, robot.positions(x[robot.order[: len(robot.listed)]]))
    # A point is placed on the moving joint that carries it, as it stands with those at zero.
    at_zero = _poses(robot.every, [robot.locked.get(joint.name, 0.0) for joint in robot.every])
    carriers: dict[int | None, int | None] = {None: None}
    depths: dict[int | None, int] = {None: 0}
    columns: dict[int | None, int] = {None: 0}
    points, lines = [ca.SX.zeros(3)], []

    def add(index: int, offset: np.ndarray) -> int:
        carrier, (turn, place) = carriers[index], at_zero[index]
        arm = ca.evalf(place + turn @ offset - at_zero[carrier][1]).full().ravel()
        turn, place = poses[None if carrier is None else moving[robot.every[carrier].name]]
        points.append(place + turn @ _snap(arm))
        return len(points) - 1

    for index, joint in enumerate(robot.every):
        carriers[index] = index if joint.name in moving else carriers[joint.parent]
        depths[index], columns[index] = depths[joint.parent] + 1, add(index, np.zeros(3))
        link = "" if joint.parent is None else robot.every[joint.parent].links[0].name
        lines.append((columns[joint.parent], columns[index], link))
    for index, joint in sorted(enumerate(robot.every), key=lambda entry: depths[entry[0]]):
        children = [other.name for other in robot.every if other.parent == index]
        # A hand's locked fingers may end before the tool's frame does.
        if not children or (_frames(joint) and moving.keys().isdisjoint(children)):
            lines.append((columns[index], add(index, _far_end(joint)), joint.links[0].name))
    function = ca.Function("points", [x], [ca.densify(ca.horzcat(*points))])
    return Bones(function, np.array([line[:2] for line in lines]), tuple(line[2] for line in lines))


def _poses(joints: Sequence[Joint], positions: ca.SX) -> dict[int | None, tuple[ca.SX, ca.SX]]:
    """Return each joint's rotation and place in the root frame."""
    poses: dict[int | None, tuple[ca.SX, ca.SX]] = {None: (ca.SX.eye(3), ca.SX.zeros(3))}
    for index, joint in enumerate(joints):
        (turn, place), axis, q = poses[joint.parent], _snap(joint.axis), ca.SX(positions[index])
        place = place + turn @ _snap(joint.offset)
        if joint.type is JointType.PRISMATIC:
            place = place + turn @ (q * axis)
        else:
            along = axis @ axis.T
            turn = turn @ (along + ca.cos(q) * (ca.DM.eye(3) - along) + ca.sin(q) * ca.skew(axis))
        poses[index] = turn, place
    return poses


def _frames(joint: Joint) -> list[np.ndarray]:
    return [frame for frame in joint.frames if frame.any()]


def _far_end(joint: Joint) -> np.ndarray:
    """Return the farthest fixed frame; without one, the end of a uniform rod."""
    return max(_frames(joint), key=lambda frame: frame @ frame, default=2 * joint.inertia.centre)


def _snap(values: np.ndarray) -> ca.DM:
    whole = np.rint(values)
    return ca.DM(np.where(np.abs(values - whole) < _ROUND_OFF, whole, values))
