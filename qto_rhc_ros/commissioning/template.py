"""The commented parameter file that `qto_rhc init` writes."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from qto_rhc_ros.commissioning.suggestion import suggest_effort_limit, suggest_tuning, typical_move
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.writing import yaml_value
from qto_rhc_ros.plants.description import describe_model
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.plant import Plant

_COMMENTS = {
    "plant.model": "a built-in name, FILE.py:FUNCTION or FILE.urdf",
    "plant.states": "x, in order, as ros2_control names its interfaces",
    "plant.inputs": "u, in order; leave out a joint that has no motor",
    "plant.angles": "states that repeat every 2π",
    "plant.effort_min": "the actuators' lower limits",
    "plant.effort_max": "their upper limits",
    "plant.state_min": "lower limits of the states; -.inf for none",
    "plant.state_max": "their upper limits",
    "goal": "EDIT: the state to reach, and to hold",
    "sample_time": "δ, seconds between commands; short against a move and the fastest pole",
    "min_horizon": "T_min; shorter arrives sooner, longer is calmer",
    "cost.state_weights": "the diagonal of W; larger holds the goal more stiffly",
    "cost.effort_weights": "the diagonal of R; larger holds it more gently",
    "adaptation.box": "B, half-widths about the goal; keep them well above the sensor noise",
    "simulator.initial_state": "EDIT: where the simulated machine starts",
}
_GUESSED = "EDIT: a guess, as the model gives no effort limits"


def suggest_parameters(model: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
    """Flat parameters for a model, and whether their effort limits are only a guess.

    Parameters in `given` are kept, and the suggestions build on them.
    """
    prefix = "plant.parameters."
    own = {name.removeprefix(prefix): given[name] for name in given if name.startswith(prefix)}
    description = dataclasses.asdict(describe_model(model, own))
    values: dict[str, Any] = {"plant.model": model}
    values |= {prefix + name: value for name, value in description.pop("parameters").items()}
    values |= {f"plant.{name}": v for name, v in description.items() if v is not None and len(v)}
    inputs = list(np.atleast_1d(given.get("plant.inputs", values["plant.inputs"])))
    for name in ("plant.effort_min", "plant.effort_max"):
        limits = dict(zip(values["plant.inputs"], values.pop(name, []), strict=False))
        if all(actuator in limits for actuator in inputs):
            values[name] = [limits[actuator] for actuator in inputs]
    values |= given
    guessed = "plant.effort_max" not in values
    n, m = np.size(values["plant.states"]), len(inputs)
    stand_ins = {
        "plant.effort_min": [-1.0] * m, "plant.effort_max": [1.0] * m,
        "sample_time": 1e-3, "min_horizon": 1.0, "adaptation.box": [1.0] * n,
        "cost.state_weights": [1.0] * n, "cost.effort_weights": [1.0] * m,
    }  # fmt: skip
    if "sample_time" in given:
        stand_ins["min_horizon"] = given["sample_time"]
    config = config_from_parameters(stand_ins | values)
    plant = load_plant(config.plant)
    goal = config.goal if "goal" in given else _inside(plant, config.goal)
    limit = suggest_effort_limit(plant, goal) if guessed else plant.effort_max
    low = plant.effort_min if "plant.effort_min" in values else -limit
    plant = dataclasses.replace(plant, effort_min=low, effort_max=limit)

    tuning = suggest_tuning(plant, goal, config.sample_time if "sample_time" in given else None)
    start = goal.copy()
    if plant.angles.any():
        start[np.flatnonzero(plant.angles)[-1]] += np.pi
    else:
        start[0] += min(typical_move(plant)[0], (plant.state_max[0] - goal[0]) / 2)
    suggested = {
        "plant.effort_min": low, "plant.effort_max": limit, "goal": goal,
        "sample_time": tuning.sample_time, "min_horizon": tuning.min_horizon,
        "cost.state_weights": tuning.state_weights, "cost.effort_weights": tuning.effort_weights,
        "adaptation.box": tuning.box, "simulator.initial_state": start,
    }  # fmt: skip
    return values | suggested | dict(given), guessed


def commented_file(parameters: Mapping[str, Any], guessed: bool) -> str:
    """The text of a ROS 2 parameter file, with a comment above each value."""
    lines = ["# Check it with `qto_rhc design FILE`, and try it with `qto_rhc simulate FILE`."]
    lines += ["/**:", "  ros__parameters:"]
    sections = list(dict.fromkeys(name.split(".")[0] for name in [*_COMMENTS, *parameters]))
    rank = {name: index for index, name in enumerate(_COMMENTS)}
    opened: list[str] = []

    def place(name: str) -> tuple[int, int, str]:
        return sections.index(name.split(".")[0]), rank.get(name, len(rank)), name

    for name in sorted(parameters, key=place):
        *groups, key = name.split(".")
        for depth, group in enumerate(groups):
            if groups[: depth + 1] != opened[: depth + 1]:
                lines.append(f"{'  ' * (depth + 2)}{group}:")
        opened, indent = groups, "  " * (len(groups) + 2)
        if comment := _GUESSED if guessed and "plant.effort" in name else _COMMENTS.get(name):
            lines.append(f"{indent}# {comment}")
        lines.append(f"{indent}{key}: {yaml_value(np.asarray(parameters[name]).tolist())}")
    return "\n".join(lines) + "\n"


def _inside(plant: Plant, state: np.ndarray) -> np.ndarray:
    """The state, with each entry that is not inside its limits moved well inside them."""
    travel = typical_move(plant)
    inside = np.clip(state, plant.state_min + travel, plant.state_max - travel)
    return np.where((plant.state_min < state) & (state < plant.state_max), state, inside)
