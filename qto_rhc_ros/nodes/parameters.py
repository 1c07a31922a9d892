"""A node's ROS parameters, checked against the schema and declared from it."""

from __future__ import annotations

import array
import itertools
import sys
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from qto_rhc_ros.config.parameter import Kind
from qto_rhc_ros.config.schema import PARAMETERS, Config
from qto_rhc_ros.config.setting import Setting
from qto_rhc_ros.config.validation import validate
from qto_rhc_ros.config.writing import to_parameters
from qto_rhc_ros.errors import ConfigError


def read_config(node: Node) -> Config:
    """Check what the node was given, and declare every parameter, read-only, with its value.

    Raises:
        ConfigError: Listing each fault, unknown names among them.
    """
    # rclpy has no public view of what was given but not declared. Declaring it all first would
    # publish unchecked values, and raise on an integer given for a double.
    given = {name: entry.value for name, entry in node._parameter_overrides.items()}
    if not any(name.startswith("plant.") for name in given):
        raise ConfigError(
            f"no plant was given to {node.get_fully_qualified_name()}: pass --ros-args "
            "--params-file FILE, with a section for /** or for that name"
        )
    settings = [
        Setting(
            name, list(value) if isinstance(value, array.array) else value, _folder(name, value)
        )
        for name, value in given.items()
    ]
    config = validate(settings, "parameters")
    _declare(node, to_parameters(config))
    return config


def _folder(name: str, value: Any) -> Path:
    """Where a relative path starts: at the last parameter file that gives it, if one does."""
    folder = Path()
    if not isinstance(value, str) or not value:
        return folder
    for flag, argument in itertools.pairwise(sys.argv):
        if flag in ("-p", "--param") and argument.partition(":=")[0].endswith(name):
            folder = Path()
        elif flag == "--params-file" and _mentions(Path(argument), value):
            folder = Path(argument).absolute().parent
    return folder


def _mentions(path: Path, text: str) -> bool:
    return path.is_file() and text in path.read_text(encoding="utf-8", errors="replace")


def _declare(node: Node, values: dict[str, Any]) -> None:
    declarations = []
    for parameter in PARAMETERS:
        names = [parameter.name]
        if parameter.kind is Kind.KEYWORDS:
            names = [name for name in values if name.startswith(f"{parameter.name}.")]
        for name in names:
            descriptor = ParameterDescriptor(
                description=parameter.description,
                additional_constraints=parameter.rule,
                read_only=True,
                dynamic_typing=name not in values,  # the only way to declare one without a value
            )
            declarations.append((name, values.get(name), descriptor))
    node.declare_parameters("", declarations, ignore_override=True)
