"""The topics that the nodes share."""

from collections.abc import Iterator
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

STATES = "joint_states"
COMMANDS = "effort_controller/commands"


def holding(commands: str) -> str:
    """Where the guard hears what holds the pose. It follows a remapping of the command topic."""
    return f"{commands}/holding"


def latched() -> QoSProfile:
    """Reliable delivery of the newest message, to those that subscribe later too."""
    return QoSProfile(
        depth=1,
        reliability=ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )


def reliable(depth: int = 1) -> QoSProfile:
    """Reliable delivery of the newest ``depth`` messages."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def best_effort(depth: int = 1) -> QoSProfile:
    """No resending. A subscription of this kind hears publishers of either kind."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def take_waiting(subscription: Subscription) -> None:
    """Run the subscription's callback on the messages that have already arrived.

    The executor serves timers first, so a timer that judges freshness would otherwise miss them,
    and after a stall of its own process would blame the sender.
    """
    for message, _ in waiting(subscription):
        subscription.callback(message)


def waiting(subscription: Subscription) -> Iterator[tuple[Any, Any]]:
    """Take each message that has already arrived, with what the middleware knows of it."""
    for _ in range(subscription.qos_profile.depth):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is None:
            return
        yield taken
