"""Sends the shipped two_link_arm through three poses, and waits for each.

ros2 launch qto_rhc_ros simulation.launch.py config:=two_link_arm
python3 send_poses.py
"""

import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

POSES = [
    {"shoulder": 0.0, "elbow": 0.0},
    {"shoulder": 0.8, "elbow": -1.2},
    {"shoulder": -1.2, "elbow": 0.5},
]


class Arm:
    """A client of the qto_rhc_controller in the namespace of `node`."""

    def __init__(self, node):
        self.node = node
        self.answers = {}  # the newest status of each goal, by its stamp
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(
            DiagnosticStatus, "qto_rhc_controller/goal_status", self.on_status, latched
        )
        self.goals = node.create_publisher(JointState, "qto_rhc_controller/goal", 10)
        self.stopper = node.create_client(Trigger, "qto_rhc_controller/stop")

    def on_status(self, status):
        values = {entry.key: entry.value for entry in status.values}
        self.answers[values["stamp"]] = (status.message, values["reason"])

    def send(self, pose):
        """Send a goal, and return the stamp by which its answers are known."""
        while not (self.answers and self.goals.get_subscription_count()):
            rclpy.spin_once(self.node, timeout_sec=0.1)  # until the controller is configured
        goal = JointState(name=list(pose), position=list(pose.values()))
        goal.header.stamp = stamp = self.node.get_clock().now().to_msg()
        self.goals.publish(goal)
        return f"{stamp.sec}.{stamp.nanosec:09d}"

    def wait(self, stamp):
        """Return `arrived`, `refused` or `stopped`, and the reason."""
        while self.answers.get(stamp, ("moving", ""))[0] == "moving":
            rclpy.spin_once(self.node, timeout_sec=0.1)
        return self.answers[stamp]

    def stop(self):
        """Brake, and hold there."""
        self.stopper.wait_for_service()
        rclpy.spin_until_future_complete(self.node, self.stopper.call_async(Trigger.Request()))


def main():
    rclpy.init()
    arm = Arm(Node("send_poses"))
    for pose in POSES:
        outcome, reason = arm.wait(arm.send(pose))
        print(pose, outcome, reason, flush=True)
        if outcome != "arrived":
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
