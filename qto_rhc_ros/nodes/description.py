"""The URDF that a running robot publishes."""

from __future__ import annotations

import time

import rclpy
from rclpy.context import Context
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from qto_rhc_ros.errors import ModelError

_WAKE_PERIOD = 0.1  # seconds; Python sees a signal only when the executor's wait returns


def receive_description(topic: str, patience: float) -> str:
    """Return what robot_state_publisher has latched on `topic`.

    Raises ModelError if nothing comes in `patience` seconds. No command is published.
    """
    context, texts = Context(), list[str]()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("qto_rhc_init", context=context, start_parameter_services=False)
    try:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(String, topic, lambda text: texts.append(text.data), latched)
        executor, deadline = SingleThreadedExecutor(context=context), time.monotonic() + patience
        executor.add_node(node)
        while not texts and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=_WAKE_PERIOD)
        if texts:
            return texts[0]
        others = [
            name
            for name, _ in node.get_topic_names_and_types()
            if name.endswith("robot_description") and node.count_publishers(name)
        ]
        advice = "Is robot_state_publisher running, with the same ROS_DOMAIN_ID?"
        raise ModelError(
            f"No robot description came on {topic} in {patience:g} s. "
            + (f"These are published: {', '.join(others)}." if others else advice)
        )
    except InvalidTopicNameException:
        raise ModelError(f"'{topic}' is not a valid name for a topic.") from None
    finally:
        node.destroy_node()
        rclpy.try_shutdown(context=context)
