"""A URDF's joints as a Plant, in the user's order of states and inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Mechanism, Plant
from qto_rhc_ros.plants.urdf.dynamics import dynamics
from qto_rhc_ros.plants.urdf.parameters import parameter_values
from qto_rhc_ros.plants.urdf.robot import Robot, refuse_strangers
from qto_rhc_ros.plants.urdf.tree import JointType


def urdf_plant(
    robot: Robot, states: Sequence[str], inputs: Sequence[str], parameters: Mapping[str, Any]
) -> Plant:
    """Return the plant with the file's own limits, which are infinite where it has none.

    Joints that no input drives swing freely. Continuous joints are angles. Coulomb friction is
    not part of the dynamics.
    """
    driven = _driven_joints(robot, inputs)
    values = parameter_values(robot.joints, parameters)
    inverse, forward = dynamics(robot, values)
    count = len(robot.listed)
    positions, velocities = robot.order[:count], robot.order[count:]
    x, u, p = ca.SX.sym("x", 2 * count), ca.SX.sym("u", len(inputs)), ca.SX.sym("p", len(values))
    effort = ca.DM(robot.gears[driven].T) @ u
    rates = ca.vertcat(x[velocities], forward(x[positions], x[velocities], effort, p))

    listed = np.argsort(robot.order)
    joints = [robot.joints[index] for index in robot.listed]
    limits = [joint.limits for joint in joints]
    motors = [robot.joints[index].limits for index in driven]
    speed = np.array([limit.velocity for limit in limits])
    # A turn of a geared joint is no whole turn of the joints that are tied to it.
    alone = np.count_nonzero(robot.gears, axis=0) == 1
    turning = alone & [joint.type is JointType.CONTINUOUS for joint in joints]
    applied = ca.Function("applied", [x, u, p], [effort])
    return Plant(
        model=ca.Function("model", [x, u, p], [ca.densify(rates[listed.tolist()])]),
        parameters=values,
        states=tuple(states),
        inputs=tuple(inputs),
        angles=np.append(turning, [False] * count)[listed],
        effort_min=np.array([motor.effort_min for motor in motors]),
        effort_max=np.array([motor.effort_max for motor in motors]),
        state_min=np.append([limit.lower for limit in limits], -speed)[listed],
        state_max=np.append([limit.upper for limit in limits], speed)[listed],
        mechanism=Mechanism(inverse, applied, np.array(positions), np.array(velocities)),
        friction=np.array([robot.joints[index].friction for index in driven]),
    )


def _driven_joints(robot: Robot, inputs: Sequence[str]) -> list[int]:
    """Return the index of the joint that each input drives, or raise ModelError."""
    for name in inputs:
        if joint_of(name) in robot.locked:
            raise ModelError(
                f"plant.inputs has '{name}', but that joint is locked, because plant.states leaves "
                "it out. List its position and velocity, or remove the input."
            )
    efforts = [f"{joint.name}/effort" for joint in robot.joints]
    refuse_strangers("plant.inputs", inputs, efforts)
    return [efforts.index(name) for name in inputs]
