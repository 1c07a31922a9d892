"""``qto_rhc init``: write a commented parameter file for a model."""

from __future__ import annotations

import os
from argparse import Namespace

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.commissioning.template import commented_file, suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.design.goal import stabilise
from qto_rhc_ros.errors import ConfigError, DesignError
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.records.output_file import check_writable, replacing


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Write the file, or print it. What is left to edit goes to stderr."""
    if arguments.out:
        if os.path.isfile(arguments.out):
            raise ConfigError(f"{arguments.out} exists. Remove it, or choose another --out.")
        check_writable(arguments.out)
    terminal.progress("Reading the model")
    parameters, guessed = suggest_parameters(arguments.model, overrides(arguments))
    config = config_from_parameters(parameters)
    model = config.plant.model
    if arguments.out and os.path.isabs(model):
        model = os.path.relpath(model, os.path.dirname(os.path.abspath(arguments.out)))
    text = commented_file(parameters | {"plant.model": model}, guessed)

    if arguments.out:
        with replacing(arguments.out) as file:
            file.write(text.encode())
        terminal.result(f"Wrote {arguments.out}. Edit the lines marked EDIT.")
    else:
        terminal.result(text.rstrip())
    if guessed:
        terminal.note(
            "The model gives no effort limits, so they are a guess. The other suggestions fit "
            "best if you give them here: --set plant.effort_min=[...] --set plant.effort_max=[...]"
        )
    try:
        stabilise(load_plant(config.plant), config, config.goal)
    except DesignError as error:
        terminal.note(f"Choose another goal. {error}")
    return 0
