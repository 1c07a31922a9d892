"""What a rosbag2 recording holds on the controller's topics."""

from __future__ import annotations

import math
import os
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.errors import RecordError

_STATES = "joint_states"
_COMMANDS = "effort_controller/commands"
_TYPES = {
    _STATES: "sensor_msgs/msg/JointState",
    _COMMANDS: "std_msgs/msg/Float64MultiArray",
    "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "parameter_events": "rcl_interfaces/msg/ParameterEvent",
    "clock": "rosgraph_msgs/msg/Clock",
}
_PROGRESS_EVERY = 10_000  # messages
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
class BagContents:
    """Times are in seconds: simulated ones if the bag has a clock, and else the recorder's.

    Attributes:
        samples: For each ``joint/interface``, a flat list of pairs of a time and a value.
        ages: For each joint state, its time and how long before that it was stamped, likewise.
        commands: For each length that a command had, a flat list of rows of a time and efforts.
        statuses: The time, the node's name and the values of each of a controller's diagnostics.
        parameters: Each controller's, by its node's name.
        namespace: That of the commands' topic, with no slash at either end.
    """

    samples: dict[str, array[float]] = field(default_factory=lambda: defaultdict(_numbers))
    ages: array[float] = field(default_factory=lambda: _numbers())
    commands: dict[int, array[float]] = field(default_factory=lambda: defaultdict(_numbers))
    statuses: list[tuple[float, str, dict[str, str]]] = field(default_factory=list)
    parameters: dict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    namespace: str = ""

    def signal(self, name: str) -> np.ndarray:
        """Return the samples of a ``joint/interface`` as rows of a time and a value."""
        return np.asarray(self.samples.get(name, ()), dtype=float).reshape(-1, 2)

    def efforts(self, inputs: Sequence[str]) -> np.ndarray:
        """Return the commands as rows of a time and an effort for each input."""
        for length in self.commands.keys() - {len(inputs)}:
            raise RecordError(
                f"a command has {length} efforts, but plant.inputs is [{', '.join(inputs)}]"
            )
        return np.asarray(self.commands.get(len(inputs), ())).reshape(-1, 1 + len(inputs))

    def controller(self, nodes: Sequence[str]) -> str | None:
        """Return the one of `nodes` that sent the commands, if that can be told."""
        ours = [node for node in set(nodes) if node.rpartition("/")[0] == self.namespace]
        candidates = ours or list(set(nodes))
        return candidates[0] if len(candidates) == 1 else None


def is_bag(path: str | os.PathLike[str]) -> bool:
    """Whether `path` names a bag's folder or one of its storage files."""
    return Path(path).is_dir() or Path(path).suffix in (".mcap", ".db3")


def read_contents(
    path: Path,
    topics: Sequence[str] = (),
    *,
    needs_commands: bool = True,
    progress: Callable[[int], None] | None = None,
) -> BagContents:
    """Read a bag (sqlite3 or MCAP). `topics` says which to take where several could be ours.

    `progress` is told how many messages have been read. Raises RecordError.
    """
    contents, simulated, first = BagContents(), None, 0
    for count, (kind, topic, received, message) in enumerate(
        _messages(path, topics, needs_commands)
    ):
        first = first or received
        arrival = received * 1e-9
        now = (received - first) * 1e-9 if simulated is None else simulated
        if kind == "clock":
            if simulated is None:  # what came before is on another clock
                contents = BagContents(parameters=contents.parameters)
            simulated = message.clock.sec + 1e-9 * message.clock.nanosec
            if any(simulated < rows[-1 - length] for length, rows in contents.commands.items()):
                raise RecordError(f"/clock goes back to {simulated:g} s; cut the bag to one run")
        elif kind == _STATES:
            stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
            _add_samples(contents, message, now if simulated is None or not stamp else stamp)
            if simulated is None:
                contents.ages.extend((now, arrival - stamp))
        elif kind == _COMMANDS:
            contents.commands[len(message.data)].extend([now, *message.data.tolist()])
            contents.namespace = "/".join(topic.strip("/").split("/")[:-2])
        elif kind == "diagnostics":
            for status in message.status:
                values = {pair.key: pair.value for pair in status.values}
                if {"mode", "horizon", "epsilon"} <= values.keys():
                    contents.statuses.append((now, status.name.strip("/"), values))
        elif message.node.endswith("/qto_rhc_controller"):
            for parameter in (*message.new_parameters, *message.changed_parameters):
                if name := _VALUE_FIELDS.get(parameter.value.type):
                    value = np.asarray(getattr(parameter.value, name)).tolist()
                    contents.parameters[message.node.strip("/")][parameter.name] = value
        if progress is not None and count % _PROGRESS_EVERY == 0:
            progress(count)
    return contents


def _messages(
    path: Path, topics: Sequence[str], needs_commands: bool
) -> Iterator[tuple[str, str, int, Any]]:
    """Yield each message of ours with its key in `_TYPES`, its topic and the ns of its arrival."""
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
            kinds = _choose_topics(
                {c.topic: c.msgtype for c in reader.connections}, topics, needs_commands
            )
            connections = [c for c in reader.connections if c.topic in kinds]
            for connection, received, data in reader.messages(connections):
                message = types.deserialize_cdr(data, connection.msgtype)
                yield kinds[connection.topic], connection.topic, received, message
    except RecordError:
        raise
    except Exception as error:  # each storage format fails in ways of its own
        raise RecordError(f"the bag cannot be read: {error}") from error


def _choose_topics(
    types: Mapping[str, str], chosen: Sequence[str], needs_commands: bool
) -> dict[str, str]:
    """Map our topics, which may be in a namespace or remapped, to their keys in `_TYPES`."""
    listing = f"Its topics are: {', '.join(sorted(types)) or 'none'}"
    wanted = {topic.strip("/") for topic in chosen}
    usable = {t.strip("/") for t in types if types[t] in (_TYPES[_STATES], _TYPES[_COMMANDS])}
    for topic in wanted - usable:
        raise RecordError(f"the bag has no topic /{topic} of states or commands. {listing}")
    kinds = {}
    for kind, message_type in _TYPES.items():
        typed = [topic for topic, found in types.items() if found == message_type]
        named = [topic for topic in typed if f"/{topic}".endswith(f"/{kind}")]
        if kind in (_STATES, _COMMANDS):
            named = [topic for topic in typed if topic.strip("/") in wanted] or named or typed
            if len(named) > 1:
                raise RecordError(
                    f"{' and '.join(sorted(named))} could each be {kind}; choose one with --topic"
                )
            if not named and (kind == _STATES or needs_commands):
                raise RecordError(f"the bag has no topic {kind} ({message_type}). {listing}")
        kinds.update(dict.fromkeys(named, kind))
    return kinds


def _add_samples(contents: BagContents, message: Any, time: float) -> None:
    for interface in ("position", "velocity", "effort"):
        values = getattr(message, interface).tolist()
        if len(values) == len(message.name):
            for joint, value in zip(message.name, values, strict=True):
                if math.isfinite(value):
                    contents.samples[f"{joint}/{interface}"].extend((time, value))


def _numbers() -> array[float]:
    return array("d")
