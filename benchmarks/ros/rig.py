"""Node processes on loopback, and a probe on their topics. The node tests use it too."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.writing import to_yaml
from qto_rhc_ros.nodes import topics
from qto_rhc_ros.nodes.isolation import isolated_environment

PATIENCE = 240.0  # seconds; reached only when something is broken
_SERVICES = {"change_state": ChangeState, "get_parameters": GetParameters}


@dataclass(frozen=True)
class Command:
    """A message on the command topic, and when it came on the monotonic clock."""

    time: float
    effort: tuple[float, ...]
    from_guard: bool


@dataclass(frozen=True)
class Program:
    """A running process, and the files that hold its output."""

    process: subprocess.Popen[bytes]
    stdout: Path
    stderr: Path

    def children(self) -> list[int]:
        """The ids of its child processes."""
        pid = self.process.pid
        return list(map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))

    def table(self) -> np.ndarray:
        """The whole lines that it has printed, as rows of numbers."""
        lines = self.stdout.read_text().split("\n")[:-1]
        return np.array([line.split() for line in lines], dtype=float)


class Rig:
    """A domain and a namespace of its own, so that two rigs never hear each other.

    Any two processes can take seconds to find each other, whatever the other pairs do. What was
    sent before is not heard, so start the controller with ``start_controller``.

    Attributes:
        commands: Every command heard so far.
        reports: The controller's diagnostics so far: their values by key, "message" and "level".
    """

    def __init__(self, namespace: str | None = None) -> None:
        self.namespace = f"/rig_{uuid.uuid4().hex}" if namespace is None else namespace
        self._scratch = tempfile.TemporaryDirectory(prefix="qto_rhc_rig_")
        self.folder = Path(self._scratch.name)
        self.environment = {**isolated_environment(), "ROS_LOG_DIR": str(self.folder)}
        self.programs: list[Program] = []
        self.commands: list[Command] = []
        self.reports: list[dict[str, str]] = []
        self._context = rclpy.Context()
        with patch.dict(os.environ, self.environment, clear=True):
            self._context.init(args=[], initialize_logging=False)
            self.node = rclpy.create_node(
                "probe",
                namespace=self.namespace,
                context=self._context,
                enable_rosout=False,
                start_parameter_services=False,
            )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.node.create_timer(0.05, lambda: None)  # cheaper than a timeout on every spin
        # Fast DDS learns of a process's readers in order. So a controller whose diagnostics come
        # has matched these too, and loses no command and no response.
        self._clients = {
            service: self.node.create_client(kind, f"qto_rhc_controller/{service}")
            for service, kind in _SERVICES.items()
        }
        deep = topics.reliable(depth=1000)
        self._commands = self.node.create_subscription(
            Float64MultiArray, topics.COMMANDS, self._on_command, deep
        )
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, deep)

    def __enter__(self) -> Rig:
        return self

    def __exit__(self, *_: object) -> None:
        # A process that is killed leaves Fast DDS's shared memory behind.
        for program in self.programs:
            program.process.terminate()
        for program in self.programs:
            with contextlib.suppress(subprocess.TimeoutExpired):
                program.process.wait(2)
            program.process.kill()
            program.process.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        self._scratch.cleanup()

    @property
    def report(self) -> dict[str, str]:
        """The controller's newest diagnostics; a mode and a message of "" before the first."""
        return self.reports[-1] if self.reports else {"mode": "", "message": ""}

    def run(self, module: str, *arguments: str, prefix: Sequence[str] = ()) -> Program:
        """Start ``python -m module`` in this rig's namespace."""
        out, err = (self.folder / f"{len(self.programs)}.{kind}" for kind in ("out", "err"))
        rules = ["-r", f"__ns:={self.namespace or '/'}", "-r", f"/clock:={self.namespace}/clock"]
        with out.open("wb") as stdout, err.open("wb") as stderr:
            process = subprocess.Popen(
                [*prefix, sys.executable, "-m", module, *arguments, "--ros-args", *rules],
                env=self.environment,
                stdout=stdout,
                stderr=stderr,
            )
        self.programs.append(Program(process, out, err))
        return self.programs[-1]

    def start(self, node: str, config: Config, *more: str, prefix: Sequence[str] = ()) -> Program:
        """Start our "controller", "simulator" or "guard", with ``more`` ROS arguments."""
        path = self.folder / f"{len(self.programs)}.yaml"
        path.write_text(to_yaml(config), encoding="utf-8")
        arguments = ("--ros-args", "--params-file", str(path), *more)
        return self.run(f"qto_rhc_ros.nodes.{node}", *arguments, prefix=prefix)

    def start_controller(self, config: Config, *more: str) -> Program:
        """Start our controller, and wait until it is heard."""
        controller = self.start("controller", config, *more)
        self.until_reports(1)
        return controller

    def ignore_commands(self) -> None:
        """Leave the command topic, so that the controller waits until the plant is on it."""
        self.node.destroy_subscription(self._commands)

    def listen(self, kind: type, topic: str) -> list[Any]:
        """Return a list that grows by each message on the topic."""
        heard: list[Any] = []
        self.node.create_subscription(kind, topic, heard.append, topics.best_effort(depth=100))
        return heard

    def until(self, condition: Callable[[], object], patience: float = PATIENCE) -> None:
        """Listen until the condition holds. Raise TimeoutError, with the logs, if it never does."""
        end = time.monotonic() + patience
        while not condition():
            failed = any((program.process.poll() or 0) > 0 for program in self.programs)
            if (failed or time.monotonic() > end) and not condition():
                logs = "\n".join(program.stderr.read_text()[-3000:] for program in self.programs)
                raise TimeoutError(f"the condition never held. Last report: {self.report}\n{logs}")
            self._executor.spin_once()

    def until_reports(self, count: int) -> None:
        """Listen until the controller has sent ``count`` more diagnostics."""
        total = len(self.reports) + count
        self.until(lambda: len(self.reports) >= total)

    def call(self, service: str, fields: Mapping[str, Any]) -> Any:
        """Call "change_state" or "get_parameters" of the controller, and return its response."""
        client = self._clients[service]
        self.until(lambda: self.reports and client.service_is_ready())
        future = client.call_async(_SERVICES[service].Request(**fields))
        self.until(future.done)
        return future.result()

    def transition(self, label: str) -> bool:
        """Ask the controller for a lifecycle transition, and return whether it succeeded."""
        transition = ChangeState.Request().transition
        transition.label = label
        return bool(self.call("change_state", {"transition": transition}).success)

    def _on_command(self, message: Float64MultiArray) -> None:
        guard = bool(message.layout.dim)
        self.commands.append(Command(time.monotonic(), tuple(message.data), guard))

    def _on_report(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if f"/{status.name}" == f"{self.namespace}/qto_rhc_controller":
                values = {entry.key: entry.value for entry in status.values}
                level = ("OK", "WARN", "ERROR", "STALE")[ord(status.level)]
                self.reports.append({**values, "message": status.message, "level": level})
