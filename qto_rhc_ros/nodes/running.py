"""The life of a node's process: start, signals, a last message and the exit status."""

from __future__ import annotations

import contextlib
import gc
import inspect
import os
import signal
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from qto_rhc_ros.errors import ConfigError, QtoRhcError
from qto_rhc_ros.realtime.children import follow_parent

SHORT_PERIOD = 0.0125  # seconds; up to this a `fast_timer` pays
_BURST = 0.024  # seconds of its calls between two turns of the executor
_NICENESS = -10
_WAKE_PERIOD = 0.05  # seconds; Python sees a signal only when the executor's wait returns


class Stop:
    """Whether the process should end. SIGINT, SIGTERM and SIGHUP request it, and so may a node.

    Attributes:
        at_once: Whether a signal also interrupts what is running. It does until the node exists.
        last_acts: What a node leaves to run however the process ends, while it can still publish.
    """

    def __init__(self) -> None:
        self.requested = False
        self.at_once = True
        self.last_acts = contextlib.ExitStack()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._on_signal)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, self._on_signal)

    def _on_signal(self, _number: int, _frame: FrameType | None) -> None:
        interrupt = self.at_once and not self.requested
        self.requested = True
        if interrupt:
            raise KeyboardInterrupt


def steady_timer(node: Any, period: float, callback: Callable[[], None]) -> Any:
    """A timer that neither simulated time nor a step of the system clock can stall."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def fast_timer(node: Any, period: float, callback: Callable[[float], None]) -> Any:
    """A steady timer for short periods. ``callback`` gets the monotonic time at which it was due.

    A turn of the executor costs more than a control step, so this calls back several times a turn.
    The node's other callbacks then run just after one of these calls, when they can't delay it.
    """
    due = time.monotonic()

    def burst() -> None:
        nonlocal due
        end = time.monotonic() + _BURST
        while (now := time.monotonic()) < end:
            time.sleep(max(due - now, 0.0))
            was_due = due
            due += period * (1 + max(time.monotonic() - due, 0.0) // period)
            callback(was_due)

    return steady_timer(node, period, burst)


def ros_time(node: Any) -> float:
    """The node's clock in seconds."""
    return float(node.get_clock().now().nanoseconds / 1_000_000_000)


def run_ahead() -> None:
    """Where the user may, go before other programs. Child processes inherit it."""
    with contextlib.suppress(PermissionError):
        os.nice(min(_NICENESS - os.nice(0), 0))


def run_node(name: str, create: Callable[[str, Stop], Any]) -> int:
    """Spin ``create(name, stop)`` until it is stopped, and return the process's exit status."""
    stop = Stop()
    follow_parent(signal.SIGTERM)
    node = None
    try:
        _initialise()
        node = create(name, stop)
        stop.at_once = False
        run_ahead()
        _spin(node, stop)
    except KeyboardInterrupt:
        pass
    except QtoRhcError as error:
        if not (stop.requested and node is None):  # CasADi reports an interrupt as a failure
            print(f"{name}: {error}", file=sys.stderr)
            return 2
    finally:
        stop.at_once = False
        stop.last_acts.close()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _initialise() -> None:
    try:
        # rclpy's own handlers would shut the context down before the safe effort is sent.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"ROS 2 refused the arguments: {' '.join(str(error).split())}") from None


def _spin(node: Any, stop: Stop) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    steady_timer(node, _WAKE_PERIOD, lambda: None)
    # rclpy's logger does this too, and the first time takes many steps, to index all modules.
    inspect.stack(0)
    gc.freeze()  # a full collection over all that is loaded takes longer than a step
    while not stop.requested:
        try:
            executor.spin_once()
        except RuntimeError as error:
            # Before Kilted, rclpy raises when a client asks for an impossible transition.
            if "Transition is not registered" not in str(error):
                raise
            node.get_logger().error("refused a transition that the current state does not have")
