"""The controller and the simulator as processes over ROS 2, without ``ros2 launch``."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.writing import to_yaml
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import QtoRhcError
from qto_rhc_ros.nodes.isolation import isolated_environment
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.record import Row, RunRecord, parse_row
from qto_rhc_ros.simulation.ending import Ending
from qto_rhc_ros.simulation.machine import SimulatedMachine

_PACKAGES = (
    "rclpy",
    "std_srvs",
    "sensor_msgs",
    "diagnostic_msgs",
    "trajectory_msgs",
    "visualization_msgs",
)
_POLL_PERIOD = 0.05  # seconds
_SILENCE_LIMIT = 60.0  # seconds without a command, besides three solver timeouts
_EXIT_LIMIT = 15.0  # seconds


def ros_available() -> bool:
    """Whether the ROS 2 packages that the nodes import are installed."""
    return all(importlib.util.find_spec(package) is not None for package in _PACKAGES)


def run_demo(
    config: Config,
    duration: float | None = None,
    on_row: Callable[[Row], None] | None = None,
    progress: Callable[[str], None] | None = None,
) -> RunRecord:
    """Do what ``simulate`` does, over DDS on loopback, in a domain and namespace of its own.

    The record has the simulator's true states and the times at which it received each command.
    ``on_row`` gets the controller's rows, with measured states, as they are written.

    Raises:
        QtoRhcError: The parameters are unfit, a node ended, or commands stayed away.
    """
    ending = Ending(config, SimulatedMachine(config).plant, duration)
    _prepare(config, progress)
    if progress is not None:
        progress("Starting the nodes")
    with tempfile.TemporaryDirectory(prefix="qto_rhc_demo_") as folder:
        sent, received = Path(folder, "controller.csv"), Path(folder, "simulator.csv")
        simulator = replace(config.simulator, duration=0.0, record=str(received))
        nodes = replace(config, autostart=True, record=str(sent), simulator=simulator)
        rows = []
        with _running(nodes, Path(folder)) as processes:
            for row in _follow(sent, config, processes):
                rows.append(row)
                if on_row is not None:
                    on_row(row)
                if ending.reached(row):
                    break
        if received.exists():  # in a dry run the simulator receives nothing
            rows = list(_with_true_states(rows, read_record(received), config.sample_time))
    return RunRecord.from_rows(config, rows)


def _prepare(config: Config, progress: Callable[[str], None] | None) -> None:
    """Refuse a bad file and fill the cache, with progress. Warnings are left to the node."""
    log = logging.getLogger("qto_rhc_ros")
    disabled, log.disabled = log.disabled, True
    try:
        ControlLaw(config, progress)
    finally:
        log.disabled = disabled


@contextlib.contextmanager
def _running(config: Config, folder: Path) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    parameters = folder / "parameters.yaml"
    parameters.write_text(to_yaml(config), encoding="utf-8")
    environment = {**isolated_environment(), "ROS_LOG_DIR": str(folder)}
    namespace = f"/qto_rhc_demo_{os.getpid()}"
    arguments = ["--ros-args", "--params-file", str(parameters), "--log-level", "warn"]
    arguments += ["-r", f"__ns:={namespace}", "-r", f"/clock:={namespace}/clock"]
    processes = {}
    try:
        for node in ("controller", "simulator"):
            processes[node] = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.{node}", *arguments],
                env=environment,
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for us, and we end the nodes in order
            )
        yield processes
    finally:
        for process in processes.values():
            process.terminate()
            try:
                process.wait(_EXIT_LIMIT)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _follow(
    path: Path, config: Config, processes: dict[str, subprocess.Popen[bytes]]
) -> Iterator[Row]:
    """Yield the rows of the controller's record as they are written."""
    patience = _SILENCE_LIMIT + 3 * config.safety.solver_timeout
    heard_at, position = time.monotonic(), 0
    while time.monotonic() - heard_at < patience:
        time.sleep(_POLL_PERIOD)
        for node, process in processes.items():
            if process.poll() is not None:
                raise QtoRhcError(f"the {node} node ended with status {process.returncode}")
        if not path.exists():
            continue
        with path.open("rb") as file:
            file.seek(position)
            lines = [line for line in file if line.endswith(b"\n")]
        position += sum(map(len, lines))
        for line in filter(lambda line: line[:1].isdigit(), lines):
            heard_at = time.monotonic()
            yield parse_row(line, config)
    raise QtoRhcError(f"the controller node sent no command for {patience:g} s")


def _with_true_states(sent: list[Row], received: RunRecord, delta: float) -> Iterator[Row]:
    """Pair each command that was received with the same effort sent nearest in time."""
    by_effort: dict[bytes, list[Row]] = {}
    for row in sent:
        by_effort.setdefault(row.effort.tobytes(), []).append(row)
    times = {key: np.array([row.time for row in rows]) for key, rows in by_effort.items()}
    for truth in received.rows():
        key = truth.effort.tobytes()
        if truth.time > sent[-1].time + delta / 2 or key not in by_effort:
            return
        row = by_effort[key][int(np.argmin(np.abs(times[key] - truth.time)))]
        yield replace(row, time=float(truth.time), state=truth.state)
