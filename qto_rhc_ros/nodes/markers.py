"""The simulated machine, its obstacles and the controller's plan, drawn for RViz."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import NDArray
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import StateError
from qto_rhc_ros.nodes import topics
from qto_rhc_ros.nodes.running import steady_timer
from qto_rhc_ros.plants.geometry import Skeleton
from qto_rhc_ros.realtime.joints import JointLayout, JointValues
from qto_rhc_ros.simulation.machine import SimulatedMachine

_FRAME_PERIOD = 0.04  # seconds
_PLAN_LIFETIME = 1.0  # seconds; a plan fades when the controller stops sending them
_WIDTH = 0.03  # of the machine's reach
_MACHINE = ColorRGBA(r=0.9, g=0.9, b=0.9, a=1.0)
_OBSTACLE = ColorRGBA(r=0.8, g=0.25, b=0.2, a=0.6)
_FLOOR_SIDE, _FLOOR_THICKNESS = 100.0, 0.2  # line widths: it reaches past the machine
_PLAN = ColorRGBA(r=1.0, g=0.6, b=0.1, a=1.0)


class LiveView:
    """Publishes ``~/markers`` in the frame ``world``, and does no work while nobody listens."""

    def __init__(
        self, node: Node, config: Config, machine: SimulatedMachine, skeleton: Skeleton
    ) -> None:
        self._node = node
        self._machine = machine
        self._skeleton = skeleton
        self._layout = JointLayout(config.plant.states)
        self._width = _WIDTH * (float(np.abs(skeleton.segments(machine.state)).max()) or 1.0)
        self._obstacles = _obstacles(config, self._width)
        self._markers = node.create_publisher(MarkerArray, "~/markers", topics.reliable(depth=5))
        self._plans = None
        steady_timer(node, _FRAME_PERIOD, self._draw_machine)

    def _draw_machine(self) -> None:
        if not self._markers.get_subscription_count():
            return
        if self._plans is None:
            self._plans = self._node.create_subscription(
                JointTrajectory, "qto_rhc_controller/plan", self._draw_plan, topics.best_effort()
            )
        ends = self._skeleton.segments(self._machine.state).reshape(-1, 3)
        marker = _line("machine", Marker.LINE_LIST, ends, self._width, _MACHINE)
        self._markers.publish(MarkerArray(markers=[marker, *self._obstacles]))

    def _draw_plan(self, plan: JointTrajectory) -> None:
        poses = (JointValues(plan.joint_names, point.positions) for point in plan.points)
        try:
            states = [self._layout.with_positions(self._machine.state, pose) for pose in poses]
        except StateError as error:
            self._node.get_logger().warning(f"plan not drawn: {error}", once=True)
            return
        tips = map(self._skeleton.tip, states)
        marker = _line("plan", Marker.LINE_STRIP, tips, self._width / 3, _PLAN)
        marker.lifetime = Duration(seconds=_PLAN_LIFETIME).to_msg()
        self._markers.publish(MarkerArray(markers=[marker]))


def _obstacles(config: Config, width: float) -> list[Marker]:
    """The balls and the floor of ``workspace.*``."""
    balls, floor = config.workspace.spheres, config.workspace.floor
    shapes = [
        (Marker.SPHERE, (x, y, z), (2 * radius,) * 3)
        for x, y, z, radius in ([] if balls is None else balls.reshape(-1, 4).tolist())
    ]
    if floor is not None:
        side, thickness = _FLOOR_SIDE * width, _FLOOR_THICKNESS * width
        shapes.append((Marker.CUBE, (0.0, 0.0, floor - thickness / 2), (side, side, thickness)))
    markers = []
    for index, (kind, (x, y, z), size) in enumerate(shapes):
        marker = _line("obstacles", kind, [], 0.0, _OBSTACLE)
        marker.id, marker.pose.position = index, Point(x=x, y=y, z=z)
        marker.scale.x, marker.scale.y, marker.scale.z = size
        markers.append(marker)
    return markers


def _line(
    name: str, kind: int, points: Iterable[NDArray[np.float64]], width: float, colour: ColorRGBA
) -> Marker:
    marker = Marker(ns=name, type=kind, action=Marker.ADD, color=colour)
    marker.header.frame_id = "world"
    marker.pose.orientation.w = 1.0
    marker.scale.x = width
    marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
    return marker
