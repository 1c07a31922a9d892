"""The least that an rclpy controller can do: it answers each state with its positions."""

import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from qto_rhc_ros.nodes import topics


def main() -> None:
    """Run until killed."""
    rclpy.init()
    node = rclpy.create_node("echo")
    commands = node.create_publisher(Float64MultiArray, topics.COMMANDS, topics.reliable())
    node.create_subscription(
        JointState,
        topics.STATES,
        lambda state: commands.publish(Float64MultiArray(data=state.position)),
        topics.best_effort(),
    )
    rclpy.spin(node)


if __name__ == "__main__":
    main()
