"""The efforts that give a joint tree its accelerations, by the recursive Newton-Euler method.

The planner differentiates the expression twice and compiles it, so it is kept short in three ways.
Each joint's frame has z along its axis and x along the common normal to the next axis, which leaves
at most two planar rotations between joints. Mass that lies on a turning joint's axis is counted
with the body before it, where it moves alike. And round-off in the geometry is set to zero.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.urdf.tree import Joint, JointType

_ROUND_OFF = 1e-9  # Relative. Covers π/2 written with nine decimals.
_Z = ca.DM([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Body:
    """A joint and what it carries, in the joint's own frame.

    Attributes:
        offset: Of the frame's origin, in the parent's frame.
        tilt: The constant rotation from the parent's frame that brings z onto the axis.
        twist: The angle about z that follows it when the joint is at zero.
        moments: ∫ r rᵀ dm with r = (x, y, z, 1): second moments, first moments and the mass.
    """

    parent: int | None
    slides: bool
    offset: ca.DM
    tilt: ca.DM
    twist: float
    moments: ca.SX


def arrange(
    joints: Sequence[Joint], terms: Sequence[Sequence[tuple[ca.SX, np.ndarray]]]
) -> list[Body]:
    """Return the bodies of `joints`.

    For each joint, `terms` holds pairs of a factor and a 4×4 matrix whose products add up to its
    moments, taken about the joint along the base's axes.
    """
    reach = max(np.abs([joint.offset, joint.inertia.centre]).max() for joint in joints)
    frames: dict[int | None, np.ndarray] = {None: np.eye(4)}  # From the joint, along the base's.
    places, bodies = [], []
    for index, joint in enumerate(joints):
        before = frames[joint.parent]
        arm = joint.offset - before[:3, 3]
        origin = -(arm @ joint.axis) * joint.axis  # The point of the axis nearest to the parent's.
        entering = _axes(joint.axis, np.cross(before[:3, 2], joint.axis), before[:3, 0])
        child = next((other for other in joints if other.parent == index), joint)
        apart = child.offset / (reach or 1.0) * (child is not joint)
        leaving = _axes(joint.axis, np.cross(joint.axis, child.axis), apart, entering[:, 0])
        frames[index] = np.block([[leaving, origin[:, None]], [np.eye(4)[3]]])
        offset = _snap(before[:3, :3].T @ (arm + origin), reach)
        cosine, sine, _ = entering.T @ leaving[:, 0]
        places.append((offset, _snap(before[:3, :3].T @ entering, 1.0), math.atan2(sine, cosine)))

    # The matrices are moved as numbers, one for each factor, so that zeros stay exact.
    carried: list[dict[int, tuple[ca.SX, np.ndarray]]] = [{} for _ in joints]

    def add(index: int, factor: ca.SX, matrix: np.ndarray, pose: np.ndarray) -> None:
        _, known = carried[index].get(factor.element_hash(), (factor, 0.0))
        carried[index][factor.element_hash()] = factor, known + pose @ matrix @ pose.T

    for index, joint in reversed(list(enumerate(joints))):
        offset, tilt, twist = places[index]
        for factor, matrix in terms[index]:
            add(index, factor, matrix, np.linalg.inv(frames[index]))
        slides, moments = joint.type is JointType.PRISMATIC, ca.SX.zeros(4, 4)
        for factor, matrix in carried[index].values():
            on_axis = np.zeros((4, 4))
            if not slides:
                on_axis[2:, 2:] = matrix[2:, 2:]
            if joint.parent is not None:
                pose = np.block([[tilt, offset[:, None]], [np.eye(4)[3]]])
                add(joint.parent, factor, on_axis, pose)
            size = np.sqrt([np.abs(matrix[:3, :3]).max()] * 3 + [abs(matrix[3, 3])])
            moments += factor * ca.DM(_snap(matrix - on_axis, np.outer(size, size)))
        bodies.append(Body(joint.parent, slides, ca.DM(offset), ca.DM(tilt), twist, moments))
    return bodies[::-1]


def efforts(bodies: Sequence[Body], q: ca.SX, v: ca.SX, a: ca.SX, gravity: ca.SX | float) -> ca.SX:
    """Return M(q) a + h(q, v), for a base at rest with gravity along its -z."""
    zero = ca.SX.zeros(3)
    # Of each frame: angular velocity and acceleration, its origin's acceleration, and the matrix
    # that gives a point's acceleration relative to that origin.
    motions: dict[int | None, tuple[ca.SX, ...]]
    motions = {None: (zero, zero, zero + gravity * _Z, ca.SX.zeros(3, 3))}
    links, forces, torques = [], [], []
    for index, body in enumerate(bodies):
        spin, spin_rate, acceleration, relative = motions[body.parent]
        turn = _about_z(ca.SX(body.twist) if body.slides else q[index] + body.twist)
        offset = body.offset + body.tilt[:, 2] * (q[index] if body.slides else 0)
        spin, spin_rate, acceleration = (
            turn.T @ (body.tilt.T @ vector)
            for vector in (spin, spin_rate, acceleration + relative @ offset)
        )
        if body.slides:
            acceleration = acceleration + a[index] * _Z + ca.cross(spin, 2 * v[index] * _Z)
        else:
            spin_rate = spin_rate + a[index] * _Z + ca.cross(spin, v[index] * _Z)
            spin = spin + v[index] * _Z
        relative = _relative(spin, spin_rate)
        motions[index] = spin, spin_rate, acceleration, relative
        first, mass = body.moments[:3, 3], body.moments[3, 3]
        links.append((turn, offset))
        forces.append(mass * acceleration + relative @ first)
        torques.append(_torque(body.moments, relative) + ca.cross(first, acceleration))

    for index, body in reversed(list(enumerate(bodies))):
        if body.parent is not None:
            turn, offset = links[index]
            force, torque = (body.tilt @ (turn @ load[index]) for load in (forces, torques))
            forces[body.parent] += force
            torques[body.parent] += torque + ca.cross(ca.SX(offset), force)
    return ca.vertcat(*((forces if b.slides else torques)[i][2] for i, b in enumerate(bodies)))


def _relative(spin: ca.SX, spin_rate: ca.SX) -> ca.SX:
    """Return [ω̇]× + [ω]×²."""
    matrix = ca.SX.zeros(3, 3)
    squares = spin**2
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        product = spin[j] * spin[k]
        matrix[i, i] = -(squares[j] + squares[k])
        matrix[k, j], matrix[j, k] = product + spin_rate[i], product - spin_rate[i]
    return matrix


def _torque(second: ca.SX, relative: ca.SX) -> ca.SX:
    """Return ∫ r × (relative r) dm from the second moments."""
    return ca.vertcat(
        *(
            second[j, j] * relative[k, j]
            - second[k, k] * relative[j, k]
            + second[j, k] * (relative[k, k] - relative[j, j])
            + second[i, j] * relative[k, i]
            - second[i, k] * relative[j, i]
            for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1))
        )
    )


def _about_z(angle: ca.SX) -> ca.SX:
    cosine, sine = ca.cos(angle), ca.sin(angle)
    return ca.SX(ca.blockcat([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]]))


def _axes(z: np.ndarray, *wishes: np.ndarray) -> np.ndarray:
    """Return the rotation with this z, and with x toward the first wish that is not along z."""
    across = (wish - (wish @ z) * z for wish in wishes)
    x = next(wish for wish in across if np.linalg.norm(wish) > 1e-6)  # Less has no sure direction.
    x = x / np.linalg.norm(x)
    return np.column_stack([x, np.cross(z, x), z])


def _snap(values: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Remove round-off from the zeros, and from the ones of a rotation."""
    whole = np.where(np.abs(np.abs(values) - 1) < 1e-14, np.sign(values), values)
    return np.where(np.abs(values) < _ROUND_OFF * scale, 0.0, whole)
