"""The numbers in a URDF's elements: poses, inertias and limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.urdf.document import XACRO_ADVICE

_MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
INERTIAL_VALUES = ("mass", "com_x", "com_y", "com_z", *_MOMENTS)
_NO_LIMIT = 1e9  # Converters from SDF write 1e16 for "none".
_ENDLESS = 1e3  # rad. No cable allows 160 turns: such a range is written for "none".


@dataclass(frozen=True)
class Limits:
    """A joint's range, top speed and efforts; infinite where the file gives none."""

    lower: float
    upper: float
    velocity: float
    effort_min: float
    effort_max: float


@dataclass(frozen=True, eq=False)
class Inertia:
    """A mass (kg), its centre (m), and its inertia tensor about that centre (kg·m²)."""

    mass: float
    centre: np.ndarray
    tensor: np.ndarray

    def __add__(self, other: Inertia) -> Inertia:
        """Return the inertia of the two welded together."""
        mass = self.mass + other.mass
        if mass == 0:
            return Inertia(0.0, self.centre, self.tensor + other.tensor)
        arm = other.centre - self.centre
        apart = self.mass * other.mass / mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
        centre = self.centre + other.mass / mass * arm
        return Inertia(mass, centre, self.tensor + other.tensor + apart)


@dataclass(frozen=True)
class Mimic:
    """A joint's position is `multiplier` times its leader's, plus `offset`."""

    leader: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Link:
    """A link as the file states it.

    Attributes:
        pose: The 4×4 transform to the link's frame, from whatever carries it.
        values: Its ``<inertial>``, in the order of `INERTIAL_VALUES`.
        turn: The rotation from the link's frame to that of its moments of inertia.
    """

    name: str
    pose: np.ndarray
    values: np.ndarray
    turn: np.ndarray

    @property
    def inertia(self) -> Inertia:
        """In the frame that `pose` starts from."""
        mass, x, y, z, xx, xy, xz, yy, yz, zz = self.values
        axes = self.pose[:3, :3] @ self.turn
        tensor = axes @ np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) @ axes.T
        return Inertia(float(mass), self.pose[:3] @ [x, y, z, 1.0], tensor)


def rotation(axis: np.ndarray, angle: float) -> np.ndarray:
    """Return the matrix that turns by `angle` (rad) about the unit vector `axis`."""
    x, y, z = axis
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


def read_numbers(owner: Element, tag: str, attribute: str, *default: float) -> np.ndarray:
    """Return an attribute of a link's or joint's child `tag`: as many numbers as `default`."""
    element = owner.find(tag)
    text = "" if element is None else element.get(attribute, "")
    try:
        values = np.array([float(word) for word in text.split()] or default)
    except ValueError:
        values = np.array([])
    usable = ~np.isnan(values) if tag in ("limit", "safety_controller") else np.isfinite(values)
    if len(values) == len(default) and usable.all():
        return values
    wanted = "a finite number" if len(default) == 1 else f"{len(default)} finite numbers"
    advice = f" This is a xacro expression. {XACRO_ADVICE}" if "$" in text else ""
    raise ModelError(f'{_label(owner)} has <{tag} {attribute}="{text}">, not {wanted}.{advice}')


def read_pose(owner: Element, tag: str = "origin") -> np.ndarray:
    """Return an ``<origin>`` as a 4×4 transform."""
    pose = np.eye(4)
    for axis, angle in zip(np.eye(3), read_numbers(owner, tag, "rpy", 0, 0, 0), strict=True):
        pose[:3, :3] = rotation(axis, angle) @ pose[:3, :3]
    if owner.find(f"{tag}[@quat_xyzw]") is not None:
        quaternion = read_numbers(owner, tag, "quat_xyzw", 0, 0, 0, 1)
        if not quaternion.any() or not np.array_equal(pose, np.eye(4)):
            raise ModelError(f"{_label(owner)} has a quat_xyzw of zero length, or also an rpy.")
        sine = np.linalg.norm(quaternion[:3])
        pose[:3, :3] = rotation(quaternion[:3] / (sine or 1), 2 * math.atan2(sine, quaternion[3]))
    pose[:3, 3] = read_numbers(owner, tag, "xyz", 0, 0, 0)
    return pose


def read_axis(joint: Element) -> np.ndarray:
    """Return a joint's axis as a unit vector."""
    axis = read_numbers(joint, "axis", "xyz", 1, 0, 0)
    if not axis.any():
        raise ModelError(f"{_label(joint)} has an axis of zero length.")
    return axis / np.linalg.norm(axis)


def read_resistance(joint: Element, kind: str) -> float:
    """Return a joint's viscous `damping` (effort for each unit of speed) or Coulomb `friction`."""
    (value,) = read_numbers(joint, "dynamics", kind, 0)
    if value < 0:
        raise ModelError(f"{_label(joint)} has the negative {kind} {value:g}.")
    return float(value)


def read_mimic(joint: Element) -> Mimic | None:
    """Return how a joint follows another, if it does."""
    tag = joint.find("mimic")
    if tag is None:
        return None
    (multiplier,) = read_numbers(joint, "mimic", "multiplier", 1)
    (offset,) = read_numbers(joint, "mimic", "offset", 0)
    return Mimic(tag.get("joint", ""), float(multiplier), float(offset))


def read_link(link: Element, pose: np.ndarray) -> Link:
    """Return a link that stands at `pose`. Without an ``<inertial>``, its values are zero."""
    (mass,) = read_numbers(link, "inertial/mass", "value", 0)
    moments = [read_numbers(link, "inertial/inertia", name, 0)[0] for name in _MOMENTS]
    if min(mass, moments[0], moments[3], moments[5]) < 0:
        raise ModelError(f"{_label(link)} has a negative mass or moment of inertia.")
    frame = read_pose(link, "inertial/origin")
    return Link(link.attrib["name"], pose, np.array([mass, *frame[:3, 3], *moments]), frame[:3, :3])


def displacement(joint: Element, position: float) -> np.ndarray:
    """Return the 4×4 transform by which a joint at `position` moves its child."""
    pose = np.eye(4)
    if joint.get("type") == "prismatic":
        pose[:3, 3] = position * read_axis(joint)
    else:
        pose[:3, :3] = rotation(read_axis(joint), position)
    return pose


def inertia_attributes(tensor: np.ndarray) -> dict[str, str]:
    """Return a tensor as the attributes of an ``<inertia>``, with every digit."""
    entries = tensor[np.triu_indices(3)]
    return {name: f"{entry:.17g}" for name, entry in zip(_MOMENTS, entries, strict=True)}


def read_range(joint: Element, tag: str, lower: str, upper: str) -> tuple[float, float]:
    """Return a range of positions. Two zeros, as CAD exporters write them, count as none."""
    missing = (0.0, 0.0) if tag == "limit" else (-math.inf, math.inf)  # as URDF defines <limit>
    (low,) = read_numbers(joint, tag, lower, missing[0])
    (high,) = read_numbers(joint, tag, upper, missing[1])
    turning = joint.get("type") != "prismatic"
    if low == high == 0 or (turning and min(-low, high) >= _ENDLESS):
        return -math.inf, math.inf
    return (
        float(low) if low > -_NO_LIMIT else -math.inf,
        float(high) if high < _NO_LIMIT else math.inf,
    )


def turns_without_end(joint: Element) -> bool:
    """Whether a joint is continuous, or revolute with a range that is only there for form."""
    if joint.get("type") != "revolute":
        return joint.get("type") == "continuous"
    (lower,), (upper,) = (read_numbers(joint, "limit", end, 0) for end in ("lower", "upper"))
    return bool(min(-lower, upper) >= _ENDLESS)


def read_limits(joint: Element) -> Limits:
    """Return a joint's ``<limit>``. The zeros that CAD exporters write count as not given."""
    lower, upper = read_range(joint, "limit", "lower", "upper")
    if joint.get("type") == "continuous":
        lower, upper = -math.inf, math.inf
    if lower >= upper:
        raise ModelError(
            f"{_label(joint)} has no range: lower is {lower:g} and upper is {upper:g}. "
            'Correct its <limit>, or give it type="fixed".'
        )
    stated = (float(read_numbers(joint, "limit", name, 0)[0]) for name in ("velocity", "effort"))
    velocity, effort = (value if 0 < value < _NO_LIMIT else math.inf for value in stated)
    return Limits(lower, upper, velocity, -effort, effort)


def _label(owner: Element) -> str:
    return f"the {owner.tag} '{owner.get('name')}'"
