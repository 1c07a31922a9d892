"""The part of the controller node that exists while it is configured."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import QtoRhcError, RecordError
from qto_rhc_ros.nodes import messages, topics
from qto_rhc_ros.nodes.listeners import missing_listener
from qto_rhc_ros.nodes.running import steady_timer
from qto_rhc_ros.realtime.joints import JointLayout
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.status import Status
from qto_rhc_ros.realtime.supervisor import Supervisor
from qto_rhc_ros.realtime.worker_process import WorkerProcess
from qto_rhc_ros.records.record import RecordWriter
from qto_rhc_ros.records.rows import row_of

_PLAN_PERIOD = 0.1  # seconds between published plans
_SHARED_DEPTH = 16
_BURST = 0.025  # seconds of short steps between two turns of the executor
_LINGER = 0.35  # of δ: the most that a short step waits for a plan that is nearly there
_LOCKSTEP_POLL = 0.002  # wall seconds
_LOCKSTEP_PATIENCE = 0.2  # wall seconds to wait for a state that may have been dropped


class ControlLoop:
    """Feeds a Supervisor from the node's topics and timer, and publishes and records its results.

    ``on_change`` is called when it starts or stops waiting, and on a fault.

    Raises:
        RecordError: The run record can't be written.
    """

    def __init__(
        self,
        node: Node,
        law: ControlLaw,
        solver: WorkerProcess,
        commands: Publisher,
        on_change: Callable[[], None],
    ) -> None:
        config = law.config
        self._node = node
        self._law = law
        self._solver = solver
        self._on_change = on_change
        self._layout = JointLayout(config.plant.states)
        self.supervisor = Supervisor(
            law,
            solver,
            lambda effort: commands.publish(Float64MultiArray(data=effort.tolist())),
            lambda line: node.get_logger().warning(line),
            lambda: missing_listener(node, commands, config),
        )
        self._record = RecordWriter(config.record, config) if config.record else None
        self._record_time = 0.0
        self._recorded_at = self._ticked_at = self._plan_sent_at = self._clock_seen = math.nan
        self._patience_ends = 0.0
        self._due = time.monotonic()
        self._plans = node.create_publisher(JointTrajectory, "~/plan", topics.reliable())
        self._goals = node.create_subscription(
            JointState, "~/goal", self._on_goal, topics.reliable(depth=10)
        )
        self._states = node.create_subscription(
            JointState, topics.STATES, self._on_state, topics.best_effort()
        )
        if config.simulator.lockstep:
            self._timer = steady_timer(node, _LOCKSTEP_POLL, self._tick_in_lockstep)
        elif node.get_parameter("use_sim_time").value:
            self._timer = node.create_timer(config.sample_time, self._tick)
        elif config.sample_time > _BURST / 2:
            self._timer = steady_timer(node, config.sample_time, self._tick)
        else:
            self._timer = steady_timer(node, config.sample_time, self._tick_in_a_burst)

    def now(self) -> float:
        """The ROS clock in seconds."""
        return float(self._node.get_clock().now().nanoseconds / 1_000_000_000)

    def deactivate(self) -> None:
        """Leave the safe effort as the last command, in the record too."""
        status = self.supervisor.deactivate()
        if not math.isnan(self._recorded_at):
            self._append(self.now(), status)

    def close(self) -> None:
        """Deactivate, leave the topics and finish the record."""
        self.deactivate()
        self._node.destroy_timer(self._timer)
        self._node.destroy_subscription(self._states)
        self._node.destroy_subscription(self._goals)
        self._node.destroy_publisher(self._plans)
        try:
            if self._record is not None:
                self._record.close()
        except RecordError as error:
            self._node.get_logger().error(str(error))

    def _on_state(self, message: JointState) -> None:
        stamp = messages.seconds(message.header.stamp)
        self.supervisor.states.receive(messages.joint_values(message), stamp, self.now())

    def _on_goal(self, message: JointState) -> None:
        try:
            goal = self._layout.with_positions(self._law.goal, messages.joint_values(message))
            if not np.array_equal(goal, self._law.goal):
                self._law.set_goal(goal)
                self._node.get_logger().info(f"new goal: {goal.tolist()}")
        except QtoRhcError as error:
            self._node.get_logger().error(f"goal refused: {error}", throttle_duration_sec=1.0)

    def _tick_in_lockstep(self) -> None:
        """Tick once for each value of /clock, when its state and its plan have both come."""
        now = self.now()
        if now != self._clock_seen:
            self._clock_seen, self._patience_ends = now, time.monotonic() + _LOCKSTEP_PATIENCE
        if now == self._ticked_at and self.supervisor.status.effort is not None:
            return
        if self.supervisor.status.mode is not Mode.FAULT:
            state_due = self.supervisor.states.age(now) > 0
            if (state_due and time.monotonic() < self._patience_ends) or self._solver.working():
                return
        self._tick()

    def _tick_in_a_burst(self) -> None:
        """Take several steps without the executor, whose every turn costs more than a step.

        States are then read once a step however fast they come, and the other callbacks run just
        after a command, when they can't delay one.
        """
        delta = self._law.config.sample_time
        for _ in range(round(_BURST / delta)):
            time.sleep(max(self._due - time.monotonic(), 0.0))
            self._solver.linger(max(self._due + _LINGER * delta - time.monotonic(), 0.0))
            self._due += delta * (1 + max(time.monotonic() - self._due, 0.0) // delta)
            self._tick()

    def _tick(self) -> None:
        topics.take_waiting(self._states)
        now = self._ticked_at = self.now()
        before = self.supervisor.status
        status = self.supervisor.tick(now)
        self._append(now, status)
        if (status.mode is Mode.FAULT, bool(status.reason)) != (
            before.mode is Mode.FAULT,
            bool(before.reason),
        ):
            self._on_change()
        # Straight after a command is when a long message is furthest from delaying the next.
        if not 0 <= now - self._plan_sent_at < _PLAN_PERIOD and math.isfinite(status.horizon):
            self._plan_sent_at = now
            self._publish_plan()
        if self.supervisor.states.shared_topic and self._states.qos_profile.depth == 1:
            self._deepen_state_queue()

    def _append(self, now: float, status: Status) -> None:
        if self._record is None or status.effort is None:
            return
        if not math.isnan(self._recorded_at):
            elapsed = now - self._recorded_at
            self._record_time += elapsed if elapsed > 0 else self._law.config.sample_time
        self._recorded_at = now
        state = self.supervisor.states.newest()
        if math.isfinite(status.horizon):
            state = np.where(np.isnan(state), self._law.estimate.state, state)
        self._record.append(row_of(self._record_time, state, status), self._law.goal)

    def _publish_plan(self) -> None:
        plan, start = self._law.plan, self._law.plan_start
        if plan is not None and self._plans.get_subscription_count():
            inputs = self._law.config.plant.inputs
            self._plans.publish(messages.trajectory(plan, start, self._layout, inputs))

    def _deepen_state_queue(self) -> None:
        """With a queue of one, a publisher that always comes second hides the first for ever."""
        shallow = self._states
        self._states = self._node.create_subscription(
            JointState, topics.STATES, self._on_state, topics.best_effort(_SHARED_DEPTH)
        )
        self._node.destroy_subscription(shallow)
