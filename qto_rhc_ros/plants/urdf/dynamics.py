"""A robot's inverse and forward dynamics, as functions of its parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.urdf.elements import INERTIAL_VALUES, Link
from qto_rhc_ros.plants.urdf.newton_euler import arrange, efforts
from qto_rhc_ros.plants.urdf.parameters import parameter_name
from qto_rhc_ros.plants.urdf.robot import Robot
from qto_rhc_ros.plants.urdf.tree import last_link

# 1/s. A listed mimic joint returns to its leader at this rate, or no goal could be stabilised. It
# is slow enough to need no shorter integration step, and acts only where the two disagree.
_REJOINING = 10.0


def dynamics(robot: Robot, values: Mapping[str, float]) -> tuple[ca.Function, ca.Function]:
    """Return (q, v, a, p) → efforts and (q, v, efforts, p) → a, for the robot's listed joints.

    `values` names the entries of p. Raises ModelError if, at these values, a joint moves no mass.
    """
    count = len(robot.listed)
    q, v, a, applied = (ca.SX.sym(name, count) for name in ("q", "v", "a", "effort"))
    p = ca.SX.sym("p", len(values))
    named = dict(zip(values, ca.vertsplit(p), strict=True))
    one, loaded = ca.SX(1), last_link(robot.joints)
    terms = [
        [t for link in joint.links for t in _terms(link, named, one)] for joint in robot.joints
    ]
    for joint, own in zip(robot.joints, terms, strict=True):
        if loaded in joint.links:
            point = np.append(loaded.inertia.centre, 1.0)
            own.append((named["payload"] / named["mass_scale"], np.outer(point, point)))
    bodies = arrange(robot.joints, terms)
    damping = named["damping_scale"] * ca.vertcat(
        *(named.get(parameter_name(j.name, "damping"), j.damping) for j in robot.joints)
    )
    gears, places = ca.DM(robot.gears), robot.positions(q)
    # How far each listed joint is from where its leader puts it; all zeros without mimic joints.
    slip = ca.DM(np.eye(count) - robot.gears[robot.listed])

    def needed(v: ca.SX, a: ca.SX, gravity: ca.SX | float, apart: ca.SX | float) -> ca.SX:
        rigid = named["mass_scale"] * efforts(bodies, places, gears @ v, gears @ a, gravity)
        rejoining = slip @ (a + 2 * _REJOINING * v) + _REJOINING**2 * apart
        return gears.T @ (rigid + damping * (gears @ v)) + slip.T @ rejoining

    apart, still = slip @ q - robot.offsets[robot.listed], ca.SX.zeros(count)
    columns = [needed(still, ca.SX(unit), 0.0, 0.0) for unit in np.eye(count)]
    mass = ca.tril2symm(ca.sparsify(ca.tril(ca.horzcat(*columns))))
    _refuse_singular(robot, ca.Function("mass", [q, p], [mass]), list(values.values()))
    force = applied - needed(v, still, named["gravity"], apart)
    acceleration = ca.ldl_solve(force, *ca.ldl(mass, False))
    return (
        ca.Function("inverse", [q, v, a, p], [ca.cse(needed(v, a, named["gravity"], apart))]),
        ca.Function("forward", [q, v, applied, p], [ca.cse(acceleration)]),
    )


def _terms(
    link: Link, named: Mapping[str, ca.SX], one: ca.SX
) -> Iterator[tuple[ca.SX, np.ndarray]]:
    """Yield a link's moments as factors times matrices. The factor of all constants is `one`."""
    mass, *rest = (
        named.get(parameter_name(link.name, name), ca.SX(value))
        for name, value in zip(INERTIAL_VALUES, link.values, strict=True)
    )
    centre = [*rest[:3], one]
    parts = [
        (mass * centre[i] * centre[j], _pair(link.pose[:, i], link.pose[:, j], i == j))
        for i, j in zip(*np.triu_indices(4), strict=True)
    ]
    axes = link.pose[:, :3] @ link.turn
    for moment, i, j in zip(rest[3:], *np.triu_indices(3), strict=True):
        # The second moments of an inertia tensor I are trace(I)/2 - I.
        parts.append((moment, (i == j) * axes @ axes.T / 2 - _pair(axes[:, i], axes[:, j], i == j)))
    for factor, matrix in parts:
        yield (one, float(factor) * matrix) if factor.is_constant() else (factor, matrix)


def _pair(a: np.ndarray, b: np.ndarray, same: bool) -> np.ndarray:
    return np.outer(a, b) if same else np.outer(a, b) + np.outer(b, a)


def _refuse_singular(robot: Robot, mass: ca.Function, p: list[float]) -> None:
    """Raise ModelError unless the mass matrix is positive definite at an arbitrary pose."""
    matrix = mass(np.random.default_rng(0).uniform(0.3, 1.2, len(robot.listed)), p).full()
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= 1e-13 * values[-1]:
        free = np.abs(vectors[:, values <= 1e-13 * values[-1]]).max(axis=1) > 0.1
        raise ModelError(
            f"The URDF gives no inertia to the motion of {', '.join(np.array(robot.names)[free])}, "
            "so no acceleration follows from an effort. Give the links that move there an "
            "<inertial> with a mass and a positive definite inertia, or leave the joint out of "
            "plant.states to lock it."
        )
