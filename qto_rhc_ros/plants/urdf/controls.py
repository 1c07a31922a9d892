"""What a URDF says of its drives: ``<ros2_control>``, ``<transmission>`` and soft limits."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.urdf.elements import Limits, read_limits, read_range


def command_interfaces(robot: Element) -> dict[str, list[str]]:
    """Return, for each joint in a ``<ros2_control>`` tag, the names of its command interfaces."""
    found: dict[str, list[str]] = {}
    for joint in robot.findall("ros2_control/joint"):
        names = [interface.get("name", "") for interface in joint.findall("command_interface")]
        found.setdefault(joint.get("name", ""), []).extend(names)
    return found


def transmitted_joints(robot: Element) -> set[str]:
    """Return the joints that a ``<transmission>`` names."""
    return {joint.get("name", "") for joint in robot.findall("transmission/joint")}


def unreadable_limits(robot: Element) -> list[str]:
    """Quote each `min` or `max` that is no number. Like ros2_control, we take it as not given."""
    return [
        f"{joint.get('name')}/{interface.get('name')} {parameter.get('name')} '{parameter.text}'"
        for joint in robot.findall("ros2_control/joint")
        for interface in joint.findall("command_interface")
        for parameter in interface.findall("param")
        if parameter.get("name") in ("min", "max") and math.isnan(_number(parameter))
    ]


def strictest_limits(robot: Element, joint: Element) -> Limits:
    """Return a joint's ``<limit>``, narrowed by its soft limits and its command interfaces."""
    name, stated = joint.get("name"), read_limits(joint)
    ranges = {
        "position": [(stated.lower, stated.upper)],
        "velocity": [(-stated.velocity, stated.velocity)],
        "effort": [(stated.effort_min, stated.effort_max)],
    }
    if joint.get("type") != "continuous":
        soft = read_range(joint, "safety_controller", "soft_lower_limit", "soft_upper_limit")
        ranges["position"].append(soft)
    for entry in robot.findall("ros2_control/joint"):
        for interface in entry.findall("command_interface"):
            if entry.get("name") == name and interface.get("name") in ranges:
                ranges[interface.attrib["name"]].append(_commanded(entry, interface))
    ends = []
    for kind, pairs in ranges.items():
        low, high = max(pair[0] for pair in pairs), min(pair[1] for pair in pairs)
        if low >= high:
            raise ModelError(
                f"the joint '{name}' has no range of {kind}: its <limit>, <safety_controller> and "
                f"<ros2_control> tags together ask for {low:g} to {high:g}."
            )
        ends.append((low, high))
    position, speeds, effort = ends
    return Limits(*position, min(abs(speed) for speed in speeds if speed), *effort)


def _commanded(joint: Element, interface: Element) -> tuple[float, float]:
    """Return an interface's `min` and `max`, unless ``<limits enable="false"/>`` turns them off."""
    ends = {"min": -math.inf, "max": math.inf}
    switches = (*joint.findall("limits"), *interface.findall("limits"))
    if all(switch.get("enable", "").lower() != "false" for switch in switches):
        for parameter in interface.findall("param"):
            if (end := parameter.get("name")) in ends and not math.isnan(_number(parameter)):
                ends[end] = _number(parameter)
    return (ends["min"], ends["max"]) if any(ends.values()) else (-math.inf, math.inf)


def _number(parameter: Element) -> float:
    try:
        return float(parameter.text or "")
    except ValueError:
        return math.nan
