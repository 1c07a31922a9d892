"""``qto_rhc_guard``: takes over when commands stop. It runs on the robot's side."""

from __future__ import annotations

import sys
import time

import numpy as np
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
        self._safe, self._timeout = config.safety.effort.tolist(), config.safety.command_timeout
        self._limits = config.plant.effort_min, config.plant.effort_max
        self._watchdog = Watchdog(len(self._safe), self._timeout)
        self._simulated_time = self.get_parameter("use_sim_time").value
        if config.dry_run:
            self.get_logger().info("dry run: the guard sends nothing")
            return
        self._commands = self.create_publisher(
            Float64MultiArray, topics.COMMANDS, topics.reliable()
        )
        self._heard = [
            self.create_subscription(
                Float64MultiArray, topics.COMMANDS, self._on_command, topics.best_effort(depth=3)
            )
        ]
        if config.safety.stop == "hold":
            name = topics.holding(self._commands.topic_name)
            self._heard.append(
                self.create_subscription(
                    Float64MultiArray, name, self._on_holding, topics.reliable()
                )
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

    def _on_holding(self, message: Float64MultiArray) -> None:
        low, high = self._limits
        effort = np.array(message.data)
        if len(effort) == len(self._safe) and not (
            (low is not None and (effort < low).any())
            or (high is not None and (effort > high).any())
        ):
            self._watchdog.tell(message.data, self._now())

    def _check(self) -> None:
        # Commands queue up meanwhile: a turn of the executor for each would cost far more.
        time.sleep(self._period)
        for subscription in self._heard:
            topics.take_waiting(subscription)
        tripped = self._watchdog.tripped
        if self._watchdog.due(self._now()):
            holding, size = self._watchdog.holding, len(self._safe)
            message = Float64MultiArray(data=holding or self._safe)
            message.layout.dim = [MultiArrayDimension(label=_LABEL, size=size, stride=size)]
            self._commands.publish(message)
            if not tripped:
                what = "the effort that holds the last pose" if holding else "the safe effort"
                self.get_logger().warning(f"no command for {self._timeout:g} s: sending {what}")


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node("qto_rhc_guard", lambda name, _stop: GuardNode(name))


if __name__ == "__main__":
    sys.exit(main())
