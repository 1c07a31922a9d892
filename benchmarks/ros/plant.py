"""A plant that shares no code with the package, and speaks only the two topics.

It behaves as an awkward driver does: best effort both ways, joints in another order with one to
spare, wrapped angles and no efforts. It stands still until the first command. SIGUSR1 freezes its
sensors and SIGUSR2 silences them; the same signal again undoes it.
"""

from __future__ import annotations

import argparse
import math
import signal
import time

import numpy as np
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

LONGEST_STEP = 0.005  # seconds
BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def pendulum(x: np.ndarray, u: float) -> np.ndarray:
    """Example 6.1."""
    return np.array([x[1], math.sin(x[0]) + 0.3 * u])


def cart_pendulum(x: np.ndarray, u: float) -> np.ndarray:
    """Example 6.2."""
    sin, cos = math.sin(x[1]), math.cos(x[1])
    push, tilt = u - x[3] ** 2 * sin - 0.4256 * x[2], sin - 3.1564e-4 * x[3]
    inertia = 11.2135 - cos**2
    return np.array(
        [x[2], x[3], (push + tilt * cos) / inertia, (push * cos + 11.2135 * tilt) / inertia]
    )


MODELS = {
    "pendulum": (pendulum, ["pole"], [-math.pi, 0.0]),
    "cart_pendulum": (cart_pendulum, ["cart", "pole"], [0.0, 0.04, 0.0, 0.0]),
}


class Plant:
    """Logs a line for each command: the time, 1 if a guard sent it, the effort and the state."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.dynamics, self.joints, start = MODELS[options.model]
        self.state = self.sensed = np.array(start)
        self.effort = self.time = 0.0
        self.started_at: float | None = None
        self.frozen = self.silent = False
        self.node = rclpy.create_node("foreign_plant", start_parameter_services=False)
        self.node.create_subscription(
            Float64MultiArray, "effort_controller/commands", self.on_command, BEST_EFFORT
        )
        self.publishers = [
            self.node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
            for _ in range(2)
        ]
        self.node.create_timer(1 / options.rate, self.publish)

    def advance(self) -> None:
        """Integrate up to the present with the classical Runge-Kutta method."""
        if self.started_at is None:
            return
        now = time.monotonic() - self.started_at
        steps = max(1, math.ceil((now - self.time) / LONGEST_STEP))
        h, x, self.time = (now - self.time) / steps, self.state, now
        for _ in range(steps):
            a = self.dynamics(x, self.effort)
            b = self.dynamics(x + h / 2 * a, self.effort)
            c = self.dynamics(x + h / 2 * b, self.effort)
            x = x + h / 6 * (a + 2 * b + 2 * c + self.dynamics(x + h * c, self.effort))
        half = len(self.joints)
        x[half - 1] = math.remainder(x[half - 1], math.tau)
        self.state = x

    def on_command(self, message: Float64MultiArray) -> None:
        """Hold the effort from now on."""
        self.started_at = self.started_at or time.monotonic()
        self.advance()
        (self.effort,) = message.data
        guard = any(dimension.label for dimension in message.layout.dim)
        print(self.time, int(guard), self.effort, *self.state, flush=True)

    def publish(self) -> None:
        """Send the state, whole or split over two publishers."""
        stamp = self.node.get_clock().now().to_msg()
        self.advance()
        if not self.frozen:
            self.sensed = self.state
        if self.silent:
            return
        positions, velocities = np.split(self.sensed, 2)
        joints = [("gripper", 0.5, 0.0), *zip(self.joints, positions, velocities, strict=True)]
        joints.reverse()
        parts = [joints[:1], joints[1:]] if self.options.split else [joints]
        for publisher, part in zip(self.publishers, parts, strict=False):
            names, position, velocity = zip(*part, strict=True)
            message = JointState(name=names, position=list(map(float, position)))
            if not self.options.positions_only:
                message.velocity = list(map(float, velocity))
            if not self.options.zero_stamps:
                message.header.stamp = stamp
            publisher.publish(message)


def main() -> None:
    """Run until killed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("--rate", type=float, default=125.0, help="states a second")
    for flag in ("--positions-only", "--split", "--zero-stamps"):
        parser.add_argument(flag, action="store_true")
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    plant = Plant(parser.parse_known_args()[0])
    signal.signal(signal.SIGUSR1, lambda *_: setattr(plant, "frozen", not plant.frozen))
    signal.signal(signal.SIGUSR2, lambda *_: setattr(plant, "silent", not plant.silent))
    rclpy.spin(plant.node)


if __name__ == "__main__":
    main()
