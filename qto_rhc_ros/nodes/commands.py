"""The controller's end of the command topic, and what it tells the guard."""

from __future__ import annotations

import time

import numpy as np
from numpy.typing import NDArray
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.nodes import topics
from qto_rhc_ros.nodes.listeners import missing_listener

# ros2_control subscribes best effort and keeps what it last heard, so one message is not enough.
_REPEATS, _REPEAT_PAUSE = 4, 0.01  # seconds


class CommandLink:
    """Publishes efforts. With ``safety.stop: hold`` it also tells the guard what holds the pose.

    Attributes:
        publisher: Of the commands.
    """

    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._config = node, config
        self.publisher = node.create_publisher(
            Float64MultiArray, topics.COMMANDS, topics.reliable()
        )
        self._holding = None
        if config.safety.stop == "hold" and not config.dry_run:
            name = topics.holding(self.publisher.topic_name)
            self._holding = node.create_publisher(Float64MultiArray, name, topics.reliable())
        self._last: Float64MultiArray | None = None

    def send(self, effort: NDArray[np.float64]) -> None:
        """Publish a command."""
        self._last = Float64MultiArray(data=effort.tolist())
        self.publisher.publish(self._last)

    def repeat_last(self) -> None:
        """Send the last command a few more times, and have the guard go on with it."""
        if self._last is None:
            return
        for _ in range(_REPEATS):
            if self._holding is not None:
                self._holding.publish(self._last)
            time.sleep(_REPEAT_PAUSE)
            self.publisher.publish(self._last)

    @property
    def guard_asks(self) -> bool:
        """Whether anybody listens to ``tell_guard``."""
        return self._holding is not None and self._holding.get_subscription_count() > 0

    def tell_guard(self, effort: NDArray[np.float64]) -> None:
        """Say what the guard should send if commands stop now."""
        if self._holding is not None:
            self._holding.publish(Float64MultiArray(data=effort.tolist()))

    def missing_listener(self) -> str:
        """Say who must listen before control begins, and does not; empty if nobody is missing."""
        missing = missing_listener(self._node, self.publisher, self._config)
        if missing or self._holding is None or self.guard_asks:
            return missing
        if self._config.safety.require_guard:
            topic = self._holding.topic_name
            return f"no qto_rhc_guard with safety.stop: hold listens on {topic}"
        return ""
