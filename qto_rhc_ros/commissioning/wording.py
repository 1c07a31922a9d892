"""What `qto_rhc init` writes and prints: the commented file, and its conclusions."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qto_rhc_ros.config.writing import yaml_value
from qto_rhc_ros.plants.finding import Finding
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Plant

_WIDTH = 100
_COMMENTS = {
    "plant.model": "a built-in name, FILE.py:FUNCTION, FILE.urdf or FILE.xacro",
    "plant.states": "x, in order, as ros2_control names its interfaces",
    "plant.inputs": "u, in order; leave out a joint that has no motor",
    "plant.angles": "states that repeat every 2π",
    "plant.effort_min": "the actuators' lower limits",
    "plant.effort_max": "their upper limits",
    "plant.state_min": "lower limits of the states; -.inf for none",
    "plant.state_max": "their upper limits",
    "goal": "the state to reach, and to hold",
    "sample_time": "δ, seconds between commands; short against a move and the fastest pole",
    "min_horizon": "T_min; shorter arrives sooner, longer is calmer",
    "drive.friction": "Coulomb friction on each input's joint, as an effort",
    "cost.state_weights": "the diagonal of W; larger holds the goal more stiffly",
    "cost.effort_weights": "the diagonal of R; larger holds it more gently",
    "adaptation.box": "B, half-widths about the goal; keep them well above the sensor noise",
    "safety.stop": "hold: brake, and hold the pose; effort: send the constant safety.effort",
    "simulator.initial_state": "where the simulated machine starts",
}


def commented_file(parameters: Mapping[str, Any], findings: Sequence[Finding]) -> str:
    """The text of a ROS 2 parameter file, with a comment above each value and EDIT at a guess."""
    lines = ["# Check it with `qto_rhc design FILE`, and try it with `qto_rhc simulate FILE`."]
    lines += ["/**:", "  ros__parameters:"]
    sections = list(dict.fromkeys(name.split(".")[0] for name in [*_COMMENTS, *parameters]))
    rank = {name: index for index, name in enumerate(_COMMENTS)}
    opened: list[str] = []

    def place(name: str) -> tuple[int, int, str]:
        return sections.index(name.split(".")[0]), rank.get(name, len(rank)), name

    # Limits that the model lacks are shown switched off, so that the user sees where they go.
    free = np.full(np.size(parameters["plant.states"]), np.inf)
    values = {"plant.state_min": -free, "plant.state_max": free, **parameters}
    for name in sorted(values, key=place):
        *groups, key = name.split(".")
        for depth, group in enumerate(groups):
            if groups[: depth + 1] != opened[: depth + 1]:
                lines.append(f"{'  ' * (depth + 2)}{group}:")
        opened, indent = groups, "  " * (len(groups) + 2)
        comments = [_COMMENTS[name]] if name in _COMMENTS else []
        comments += [f"EDIT: {f.text}" for f in findings if f.guess and f.parameter == name]
        for comment in comments:
            lines += _wrapped(comment, f"{indent}# ", f"{indent}# ")
        off = "" if name in parameters else "# "
        lines.append(f"{indent}{off}{key}: {yaml_value(np.asarray(values[name]).tolist())}")
    return "\n".join(lines) + "\n"


def conclusions(plant: Plant, findings: Sequence[Finding]) -> str:
    """A table of the joints with their motors and limits, and then each finding."""
    rows = [["joint", "effort", "position", "speed"]]
    for joint in dict.fromkeys(map(joint_of, plant.states + plant.inputs)):
        motors = [index for index, name in enumerate(plant.inputs) if joint_of(name) == joint]
        effort = ", ".join(_span(plant.effort_min[i], plant.effort_max[i]) for i in motors)
        spans = (_state_span(plant, f"{joint}/{kind}") for kind in ("position", "velocity"))
        rows.append([joint, effort or "no motor", *spans])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + [""]
    for finding in findings:
        mark = " (a guess)" if finding.guess else ""
        lines += _wrapped(f"{finding.parameter}{mark}: {finding.text}", "", "    ")
    return "\n".join(lines).rstrip()


def _state_span(plant: Plant, name: str) -> str:
    if name not in plant.states:
        return ""
    index = plant.states.index(name)
    if plant.angles[index]:
        return "any angle"
    return _span(plant.state_min[index], plant.state_max[index])


def _span(low: float, high: float) -> str:
    if low == -high:
        return f"±{high:.4g}" if np.isfinite(high) else "no limit"
    return f"{low:.4g} to {high:.4g}"


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False,
        break_long_words=False,
    )  # fmt: skip
