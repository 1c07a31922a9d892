"""A joint tree's accelerations as a CasADi expression.

The planner differentiates the expression twice and compiles it, so it is kept short: the library
gets only moving joints, with round-off in their geometry set to zero, and its floating base is
replaced by constants.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.parameters import refuse_unknown
from qto_rhc_ros.plants.urdf.elements import inertia_attributes
from qto_rhc_ros.plants.urdf.tree import Joint

_ROUND_OFF = 1e-9  # Relative. Covers π/2 written with nine decimals.


@dataclass(frozen=True)
class UrdfParameters:
    """The parameters of every URDF model.

    Attributes:
        gravity: In m/s², along the base's -z.
        mass_scale: A factor on every link's mass and inertia.
        damping_scale: A factor on every joint's damping.
    """

    gravity: float = 9.81
    mass_scale: float = 1.0
    damping_scale: float = 1.0

    @classmethod
    def of(cls, given: Mapping[str, float]) -> UrdfParameters:
        """Return the defaults with `given` applied, or raise ModelError."""
        refuse_unknown(given, asdict(cls()), "A URDF model")
        finite = all(isinstance(v, (int, float)) and np.isfinite(v) for v in given.values())
        values = cls(**given)
        if not (finite and values.mass_scale > 0 and values.damping_scale >= 0):
            raise ModelError(
                f"A URDF model's parameters must be finite numbers, with mass_scale > 0 and "
                f"damping_scale ≥ 0, but they are {dict(given)}."
            )
        return values


def forward_dynamics(joints: Sequence[Joint], parameters: UrdfParameters) -> ca.Function:
    """Return the function (positions, velocities, efforts) → accelerations of all joints.

    Raises ModelError if the library is missing, or a joint moves no mass.
    """
    try:
        from qto_rhc_ros.plants.urdf.rigid_body import mass_and_bias
    except ImportError as error:
        raise ModelError(
            f"A URDF model needs the adam-robotics package ({error}). "
            "Install it with `pip install 'adam-robotics[casadi]'`."
        ) from None

    q, v, effort = (ca.SX.sym(name, len(joints)) for name in ("q", "v", "effort"))
    names = [f"joint{index}" for index in range(len(joints))]
    mass, bias = mass_and_bias(_plain_urdf(joints), names, q, v, parameters.gravity)
    mass = ca.triu2symm(ca.sparsify(ca.triu(mass)))
    _refuse_singular(joints, ca.Function("mass", [q], [mass]))
    damping = ca.DM([joint.damping * parameters.damping_scale for joint in joints])
    force = (effort - damping * v) / parameters.mass_scale - bias
    acceleration = ca.ldl_solve(force, *ca.ldl(mass, False))
    return ca.Function("forward_dynamics", [q, v, effort], [ca.cse(acceleration)])


def _plain_urdf(joints: Sequence[Joint]) -> str:
    """Write the tree as the simplest URDF, with names that need no escaping."""
    reach = max(np.abs([joint.offset, joint.inertia.centre]).max() for joint in joints)
    parts = ['<robot name="plant"><link name="base"/>']
    for index, joint in enumerate(joints):
        tensor = _snap(joint.inertia.tensor, np.abs(joint.inertia.tensor).max())
        moments = " ".join(f'{key}="{text}"' for key, text in inertia_attributes(tensor).items())
        axis = _snap(joint.axis, 1.0)
        parent = "base" if joint.parent is None else f"link{joint.parent}"
        parts.append(
            f'<link name="link{index}"><inertial>{_origin(_snap(joint.inertia.centre, reach))}'
            f'<mass value="{joint.inertia.mass:.17g}"/><inertia {moments}/></inertial></link>'
            f'<joint name="joint{index}" type="{joint.type.value}">'
            f'<parent link="{parent}"/><child link="link{index}"/>'
            f'{_origin(_snap(joint.offset, reach))}<axis xyz="{_words(axis)}"/></joint>'
        )
    return "".join([*parts, "</robot>"])


def _snap(values: np.ndarray, scale: float) -> np.ndarray:
    return np.where(np.abs(values) < _ROUND_OFF * scale, 0.0, values)


def _words(values: np.ndarray) -> str:
    return " ".join(f"{value:.17g}" for value in values)


def _origin(position: np.ndarray) -> str:
    return f'<origin xyz="{_words(position)}" rpy="0 0 0"/>'


def _refuse_singular(joints: Sequence[Joint], mass: ca.Function) -> None:
    """Raise ModelError unless the mass matrix is positive definite at an arbitrary pose."""
    matrix = mass(np.random.default_rng(0).uniform(0.3, 1.2, len(joints))).full()
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= 1e-13 * values[-1]:
        free = np.abs(vectors[:, values <= 1e-13 * values[-1]]).max(axis=1) > 0.1
        names = ", ".join(
            joint.name for joint, is_free in zip(joints, free, strict=True) if is_free
        )
        raise ModelError(
            f"The URDF gives no inertia to the motion of {names}, so no acceleration follows from "
            "an effort. Give the links that move there an <inertial> with a mass and a positive "
            "definite inertia."
        )
