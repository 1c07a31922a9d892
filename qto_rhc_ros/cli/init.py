"""``qto_rhc init``: write a commented parameter file for a model."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.commissioning.advice import review
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.commissioning.wording import commented_file, conclusions
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.errors import ConfigError, DesignError, ModelError
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.records.output_file import check_writable, replacing

_PATIENCE = 10.0  # seconds for a running robot's description; discovery takes one or two


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Write the file, or print it. What was concluded goes to stderr."""
    if arguments.out:
        if os.path.isfile(arguments.out):
            raise ConfigError(f"{arguments.out} exists. Remove it, or choose another --out.")
        check_writable(arguments.out)
    given, model = overrides(arguments), arguments.model
    if model.endswith("robot_description") and ":" not in model:
        model = _save_description(model, arguments.out, terminal)
    terminal.progress("Reading the model")
    parameters, findings = suggest_parameters(model, given)
    config = config_from_parameters(parameters)
    for name in ("model", "constraints"):
        if (path := getattr(config.plant, name)) and os.path.isabs(path):
            folder = os.path.dirname(os.path.abspath(arguments.out or ""))
            parameters[f"plant.{name}"] = os.path.relpath(path, folder) if arguments.out else path
    text = commented_file(parameters, findings)

    terminal.note(conclusions(load_plant(config.plant), findings))
    if arguments.out:
        with replacing(arguments.out) as file:
            file.write(text.encode())
        terminal.result(f"Wrote {arguments.out}. Check the lines marked EDIT.")
    else:
        terminal.result(text.rstrip())
    terminal.progress("Checking the design")
    try:
        for warning in review(config).warnings:
            terminal.note(f"warning: {warning}")
    except DesignError as error:
        terminal.note(f"Choose another goal. {error}")
    return 0


def _save_description(topic: str, out: str | None, terminal: Terminal) -> str:
    """Save a running robot's URDF beside the parameter file, and return its path."""
    if not out:
        raise ConfigError(f"{topic} is saved beside the parameter file, so give --out FILE.yaml.")
    try:
        from qto_rhc_ros.nodes.description import receive_description
    except ImportError as error:
        raise ModelError(f"Reading {topic} needs ROS 2 ({error}). Source it first.") from None
    terminal.progress(f"Waiting for {topic}")
    data, path = receive_description(topic, _PATIENCE).encode(), Path(out).with_suffix(".urdf")
    if path == Path(out) or (path.exists() and path.read_bytes() != data):
        raise ConfigError(f"{topic} would replace {path}. Remove that, or choose another --out.")
    with replacing(path) as file:
        file.write(data)
    terminal.note(f"Saved {topic} as {path}.")
    return str(path)
