"""``qto_rhc_probe``: the node behind ``qto_rhc probe --robot``."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Sequence

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from qto_rhc_ros.commissioning.probing.probe import Probe
from qto_rhc_ros.commissioning.probing.session import probe_row
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.nodes import messages, topics
from qto_rhc_ros.nodes.commands import CommandLink
from qto_rhc_ros.nodes.running import steady_timer
from qto_rhc_ros.realtime.joints import JointLayout
from qto_rhc_ros.realtime.state_table import StateTable
from qto_rhc_ros.records.record import Row

_WAKE_PERIOD = 0.05  # seconds; Python sees a signal only when the executor's wait returns
_PATIENCE = 2.0  # seconds of waiting after which it says for what


class ProbeNode(Node):
    """Steps `probe` every δ, from when states come and the robot listens.

    With ``simulator.lockstep`` it steps once for each state instead, on that state's clock.
    """

    def __init__(
        self, probe: Probe, on_row: Callable[[Row], None], note: Callable[[str], None]
    ) -> None:
        super().__init__("qto_rhc_probe")
        self._probe, self._on_row, self._note = probe, on_row, note
        config = self._config = probe.config
        self._table = StateTable(JointLayout(config.plant.states), config.safety.state_timeout)
        self._link = CommandLink(self, config)
        self._began = self._stepped = math.nan
        self._waits_for = ""
        self._states = self.create_subscription(
            JointState, topics.STATES, self._on_state, topics.best_effort(16)
        )
        if self.get_parameter("use_sim_time").value:
            self.create_timer(config.sample_time, self._tick)
        elif not config.simulator.lockstep:
            steady_timer(self, config.sample_time, self._tick)
        self._reminder = steady_timer(self, _PATIENCE, self._remind)

    def finish(self) -> None:
        """Leave the effort of ``safety.stop`` as the last command, if there has been one."""
        if not math.isnan(self._began):
            self._link.send(self._probe.still_effort)
            self._link.repeat_last()

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1_000_000_000)

    def _on_state(self, message: JointState) -> None:
        stamp, lockstep = messages.seconds(message.header.stamp), self._config.simulator.lockstep
        self._table.receive(
            messages.joint_values(message), stamp, stamp if lockstep else self._now()
        )
        if lockstep and stamp != self._stepped:
            self._step(stamp)

    def _tick(self) -> None:
        topics.take_waiting(self._states)
        self._step(self._now())

    def _step(self, now: float) -> None:
        probe, problem = self._probe, self._table.problem(now)
        if math.isnan(self._began):
            self._waits_for = problem or self._link.missing_listener() or self._rival()
            if self._waits_for:
                return
            self._began = now
        if problem:
            probe.stop(problem, blind=True)
            return
        state, self._stepped = self._table.newest(), now
        effort = probe.step(state)
        self._link.send(effort)
        self._link.tell_guard(probe.still_effort)
        self._on_row(probe_row(now - self._began, state, effort, probe, self._table.age(now)))

    def _rival(self) -> str:
        others = self.get_publishers_info_by_topic(self._link.publisher.topic_name)
        if any(other.node_name == "qto_rhc_controller" for other in others):
            return "qto_rhc_controller commands the same robot; end it first"
        return ""

    def _remind(self) -> None:
        if math.isnan(self._began):
            self._note(f"Waiting: {self._waits_for or f'no states on {self._states.topic_name}'}")
        self._reminder.timer_period_ns *= 2


def probe_robot(
    probe: Probe,
    ros_arguments: Sequence[str],
    on_row: Callable[[Row], None],
    note: Callable[[str], None],
) -> None:
    """Run `probe` to its end. However that comes, the last command is that of ``safety.stop``."""
    if probe.config.dry_run:
        raise ConfigError("dry_run is set, but a probe must command the robot to learn anything")
    try:
        # rclpy's own handlers would shut the context down before the last command is sent.
        rclpy.init(args=list(ros_arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"ROS 2 refused the arguments: {' '.join(str(error).split())}") from None
    node, executor = ProbeNode(probe, on_row, note), SingleThreadedExecutor()
    try:
        executor.add_node(node)
        gc.freeze()  # a full collection over all that is loaded takes longer than a step
        while probe.progress < 1:
            try:
                executor.spin_once(_WAKE_PERIOD)
            except KeyboardInterrupt:
                if probe.fault or not probe.progress:
                    raise
                probe.stop("it was interrupted")  # come to rest first; a second signal won't wait
    finally:
        node.finish()
        node.destroy_node()
        rclpy.try_shutdown()
