"""``qto_rhc_controller``: the lifecycle node that runs the control law."""

from __future__ import annotations

import contextlib
import os
import sys
import time

# BLAS threads would fight the control loop. These are read when NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import QtoRhcError
from qto_rhc_ros.nodes import diagnostics, topics
from qto_rhc_ros.nodes.commands import CommandLink
from qto_rhc_ros.nodes.control_loop import ControlLoop
from qto_rhc_ros.nodes.goal_port import GoalPort
from qto_rhc_ros.nodes.parameters import read_config
from qto_rhc_ros.nodes.running import Stop, ros_time, run_node, steady_timer
from qto_rhc_ros.realtime.concerns import concerns
from qto_rhc_ros.realtime.fallback import Fallback
from qto_rhc_ros.realtime.worker_process import WorkerProcess
from qto_rhc_ros.records.output_file import check_writable

_REPORT_PERIOD = 0.2  # seconds
_LAST_COMMAND_WAIT = 0.5  # seconds for subscribers to acknowledge it


class ControllerNode(LifecycleNode):
    """Checks, designs and compiles as it is made. Configuring starts the solver's process.

    Raises:
        QtoRhcError: The parameters are unfit. Nothing has been published.
    """

    def __init__(self, name: str, stop: Stop) -> None:
        super().__init__(name)
        self._stop = stop
        self._config = read_config(self)
        if self._config.record:
            check_writable(self._config.record)
        self._law = ControlLaw(self._config, lambda line: self.get_logger().info(line))
        Fallback(self._law)  # refuses unfit `safety` parameters
        if self._config.simulator.lockstep:
            self.set_parameters([Parameter("use_sim_time", value=True)])
        self._solver: WorkerProcess | None = None
        self._loop: ControlLoop | None = None
        self._idle_reason = "not configured"
        self._failed = False
        self._concerns_logged: set[str] = set()
        self._link = CommandLink(self, self._config)
        self._port = GoalPort(self, lambda: ros_time(self))
        self._diagnostics = self.create_publisher(
            DiagnosticArray, "/diagnostics", topics.reliable(depth=10)
        )
        stop.last_acts.callback(self._finish)
        steady_timer(self, _REPORT_PERIOD, self._report)
        if self._config.autostart:
            self._autostart_timer = steady_timer(self, 0.001, self._autostart)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Start the solver's process, wait until it has loaded, and listen to the states."""
        self._idle_reason, self._failed = "starting the solver", False
        try:
            solver = self._solver = WorkerProcess(self._config, time.monotonic)
            while not solver.wait_until_ready(_REPORT_PERIOD):
                if self._stop.requested:
                    self._release("stopping")
                    return TransitionCallbackReturn.FAILURE
                self._report()
            self._loop = ControlLoop(self, self._law, solver, self._link, self._port, self._report)
        except Exception as error:  # rclpy would swallow it without a word
            self._release(f"configuring failed: {error}")
            self._failed = True
            self.get_logger().error(self._idle_reason)
            self._report()
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Take control, afresh. This clears a fault."""
        if self._loop is None:
            return TransitionCallbackReturn.FAILURE
        self._loop.activate()
        self.get_logger().info("active, as a dry run" if self._config.dry_run else "active")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop as `safety.stop` says, and then send nothing."""
        if self._loop is not None:
            self._loop.deactivate()
        self._report()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """End the solver's process and finish the run record."""
        self._release("not configured")
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _finish(self) -> None:
        """Stop as `safety.stop` says, and leave no process behind."""
        self._release("stopped")
        self._report()
        with contextlib.suppress(RuntimeError):  # not every middleware can wait
            self._link.publisher.wait_for_all_acked(Duration(seconds=_LAST_COMMAND_WAIT))

    def _autostart(self) -> None:
        self._autostart_timer.cancel()
        if self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()
        elif not self._stop.requested:
            raise QtoRhcError(self._idle_reason)

    def _release(self, reason: str) -> None:
        loop, solver = self._loop, self._solver
        self._loop, self._solver, self._idle_reason = None, None, reason
        try:
            if loop is not None:
                loop.close()
        finally:
            if solver is not None:
                solver.close()

    def _report(self) -> None:
        name = self.get_fully_qualified_name().removeprefix("/")
        if self._loop is None or self._solver is None:
            entry = diagnostics.idle_entry(name, self._idle_reason, self._failed)
        else:
            found = concerns(self._loop.supervisor, self._config.sample_time)
            for kind in found.keys() - self._concerns_logged:
                self._concerns_logged.add(kind)
                self.get_logger().warning(found[kind])
            entry = diagnostics.running_entry(
                name,
                self._loop.supervisor,
                ros_time(self),
                self._solver.restarts,
                self._config.dry_run,
                "; ".join(found.values()),
            )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def main() -> int:
    """Run the node, and return the exit status."""
    return run_node("qto_rhc_controller", ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
