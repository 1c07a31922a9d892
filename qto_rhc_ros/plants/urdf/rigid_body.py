"""The mass matrix and bias forces of a fixed-base robot, from adam-robotics.

This is the only importer of that optional library, so import it where a URDF is first needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from adam.casadi.casadi_like import SpatialMath
from adam.core import RBDAlgorithms, Representations
from adam.model import Model, StdJoint, URDFModelFactory


class _Joint(StdJoint):
    """With CasADi, adam-robotics 0.5 gives a prismatic joint's motion 12 rows in place of 6."""

    def motion_subspace(self) -> Any:
        return self.math.asarray(super().motion_subspace().array[:6])


class _Factory(URDFModelFactory):
    def build_joint(self, joint: Any) -> StdJoint:
        return _Joint(joint, self.math)


def mass_and_bias(
    urdf: str, joints: Sequence[str], q: ca.SX, v: ca.SX, gravity: float
) -> tuple[ca.SX, ca.SX]:
    """Return M(q) and h(q, v) of M v̇ + h = effort, for a base at rest with gravity along its -z.

    No joint's origin in the text `urdf` may be rotated: the library would slide a prismatic joint
    along the unrotated axis.
    """
    math = SpatialMath()
    algorithms = RBDAlgorithms(Model.build(_Factory(urdf, math), list(joints)), math)
    algorithms.set_frame_velocity_representation(Representations.BODY_FIXED_REPRESENTATION)
    pose, at_rest = ca.SX(np.eye(4)), ca.SX.zeros(6)
    mass, _ = algorithms.crba(pose, q)
    bias = algorithms.rnea(pose, q, at_rest, v, np.array([0.0, 0.0, -gravity, 0.0, 0.0, 0.0]))
    return mass.array[6:, 6:], bias.array[6:]
