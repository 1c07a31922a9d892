"""Which joints of a URDF to control, and which of them have motors, as far as the file tells."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

from qto_rhc_ros.plants.finding import Finding
from qto_rhc_ros.plants.urdf.controls import command_interfaces, transmitted_joints
from qto_rhc_ros.plants.urdf.robot import Robot, tie
from qto_rhc_ros.plants.urdf.tree import Joint

_GRIPPER = re.compile("gripper|finger|jaw|knuckle", re.IGNORECASE)
_LIGHT = 0.15  # of the moving mass. Fingers have a few percent, and an arm's linkage has most.


def choose_joints(
    joints: Sequence[Joint], wanted: Collection[str]
) -> tuple[list[str], list[Finding]]:
    """Return the joints for ``plant.states``. Those in `wanted` are not locked."""
    by_name = {joint.name: joint for joint in joints}
    leaders = {name: tie(by_name, name)[0] for name in by_name}
    groups: dict[str, set[str]] = {}
    for name, leader in leaders.items():
        groups.setdefault(leader, set()).add(name)

    def mass(names: Collection[str]) -> float:
        return sum(by_name[name].inertia.mass for name in names)

    gripper, findings = set[str](), []
    named = {name for name in by_name if _GRIPPER.search(name)}
    for group in [named, *(group for group in groups.values() if len(group) > 1)]:
        carried = _carried(joints, {n for name in group for n in groups[leaders[name]]})
        if mass(carried) < _LIGHT * mass(by_name) and carried.isdisjoint(wanted):
            gripper |= carried
    if gripper and gripper != by_name.keys():
        text = f"Locked, as a gripper's: {_listed(joints, gripper)}. List a joint to move it."
        findings.append(Finding("plant.states", text, guess=True))
    else:
        gripper = set()
    rest = {leader: group for leader, group in groups.items() if leader not in gripper}
    weightless = {leader for leader, group in rest.items() if not mass(_carried(joints, group))}
    if (weightless := weightless - set(wanted)) and weightless != rest.keys():
        text = f"Locked, since the file gives them no mass to move: {_listed(joints, weightless)}."
        findings.append(Finding("plant.states", text, guess=True))
        rest = {leader: group for leader, group in rest.items() if leader not in weightless}
    for leader, group in rest.items():
        if followers := _listed(joints, group - {leader}):
            findings.append(Finding("plant.states", f"Tied to {leader} by <mimic>: {followers}."))
    return [name for name in by_name if name in rest], findings


def choose_motors(document: Element, robot: Robot) -> tuple[list[str], list[Finding]]:
    """Return the joints for ``plant.inputs``, from the first kind of tag that gives any a motor."""
    interfaces = command_interfaces(document)
    limited = {joint.name for joint in robot.joints if math.isfinite(joint.limits.effort_max)}
    sources = [
        (
            {name for name in interfaces if interfaces[name]},
            "a command interface in <ros2_control>",
        ),
        (transmitted_joints(document), "a <transmission>"),
        (limited, "an effort limit"),
    ]
    for named, sign in sources:
        if motors := _one_for_each_group(robot, named):
            text = f"A joint has a motor if the file gives it {sign}."
            passive = [name for name in robot.names if not _moved_by(robot, name, motors)]
            text += f" No motor: {', '.join(passive)}." if passive else " All have."
            findings = [Finding("plant.inputs", text, guess=named is limited)]
            break
    else:
        motors = _one_for_each_group(robot, robot.names)
        text = "The file does not say which joints have motors, so each gets one."
        findings = [Finding("plant.inputs", text, guess=True)]
    if others := [name for name in motors if "effort" not in (interfaces.get(name) or ["effort"])]:
        text = (
            f"<ros2_control> offers no effort command for {', '.join(others)}. They can be "
            "simulated, but the real driver must take efforts."
        )
        findings.append(Finding("plant.inputs", text))
    return motors, findings


def _one_for_each_group(robot: Robot, named: Collection[str]) -> list[str]:
    """Of joints that move as one, keep the leader, or else the first that is named."""
    chosen: list[str] = []
    for joint in sorted(robot.joints, key=lambda joint: joint.mimic is not None):
        if joint.name in named and not _moved_by(robot, joint.name, chosen):
            chosen.append(joint.name)
    return [joint.name for joint in robot.joints if joint.name in chosen]


def _moved_by(robot: Robot, name: str, motors: Collection[str]) -> bool:
    by_name = {joint.name: joint for joint in robot.every}
    return any(tie(by_name, motor)[0] == tie(by_name, name)[0] for motor in motors)


def _carried(joints: Sequence[Joint], names: Collection[str]) -> set[str]:
    """Return these joints and all that they carry."""
    found = set(names)
    for joint in joints:
        if joint.parent is not None and joints[joint.parent].name in found:
            found.add(joint.name)
    return found


def _listed(joints: Sequence[Joint], names: Collection[str]) -> str:
    return ", ".join(joint.name for joint in joints if joint.name in names)
