"""A `Config` as plain values or as a parameter file. Reading either gives it back."""

import json
from operator import attrgetter
from typing import Any

import numpy as np
import yaml

from qto_rhc_ros.config.parameter import Kind
from qto_rhc_ros.config.schema import PARAMETERS, Config


def to_parameters(config: Config) -> dict[str, Any]:
    """Return flags, numbers, text and flat lists by dotted name, as ROS parameters can hold them.

    Paths are absolute. A diagonal matrix is its diagonal. What is not given is left out, and so
    is an empty list, which has no type in ROS.
    """
    values: dict[str, Any] = {}
    for parameter in PARAMETERS:
        value = attrgetter(parameter.name)(config)
        if parameter.kind is Kind.KEYWORDS:
            values |= {f"{parameter.name}.{key}": _plain(entry) for key, entry in value.items()}
        else:
            values[parameter.name] = _plain(value)
    return {name: value for name, value in values.items() if value not in (None, [])}


def to_yaml(config: Config) -> str:
    """Return a parameter file for every node, which rcl's stricter parser also accepts."""
    lines = [f"    {name}: {yaml_value(value)}" for name, value in to_parameters(config).items()]
    return "\n".join(["/**:", "  ros__parameters:", *lines, ""])


def yaml_value(value: Any) -> str:
    """Write a plain value so that rcl, PyYAML and `load_config` all read the same from it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(yaml_value, value))}]"
    if isinstance(value, float):
        return str(yaml.representer.SafeRepresenter().represent_float(float(value)).value)
    return json.dumps(value, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        diagonal = value.ndim == 2 and np.array_equal(value, np.diag(value.diagonal()))
        return (value.diagonal() if diagonal else value.ravel()).tolist()
    return list(value) if isinstance(value, tuple) else value
