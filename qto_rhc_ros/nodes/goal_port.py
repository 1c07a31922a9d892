"""``~/goal``, ``~/goal_status`` and ``~/stop``: how a program commands the controller."""

from __future__ import annotations

import math
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from qto_rhc_ros.nodes import messages, topics
from qto_rhc_ros.realtime.requests import GoalState, GoalStatus, Requests

_QUIET = 1.0  # seconds without a goal, after which the next is logged: a stream is logged once
_LEVELS = {GoalState.REFUSED: DiagnosticStatus.ERROR, GoalState.STOPPED: DiagnosticStatus.WARN}


class GoalPort:
    """It lasts as long as the node, so that a goal is answered before it is configured too.

    Attributes:
        requests: What takes them; None while the node is not configured.
    """

    def __init__(self, node: Node, now: Callable[[], float]) -> None:
        self._node, self._now = node, now
        self.requests: Requests | None = None
        self._heard_at = math.nan
        self._last_stamp = 0
        self._statuses = node.create_publisher(DiagnosticStatus, "~/goal_status", topics.latched())
        self._goals = node.create_subscription(
            JointState, "~/goal", self._on_goal, topics.reliable(depth=10)
        )
        node.create_service(Trigger, "~/stop", self._on_stop)

    def take_waiting(self) -> None:
        """Take the goals that have arrived. The executor alone may not keep up with a stream."""
        topics.take_waiting(self._goals)

    def answer(self, status: GoalStatus) -> None:
        """Publish a status."""
        sec, nanosec = divmod(status.stamp, messages.BILLION)
        values = {
            "goal": " ".join(f"{value:.9g}" for value in status.goal),
            "stamp": f"{sec}.{nanosec:09d}",
            "time_to_go": f"{status.time_to_go:.4f}",
            "reason": status.reason,
        }
        self._statuses.publish(
            DiagnosticStatus(
                level=_LEVELS.get(status.state, DiagnosticStatus.OK),
                name=self._node.get_fully_qualified_name().removeprefix("/"),
                hardware_id="qto_rhc_ros",
                message=status.state.value,
                values=[KeyValue(key=key, value=value) for key, value in values.items()],
            )
        )
        if status.state is GoalState.REFUSED:
            line = f"goal refused: {status.reason}"
            self._node.get_logger().error(line, throttle_duration_sec=_QUIET)
        elif status.stamp != self._last_stamp:
            self._last_stamp, now = status.stamp, self._now()
            if not 0 <= now - self._heard_at < _QUIET:
                self._node.get_logger().info(f"new goal: {list(status.goal)}")
            self._heard_at = now

    def _on_goal(self, message: JointState) -> None:
        stamp = messages.nanoseconds(message.header.stamp)
        stamp = stamp or self._node.get_clock().now().nanoseconds
        if self.requests is None:
            reason = "the controller is not configured"
            self.answer(GoalStatus(GoalState.REFUSED, tuple(message.position), stamp, reason))
        else:
            self.requests.request(messages.joint_values(message), stamp, self._now())

    def _on_stop(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.take_waiting()  # a goal that was sent before must not undo the stop
        response.success = self.requests is not None and self.requests.stop(self._now())
        response.message = "stopping" if response.success else "the controller is not active"
        return response
