"""Between ROS messages and the package's own records."""

from __future__ import annotations

import math

import numpy as np
from builtin_interfaces.msg import Duration, Time
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.realtime.joints import JointLayout, JointValues

BILLION = 1_000_000_000


def nanoseconds(stamp: Time) -> int:
    """A stamp in nanoseconds."""
    return int(stamp.sec * BILLION + stamp.nanosec)


def seconds(stamp: Time) -> float:
    """A stamp in seconds."""
    return nanoseconds(stamp) / BILLION


def stamp_at(time: float) -> Time:
    """The stamp for a time in seconds."""
    sec, nanosec = divmod(round(time * BILLION), BILLION)
    return Time(sec=sec, nanosec=nanosec)


def joint_values(message: JointState) -> JointValues:
    """The content of a JointState."""
    return JointValues(message.name, message.position, message.velocity, message.effort)


def joint_state(values: JointValues, stamp: Time) -> JointState:
    """The JointState that holds ``values``."""
    message = JointState(
        name=values.name, position=values.position, velocity=values.velocity, effort=values.effort
    )
    message.header.stamp = stamp
    return message


def trajectory(
    plan: Plan, efforts: np.ndarray, start: float, layout: JointLayout, inputs: tuple[str, ...]
) -> JointTrajectory:
    """A plan whose first effort acts at ``start``. A joint with no input has an effort of NaN."""
    message = JointTrajectory(joint_names=list(layout.joints))
    message.header.stamp = stamp_at(start)
    driven = [joint_of(name) for name in inputs]
    for index, (time, state) in enumerate(zip(plan.times.tolist(), plan.states, strict=True)):
        values, after = layout.pack(state), stamp_at(time)
        held = efforts[min(index, len(efforts) - 1)]
        by_joint = dict(zip(driven, held.tolist(), strict=True))
        message.points.append(
            JointTrajectoryPoint(
                positions=values.position,
                velocities=values.velocity,
                effort=[by_joint.get(joint, math.nan) for joint in layout.joints],
                time_from_start=Duration(sec=after.sec, nanosec=after.nanosec),
            )
        )
    return message
