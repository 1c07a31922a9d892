"""Turns a rosbag2 recording of the controller's topics into a run record."""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import PARAMETERS
from qto_rhc_ros.errors import ConfigError, RecordError
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.records.record import RunRecord, run_parameters

_STATES = "joint_states"
_COMMANDS = "effort_controller/commands"
_TYPES = {
    _STATES: "sensor_msgs/msg/JointState",
    _COMMANDS: "std_msgs/msg/Float64MultiArray",
    "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "parameter_events": "rcl_interfaces/msg/ParameterEvent",
    "clock": "rosgraph_msgs/msg/Clock",
}
_STATUS_NUMBERS = ("horizon", "value", "epsilon", "rho", "step_ms")
# The field of rcl_interfaces/ParameterValue that each ParameterType selects.
_VALUE_FIELDS = {
    1: "bool_value",
    2: "integer_value",
    3: "double_value",
    4: "string_value",
    7: "integer_array_value",
    8: "double_array_value",
    9: "string_array_value",
}


@dataclass
class _Recording:
    """What a bag holds for us. Each sample comes with its time in seconds."""

    samples: dict[str, list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))
    commands: list[tuple[float, np.ndarray]] = field(default_factory=list)
    statuses: list[tuple[float, dict[str, str]]] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)


def is_bag(path: str | os.PathLike[str]) -> bool:
    """Whether `path` names a bag's folder or one of its storage files."""
    return Path(path).is_dir() or Path(path).suffix in (".mcap", ".db3")


def read_bag(path: str | os.PathLike[str], given: Mapping[str, Any] | None = None) -> RunRecord:
    """Read a bag (sqlite3 or MCAP) as one row a command, with states interpolated to its time.

    The parameters are the flat ones in `given`, or else those in the bag's /parameter_events.
    A diagnostic status fills the row before it, and gives its mode to those that follow.
    Raises RecordError.
    """
    try:
        recording = _collect(_messages(Path(path)))
        return _record(recording, _parameters(recording, given))
    except RecordError as error:
        raise RecordError(f"{path}: {error}") from error


def _messages(path: Path) -> Iterator[tuple[str, float, Any]]:
    """Yield each message of ours with its key in `_TYPES` and the time it was received."""
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise RecordError("reading a bag needs the package rosbags: pip install rosbags") from error
    if not path.exists():
        raise RecordError("there is no such file")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise RecordError(
            "this folder has no metadata.yaml. If it is a bag whose recorder was killed, "
            "run `ros2 bag reindex` on it"
        )
    types = get_typestore(Stores.ROS2_HUMBLE)
    try:
        with Reader(path) as reader:
            kinds = _choose_topics({c.topic: c.msgtype for c in reader.connections})
            connections = [c for c in reader.connections if c.topic in kinds]
            for connection, received, data in reader.messages(connections):
                message = types.deserialize_cdr(data, connection.msgtype)
                yield kinds[connection.topic], (received - reader.start_time) * 1e-9, message
    except RecordError:
        raise
    except Exception as error:  # each storage format fails in ways of its own
        raise RecordError(f"the bag cannot be read: {error}") from error


def _choose_topics(types: Mapping[str, str]) -> dict[str, str]:
    """Map our topics, which may be in a namespace or remapped, to their keys in `_TYPES`."""
    kinds = {}
    for kind, message_type in _TYPES.items():
        typed = [topic for topic, found in types.items() if found == message_type]
        named = [topic for topic in typed if f"/{topic}".endswith(f"/{kind}")]
        if kind in (_STATES, _COMMANDS):
            named = named or typed
            if len(named) != 1:
                raise RecordError(
                    f"a report needs exactly one topic {kind} ({message_type}), and the bag has "
                    f"{len(named)}. Its topics are: {', '.join(sorted(types)) or 'none'}"
                )
        kinds.update(dict.fromkeys(named, kind))
    return kinds


def _collect(messages: Iterator[tuple[str, float, Any]]) -> _Recording:
    recording = _Recording()
    simulated = None
    for kind, received, message in messages:
        now = received if simulated is None else simulated
        if kind == "clock":
            if simulated is None:  # what came before is on another clock
                recording = _Recording(parameters=recording.parameters)
            simulated = message.clock.sec + 1e-9 * message.clock.nanosec
            if recording.commands and simulated < recording.commands[-1][0]:
                raise RecordError(f"/clock goes back to {simulated:g} s; cut the bag to one run")
        elif kind == _STATES:
            stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
            _add_samples(recording, message, now if simulated is None or not stamp else stamp)
        elif kind == _COMMANDS:
            recording.commands.append((now, np.array(message.data)))
        elif kind == "diagnostics":
            for status in message.status:
                values = {pair.key: pair.value for pair in status.values}
                if {"mode", "horizon", "epsilon"} <= values.keys():
                    recording.statuses.append((now, values))
        elif message.node.endswith("/qto_rhc_controller"):
            for parameter in (*message.new_parameters, *message.changed_parameters):
                if name := _VALUE_FIELDS.get(parameter.value.type):
                    value = np.asarray(getattr(parameter.value, name)).tolist()
                    recording.parameters[parameter.name] = value
    return recording


def _add_samples(recording: _Recording, message: Any, time: float) -> None:
    for interface in ("position", "velocity", "effort"):
        values = getattr(message, interface)
        if len(values) == len(message.name):
            for joint, value in zip(message.name, values, strict=True):
                if math.isfinite(value):
                    recording.samples[f"{joint}/{interface}"].append((time, value))


def _parameters(recording: _Recording, given: Mapping[str, Any] | None) -> Mapping[str, Any]:
    # A recorder that joins late misses some events, so a file that the user gives comes first.
    if given is not None:
        return given
    sections = {parameter.name.partition(".")[0] for parameter in PARAMETERS}
    ours = {k: v for k, v in recording.parameters.items() if k.partition(".")[0] in sections}
    advice = "give the run's parameter file with --config"
    if not ours:
        raise RecordError(f"the bag does not hold the controller's parameters; {advice}")
    try:
        return run_parameters(config_from_parameters(ours, Path.cwd()))
    except ConfigError as error:
        raise RecordError(f"the bag's parameters are not enough; {advice}. {error}") from error


def _record(recording: _Recording, parameters: Mapping[str, Any]) -> RunRecord:
    states, inputs = tuple(parameters["plant.states"]), tuple(parameters["plant.inputs"])
    if not recording.commands:
        raise RecordError("the bag holds no command")
    for _, effort in recording.commands:
        if len(effort) != len(inputs):
            raise RecordError(
                f"a command has {len(effort)} efforts, but plant.inputs is [{', '.join(inputs)}]"
            )
    time = np.array([time for time, _ in recording.commands])
    numbers = np.full((len(time), len(_STATUS_NUMBERS)), np.nan)
    for moment, values in recording.statuses:
        row = np.searchsorted(time, moment, side="right") - 1
        if row >= 0:
            numbers[row] = [_status_number(values.get(key, "")) for key in _STATUS_NUMBERS]
    horizon, value, epsilon, rho, step_ms = numbers.T
    return RunRecord(
        parameters=parameters,
        states=states,
        inputs=inputs,
        time=time - time[0],
        state=np.column_stack([_state(recording, name, parameters, time) for name in states]),
        effort=np.array([effort for _, effort in recording.commands]),
        horizon=horizon,
        value=value,
        epsilon=epsilon,
        rho=rho,
        mode=_modes(recording, time),
        step_ms=step_ms,
    )


def _modes(recording: _Recording, time: np.ndarray) -> np.ndarray:
    """Return each row's mode. A status follows the command that it describes."""
    statuses = [status for status in recording.statuses if status[0] >= time[0]]
    first_rows = np.searchsorted(time, [moment for moment, _ in statuses], side="right") - 1
    modes = np.array(["", *(values["mode"] for _, values in statuses)], dtype=str)
    return modes[np.searchsorted(first_rows, np.arange(len(time)), side="right")]


def _state(
    recording: _Recording, name: str, parameters: Mapping[str, Any], time: np.ndarray
) -> np.ndarray:
    """Return one state at `time`, or NaN far from any sample. Positions give a missing velocity."""
    source = name
    if name not in recording.samples and interface_of(name) == "velocity":
        source = f"{joint_of(name)}/position"
    samples = np.array(recording.samples.get(source, [])).reshape(-1, 2)
    moments, unique = np.unique(samples[:, 0], return_index=True)
    if len(moments) < 2:
        found = ", ".join(sorted(recording.samples)) or "nothing"
        raise RecordError(f"the bag has too few samples of {name}; its joint states hold {found}")
    is_angle = source in parameters.get("plant.angles", ())
    values = np.unwrap(samples[unique, 1]) if is_angle else samples[unique, 1]
    reach = parameters["safety.state_timeout"]
    heard = np.searchsorted(moments, time - reach) < np.searchsorted(moments, time + reach)
    if source == name:
        return np.where(heard, np.interp(time, moments, values), np.nan)
    # A difference over one command period averages out encoder steps and arrival jitter.
    half = max(np.median(np.diff(time)) if len(time) > 1 else 0, np.median(np.diff(moments))) / 2
    late = np.clip(time + half, moments[1], moments[-1])
    early = np.clip(time - half, moments[0], moments[-2])
    change = np.interp(late, moments, values) - np.interp(early, moments, values)
    return np.where(heard, change / (late - early), np.nan)


def _status_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
