"""What both launch files do with their arguments. Only they import this module."""

from __future__ import annotations

import atexit
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qto_rhc_ros.config.loading import load_config, parse_override
from qto_rhc_ros.config.writing import to_yaml
from qto_rhc_ros.nodes import topics

# Name, default and description of the arguments that say where the nodes are.
PLACE = (
    ("namespace", "", "The namespace of the nodes, and of topics that don't begin with a slash."),
    ("states_topic", topics.STATES, "The topic of the robot's joint states."),
    ("commands_topic", topics.COMMANDS, "The topic on which the robot takes efforts."),
)


def remappings(arguments: Mapping[str, str]) -> list[tuple[str, str]]:
    """The rules that put the nodes on the topics that the launch arguments name."""
    return [
        (topics.STATES, arguments["states_topic"]),
        (topics.COMMANDS, arguments["commands_topic"]),
    ]


def parameter_file(
    arguments: Mapping[str, str], parameters: Mapping[str, str], fixed: Mapping[str, Any]
) -> str:
    """Check the file that the argument ``config`` names, and write it again as rcl can read it.

    Args:
        arguments: The launch arguments. An empty one leaves its parameter as the file has it.
        parameters: For each launch argument that overrides a parameter, that parameter's name.
        fixed: Overrides that always apply.

    Returns:
        The path of a file that lasts as long as this process.

    Raises:
        ConfigError: The file or an argument is unfit.
    """
    overrides = dict(fixed)
    for argument, name in parameters.items():
        if text := arguments[argument]:
            overrides[name] = text if name == "record" else parse_override(f"{name}={text}")[1]
    content = to_yaml(load_config(arguments["config"], overrides))
    with tempfile.NamedTemporaryFile(prefix="qto_rhc_", suffix=".yaml", delete=False) as file:
        file.write(content.encode())
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name
