"""``qto_rhc design``: check a parameter file, and print K, H and α."""

from __future__ import annotations

import json
from argparse import Namespace

import numpy as np

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.commissioning.advice import review
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.plants.plant import Plant


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Print the design for the file's goal. Warnings go to stderr."""
    config = load_config(arguments.config, overrides(arguments))
    terminal.progress("Searching for the largest terminal set")
    found = review(config)
    plant, design, advice = found.driven.plant, found.design, found.warnings
    if arguments.json:
        fields = {
            "gain": design.gain.tolist(),
            "riccati": design.riccati.tolist(),
            "alpha": float(design.alpha),
            "max_alpha": float(design.max_alpha),
            "goal": found.goal.tolist(),
            "holding_effort": found.holding_effort.tolist(),
            "states": plant.states,
            "warnings": advice,
        }
        terminal.result(json.dumps(fields))
    else:
        lines = [
            f"states          {', '.join(found.driven.machine.states)}",
            f"inputs          {', '.join(plant.inputs)}",
            _matrix("goal", found.goal),
            _matrix("holding effort", found.holding_effort),
            *_about_the_drives(plant),
            _matrix("gain K", design.gain),
            _matrix("Riccati H", design.riccati),
            _matrix("alpha", design.alpha),
            _matrix("largest alpha", design.max_alpha),
        ]
        terminal.result("\n".join(lines))
    for text in advice:
        terminal.note(f"warning: {text}")
    return 0


def _about_the_drives(plant: Plant) -> list[str]:
    """Say what the rows and columns of K and H are, where declared drives have added to them."""
    lines = []
    if added := plant.states[plant.own_states :]:
        lines.append(f"{'drive states':16}{', '.join(added)} (the last columns of K and H)")
    if ramped := [plant.inputs[index] for index in plant.ramped]:
        lines.append(f"{'by their rate':16}{', '.join(ramped)} (K gives the change per second)")
    return lines


def _matrix(label: str, values: np.ndarray | float) -> str:
    cells = [[f"{value + 0.0:.6g}" for value in row] for row in np.atleast_2d(values)]
    width = max(len(cell) for row in cells for cell in row) if len(cells) > 1 else 0
    rows = ["  ".join(cell.rjust(width) for cell in row) for row in cells]
    return f"{label:16}" + f"\n{'':16}".join(rows)
