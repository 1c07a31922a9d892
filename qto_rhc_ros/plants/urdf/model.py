"""A URDF's joints, fitted to the state and input names of a configuration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.names import joint_states, suggest
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.plants.urdf.dynamics import UrdfParameters, forward_dynamics
from qto_rhc_ros.plants.urdf.tree import Joint, JointType


def state_order(joints: Sequence[Joint], states: Sequence[str]) -> list[int]:
    """Return where in `states` the joints' positions are, and then their velocities.

    Raises ModelError unless `states` holds exactly those.
    """
    wanted = joint_states([joint.name for joint in joints])
    _refuse_strangers("plant.states", states, wanted)
    if missing := [name for name in wanted if name not in states]:
        raise ModelError(
            f"plant.states lacks {', '.join(missing)}. It needs the position and the velocity of "
            'every moving joint of the URDF. Give a joint that stays still type="fixed" there.'
        )
    return [list(states).index(name) for name in wanted]


def driven_joints(joints: Sequence[Joint], inputs: Sequence[str]) -> list[int]:
    """Return the index of the joint that each input drives, or raise ModelError."""
    efforts = [f"{joint.name}/effort" for joint in joints]
    _refuse_strangers("plant.inputs", inputs, efforts)
    return [efforts.index(name) for name in inputs]


def urdf_plant(
    joints: Sequence[Joint],
    states: Sequence[str],
    inputs: Sequence[str],
    parameters: Mapping[str, float],
) -> Plant:
    """Return the plant with the file's own limits, which are infinite where it has none.

    Joints that no input drives swing freely. Continuous joints are angles. Coulomb friction is
    left out, because the planner needs derivatives.
    """
    order, driven = state_order(joints, states), driven_joints(joints, inputs)
    count = len(joints)
    x, u = ca.SX.sym("x", 2 * count), ca.SX.sym("u", len(inputs))
    position, velocity = x[order[:count]], x[order[count:]]
    effort = ca.SX.zeros(count)
    effort[driven] = u
    accelerate = forward_dynamics(joints, UrdfParameters.of(parameters))
    rates = ca.vertcat(velocity, accelerate(position, velocity, effort))

    listed = np.argsort(order)
    limits = [joint.limits for joint in joints]
    strength = np.array([limit.effort for limit in limits])[driven]
    speed = np.array([limit.velocity for limit in limits])
    turning = [joint.type is JointType.CONTINUOUS for joint in joints]
    return Plant(
        model=ca.Function("model", [x, u, ca.SX.sym("p", 0)], [ca.densify(rates[listed.tolist()])]),
        parameters={},
        states=tuple(states),
        inputs=tuple(inputs),
        angles=np.array(turning + [False] * count)[listed],
        effort_min=-strength,
        effort_max=strength,
        state_min=np.append([limit.lower for limit in limits], -speed)[listed],
        state_max=np.append([limit.upper for limit in limits], speed)[listed],
    )


def _refuse_strangers(parameter: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise ModelError(
                f"{parameter} has '{name}', which the URDF does not have.{suggest(name, known)} "
                f"It has {', '.join(known)}."
            )
