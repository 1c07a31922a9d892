"""``qto_rhc_simulator``: a simulated machine behind the two topics of a real one."""

from __future__ import annotations

import math
import sys
import time

import numpy as np
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from qto_rhc_ros.errors import QtoRhcError, RecordError
from qto_rhc_ros.nodes import messages, topics
from qto_rhc_ros.nodes.markers import LiveView
from qto_rhc_ros.nodes.parameters import read_config
from qto_rhc_ros.nodes.running import SHORT_PERIOD, Stop, fast_timer, run_node, steady_timer
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.realtime.joints import JointLayout
from qto_rhc_ros.records.record import RecordWriter, Row
from qto_rhc_ros.simulation.machine import SimulatedMachine

_REPEAT_PERIOD = 0.02  # wall seconds; in lockstep a lost message would stall both nodes
_COMMAND_DEPTH = 100
_HELD_STEP_PERIOD = 5.0  # wall seconds between steps of the clock while the plant is held


class SimulatorNode(Node):
    """Runs the plant in real time or in lockstep; with ``simulator.held``, from the first command.

    In lockstep it owns ``/clock``, and each command advances the plant by one sample time.
    """

    def __init__(self, name: str, stop: Stop) -> None:
        super().__init__(name)
        config = self._config = read_config(self)
        self._stop = stop
        self._machine = SimulatedMachine(config)
        self._layout = JointLayout(config.plant.states, config.plant.unmeasured)
        if (skeleton := load_skeleton(config.plant)) is not None:
            LiveView(self, config, self._machine, skeleton)
        path = config.simulator.record
        self._record = RecordWriter(path, config) if path else None
        stop.last_acts.callback(self._close_record)
        self._started_at = None if config.simulator.held else time.monotonic()
        self._commanded_at = math.inf  # the machine's time at the first command
        depth = 1 if config.simulator.lockstep else _COMMAND_DEPTH
        self._commands = self.create_subscription(
            Float64MultiArray,
            topics.COMMANDS,
            lambda each: self._on_command(each),
            topics.reliable(depth),
        )
        self._states = self.create_publisher(JointState, topics.STATES, topics.reliable())
        if config.simulator.lockstep:
            self._clock_publisher = self.create_publisher(Clock, "/clock", topics.reliable())
            self._clock_steps = 0
            self._step_clock()
            steady_timer(self, _REPEAT_PERIOD, self._publish_step)
            # Otherwise a dropped first state, or a dry run, would stop the clock for ever.
            self._held_timer = steady_timer(self, _HELD_STEP_PERIOD, self._step_uncommanded)
            if config.simulator.held and not (config.simulator.dropout or config.dry_run):
                self._held_timer.cancel()  # a step that crosses the first command would be a gap
        elif (period := 1 / config.simulator.rate) > SHORT_PERIOD:
            steady_timer(self, period, self._publish_now)
        else:
            fast_timer(self, period, lambda _due: self._publish_now())

    def _close_record(self) -> None:
        try:
            if self._record is not None:
                self._record.close()
        except RecordError as error:
            self.get_logger().error(str(error))

    def _on_command(self, message: Float64MultiArray, age: float = 0.0) -> None:
        lockstep = self._config.simulator.lockstep
        if not lockstep:
            self._catch_up(age)
        effort = np.array(message.data)
        try:
            self._machine.command(effort)
        except QtoRhcError as error:
            self.get_logger().error(f"command ignored: {error}", throttle_duration_sec=1.0)
            return
        if self._started_at is None:
            self._started_at = time.monotonic() - age
        self._commanded_at = min(self._commanded_at, self._machine.time)
        if self._record is not None:
            state, nan = np.array(self._machine.state), math.nan
            self._record.append(Row(self._machine.time, state, effort, nan, nan, nan, nan, "", nan))
        if lockstep:
            self._held_timer.cancel()
            self._advance(self._machine.time + self._config.sample_time)
            self._step_clock()

    def _advance(self, until: float) -> None:
        self._machine.advance(until)
        if 0 < self._config.simulator.duration < until - self._commanded_at - 1e-9:
            self._stop.requested = True

    def _measure(self, stamp: object) -> JointState | None:
        state = self._machine.measure()
        return None if state is None else messages.joint_state(self._layout.pack(state), stamp)

    def _catch_up(self, age: float = 0.0) -> None:
        if self._started_at is not None:
            self._advance(time.monotonic() - age - self._started_at)

    def _publish_now(self) -> None:
        # A real machine obeys a command as it arrives, however late this process gets to run.
        for command, known in topics.waiting(self._commands):
            arrived = known["received_timestamp"] or time.time_ns()
            self._on_command(command, max(time.time_ns() - arrived, 0) / 1e9)
        stamp = self.get_clock().now().to_msg()
        self._catch_up()
        if (message := self._measure(stamp)) is not None:
            self._states.publish(message)

    def _step_uncommanded(self) -> None:
        if not self._config.simulator.held:
            self._advance(self._machine.time + self._config.sample_time)
        self._step_clock()

    def _step_clock(self) -> None:
        self._clock_steps += 1  # never zero, which means that no time has been received
        stamp = messages.stamp_at(self._clock_steps * self._config.sample_time)
        self._step = Clock(clock=stamp), self._measure(stamp)
        self._publish_step()

    def _publish_step(self) -> None:
        clock, state = self._step
        if state is not None:
            self._states.publish(state)
        self._clock_publisher.publish(clock)


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node("qto_rhc_simulator", SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
