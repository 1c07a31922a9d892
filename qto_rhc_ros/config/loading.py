"""The ways to a `Config`: from a file, from a node's parameters, with overrides."""

import difflib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qto_rhc_ros.config.document import read_leaves, read_value
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.sections import settings_for
from qto_rhc_ros.config.setting import MAX_DEPTH, Setting, show
from qto_rhc_ros.config.shipped import shipped_names, shipped_path
from qto_rhc_ros.config.validation import validate
from qto_rhc_ros.errors import ConfigError


def load_config(
    name_or_path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    node: str | None = None,
) -> Config:
    """Read and check a ROS 2 parameter file.

    Args:
        name_or_path: The name of a shipped file, such as "pendulum", or a path.
        overrides: Values by dotted name that replace the file's; None restores a default. A
            relative path starts at the working folder here, and at the file's folder in the file.
        node: The node whose section applies besides `/**`, with or without its namespace. By
            default the sections of the controller, the simulator and the guard all do.

    Raises:
        ConfigError: Listing each fault with its line, name, value and rule.
    """
    path = locate(name_or_path)
    try:
        settings = settings_for(node, read_leaves(path), path.absolute().parent)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    if overrides is None:
        overrides = {}
    source = f"{name_or_path}{' with its overrides' if overrides else ''}"
    return validate([*settings, *_flatten(overrides, Path())], source)


def config_from_parameters(
    parameters: Mapping[str, Any], base_dir: str | os.PathLike[str] = "."
) -> Config:
    """Check values by dotted name, as a node or a run record holds them.

    A relative path starts at `base_dir`. Raises `ConfigError` as `load_config` does.
    """
    return validate(_flatten(parameters, Path(base_dir)), "parameters")


def parse_override(text: str) -> tuple[str, Any]:
    """Split `NAME=VALUE`, or ROS's `NAME:=VALUE`, and read the value as in a file."""
    name, equals, value = text.partition("=")
    name = name.removesuffix(":").strip()
    if not (name and equals):
        raise ConfigError(f"the override {show(text)} must have the form NAME=VALUE")
    try:
        return name, read_value(value)
    except ConfigError as error:
        reason = str(error).removeprefix("line 1: ")
        raise ConfigError(f"the override {show(text)}: {reason}") from None


def locate(name_or_path: str | os.PathLike[str]) -> Path:
    """Return the file that a shipped name or a path stands for. Raises `ConfigError`."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise ConfigError(f"expected a shipped name or a path, not {show(name_or_path)}")
    given = os.path.expanduser(name_or_path)
    if os.path.exists(given) and not os.path.isdir(given):
        return Path(given)
    names = shipped_names()
    if given in names:
        return shipped_path(f"{given}.yaml")
    if os.path.isdir(given):
        raise ConfigError(f"{given} is a folder, not a parameter file")
    close = difflib.get_close_matches(given[:200], names, n=1)
    raise ConfigError(
        f"{given!r} is neither a file nor a shipped name ({', '.join(names)})"
        + (f"; did you mean {close[0]}?" if close else "")
    )


def _flatten(values: Any, folder: Path, keys: tuple[str, ...] = ()) -> Iterator[Setting]:
    if not isinstance(values, Mapping) or not all(isinstance(key, str) for key in values):
        raise ConfigError(f"expected a mapping from parameter names to values, not {show(values)}")
    if len(keys) > MAX_DEPTH:
        raise ConfigError(f"{keys[0]} is nested deeper than the limit of {MAX_DEPTH} levels")
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, folder, (*keys, key))
        else:
            yield Setting(".".join((*keys, key)), value, folder)
