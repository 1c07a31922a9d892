"""``qto_rhc_guard``: sends the safe effort when commands stop. It runs on the robot's side."""

from __future__ import annotations

import sys
import time

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from qto_rhc_ros.nodes import topics
from qto_rhc_ros.nodes.parameters import read_config
from qto_rhc_ros.nodes.running import run_node, steady_timer
from qto_rhc_ros.realtime.watchdog import Watchdog

_LABEL = "qto_rhc_guard"  # in the layout, which ros2_control ignores, it marks a guard's messages
_CHECKS_A_TIMEOUT = 12
_LONGEST_PERIOD = 0.05  # seconds


class GuardNode(Node):
    """Listens on the command topic, and speaks on it only when nobody else does."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        config = read_config(self)
        effort, self._timeout = config.safety.effort.tolist(), config.safety.command_timeout
        self._watchdog = Watchdog(len(effort), self._timeout)
        self._simulated_time = self.get_parameter("use_sim_time").value
        self._safe = Float64MultiArray(data=effort)
        self._safe.layout.dim = [
            MultiArrayDimension(label=_LABEL, size=len(effort), stride=len(effort))
        ]
        if config.dry_run:
            self.get_logger().info("dry run: the guard sends nothing")
            return
        self._commands = self.create_publisher(
            Float64MultiArray, topics.COMMANDS, topics.reliable()
        )
        self._subscription = self.create_subscription(
            Float64MultiArray, topics.COMMANDS, self._on_command, topics.best_effort(depth=3)
        )
        self._period = min(self._timeout / _CHECKS_A_TIMEOUT, _LONGEST_PERIOD)
        steady_timer(self, self._period, self._check)

    def _now(self) -> float:
        return (
            self.get_clock().now().nanoseconds / 1e9 if self._simulated_time else time.monotonic()
        )

    def _on_command(self, message: Float64MultiArray) -> None:
        if not any(dimension.label == _LABEL for dimension in message.layout.dim):
            if not self._watchdog.armed:
                self.get_logger().info("hears commands, and now guards them")
            self._watchdog.hear(message.data, self._now())

    def _check(self) -> None:
        # Commands queue up meanwhile: a turn of the executor for each would cost far more.
        time.sleep(self._period)
        topics.take_waiting(self._subscription)
        tripped = self._watchdog.tripped
        if self._watchdog.due(self._now()):
            self._commands.publish(self._safe)
            if not tripped:
                self.get_logger().warning(
                    f"no command for {self._timeout:g} s: sending the safe effort"
                )


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node("qto_rhc_guard", lambda name, _stop: GuardNode(name))


if __name__ == "__main__":
    sys.exit(main())
