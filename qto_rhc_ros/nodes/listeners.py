"""Who must be on the command topic before control begins.

Any two processes can take seconds to find each other, and states may flow before commands do.
"""

from __future__ import annotations

from rclpy.node import Node
from rclpy.publisher import Publisher

from qto_rhc_ros.config.schema import Config


def missing_listener(node: Node, commands: Publisher, config: Config) -> str:
    """Say who has not been seen to listen; empty if nobody is missing.

    A robot that does not hear would pass for a frozen sensor or a weak motor, and a guard that
    does not hear would not notice the commands stop.
    """
    if config.dry_run:
        return ""
    listeners = node.get_subscriptions_info_by_topic(commands.topic_name)
    guards = sum(listener.node_name == "qto_rhc_guard" for listener in listeners)
    if config.safety.require_guard and not guards:
        return f"no qto_rhc_guard listens on {commands.topic_name} (safety.require_guard)"
    if commands.get_subscription_count() <= guards:
        return f"no robot listens on {commands.topic_name}"
    return ""
