"""The part of the controller node that exists while it is configured."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.nodes import messages, topics
from qto_rhc_ros.nodes.commands import CommandLink
from qto_rhc_ros.nodes.goal_port import GoalPort
from qto_rhc_ros.nodes.running import SHORT_PERIOD, fast_timer, ros_time, steady_timer
from qto_rhc_ros.realtime.joints import JointLayout
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.requests import Requests
from qto_rhc_ros.realtime.status import Status
from qto_rhc_ros.realtime.supervisor import Supervisor
from qto_rhc_ros.realtime.worker_process import WorkerProcess
from qto_rhc_ros.records.record import RecordWriter
from qto_rhc_ros.records.rows import row_of

_PLAN_PERIOD = 0.1  # seconds between published plans
_GUARD_PERIOD = 0.05  # seconds between holding efforts
_GOAL_PERIOD = 0.008  # seconds between looks for goals
_BRAKING_LIMIT = 4.5  # wall seconds; `ros2 launch` waits five before it sends a stronger signal
_SHARED_DEPTH = 16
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
        link: CommandLink,
        port: GoalPort,
        on_change: Callable[[], None],
    ) -> None:
        config = law.config
        self._node = node
        self._law = law
        self._solver = solver
        self._on_change = on_change
        self._layout = JointLayout(config.plant.states)
        self._link, self._port = link, port
        self.supervisor = Supervisor(
            law,
            solver,
            link.send,
            lambda line: node.get_logger().warning(line),
            link.missing_listener,
        )
        self._record = RecordWriter(config.record, config) if config.record else None
        self._record_time = 0.0
        self._recorded_at = self._ticked_at = self._plan_sent_at = self._clock_seen = math.nan
        self._guard_told_at = self._goals_taken_at = math.nan
        self._patience_ends = 0.0
        self._plans = node.create_publisher(JointTrajectory, "~/plan", topics.reliable())
        self._requests = port.requests = Requests(law, self.supervisor, port.answer)
        self._states = node.create_subscription(
            JointState, topics.STATES, self._on_state, topics.best_effort()
        )
        if config.simulator.lockstep:
            self._timer = steady_timer(node, _LOCKSTEP_POLL, self._tick_in_lockstep)
        elif node.get_parameter("use_sim_time").value:
            self._timer = node.create_timer(config.sample_time, self._tick)
        elif config.sample_time > SHORT_PERIOD:
            self._timer = steady_timer(node, config.sample_time, self._tick)
        else:
            self._timer = fast_timer(node, config.sample_time, self._linger_and_tick)

    def activate(self) -> None:
        """Take control, afresh."""
        self.supervisor.activate()
        self._requests.update(ros_time(self._node))

    def deactivate(self) -> None:
        """Stop as ``safety.stop`` says, and leave a constant effort, in the record too."""
        try:
            if self._law.config.safety.stop == "hold":
                self._brake()
        finally:
            status, now = self.supervisor.deactivate(), ros_time(self._node)
            if status.effort is not None:
                self._link.repeat_last()
        if not math.isnan(self._recorded_at):
            self._append(now, status)
        self._requests.update(now)

    def close(self) -> None:
        """Deactivate, leave the topics and finish the record."""
        self.deactivate()
        self._node.destroy_timer(self._timer)
        self._node.destroy_subscription(self._states)
        self._port.requests = None
        self._node.destroy_publisher(self._plans)
        try:
            if self._record is not None:
                self._record.close()
        except RecordError as error:
            self._node.get_logger().error(str(error))

    def _on_state(self, message: JointState) -> None:
        stamp = messages.seconds(message.header.stamp)
        self.supervisor.states.receive(messages.joint_values(message), stamp, ros_time(self._node))

    def _brake(self) -> None:
        """Go on ticking until the machine is at rest. The executor stands still meanwhile."""
        node, delta = self._node, self._law.config.sample_time
        clocks = [each for each in node.subscriptions if each.msg_type is Clock]
        self.supervisor.stop()
        end = time.monotonic() + _BRAKING_LIMIT
        while self.supervisor.braking and time.monotonic() < end:
            for subscription in clocks:
                topics.take_waiting(subscription)
            wait = self._ticked_at + delta - ros_time(node)
            if 1e-3 * delta < wait <= 2 * delta:
                time.sleep(min(wait, _LOCKSTEP_POLL))
            else:
                self._command()

    def _tick_in_lockstep(self) -> None:
        """Tick once for each value of /clock, when its state and its plan have both come."""
        now = ros_time(self._node)
        if now != self._clock_seen:
            self._clock_seen, self._patience_ends = now, time.monotonic() + _LOCKSTEP_PATIENCE
        if now == self._ticked_at and self.supervisor.status.effort is not None:
            return
        if self.supervisor.status.mode is not Mode.FAULT:
            topics.take_waiting(self._states)
            state_due = self.supervisor.states.age(now) != 0  # below 0, the clock is yet to come
            if (state_due and time.monotonic() < self._patience_ends) or self._solver.working():
                return
        self._tick()

    def _linger_and_tick(self, due: float) -> None:
        delta = self._law.config.sample_time
        self._solver.linger(max(due + _LINGER * delta - time.monotonic(), 0.0))
        self._tick()

    def _command(self) -> Status:
        """Read the states, send an effort, and keep the record and the guard up to date."""
        topics.take_waiting(self._states)
        now = self._ticked_at = ros_time(self._node)
        status = self.supervisor.tick(now)
        self._append(now, status)
        if status.effort is not None and not 0 <= now - self._guard_told_at < _GUARD_PERIOD:
            self._guard_told_at = now
            if self._link.guard_asks:
                self._link.tell_guard(self.supervisor.parting_effort())
        return status

    def _tick(self) -> None:
        before, status = self.supervisor.status, self._command()
        now = self._ticked_at
        self._requests.update(now)
        if not 0 <= now - self._goals_taken_at < _GOAL_PERIOD:
            self._goals_taken_at = now
            self._port.take_waiting()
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
        if status.belief is not None:
            state = np.where(np.isnan(state), self._law.estimate.state, state)
        age = self.supervisor.states.age(now)
        self._record.append(row_of(self._record_time, state, status, age), self._law.goal)

    def _publish_plan(self) -> None:
        if not self._plans.get_subscription_count():
            return
        law, inputs = self._law, self._law.config.plant.inputs
        if (plan := law.plan) is not None and (efforts := law.plan_efforts) is not None:
            message = messages.trajectory(plan, efforts, law.plan_start, self._layout, inputs)
            self._plans.publish(message)

    def _deepen_state_queue(self) -> None:
        """With a queue of one, a publisher that always comes second hides the first for ever."""
        shallow = self._states
        self._states = self._node.create_subscription(
            JointState, topics.STATES, self._on_state, topics.best_effort(_SHARED_DEPTH)
        )
        self._node.destroy_subscription(shallow)
