"""The values of the parameter file that `qto_rhc init` writes."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qto_rhc_ros.commissioning.advice import review
from qto_rhc_ros.commissioning.learning import worth_learning
from qto_rhc_ros.commissioning.poses import choose_goal, choose_start
from qto_rhc_ros.commissioning.suggestion import (
    SHORTEST_SAMPLE,
    has_all_motors,
    scaled_move,
    suggest_effort_limit,
    suggest_tuning,
)
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.description import describe_model
from qto_rhc_ros.plants.finding import Finding
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.plants.plant import Plant

_PREFIX = "plant.parameters."
_START = "simulator.initial_state"
_ESTIMATOR = ("estimator.learn", "estimator.enabled")
_WEIGHTS = ("cost.state_weights", "cost.effort_weights")
_UNKNOWN = 1e15  # stands for an effort limit that is not known yet; a configuration needs a number


def suggest_parameters(
    model: str, given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Finding]]:
    """Flat parameters for a model, and what was concluded on the way.

    Parameters in `given` are kept, and the suggestions build on them.
    """
    given = {name: value for name, value in given.items() if value is not None}
    values, findings = _described(model, given)
    config = _provisional(values)
    plant = load_constrained_plant(config)
    goal = config.goal if "goal" in values else choose_goal(plant)
    plant, guesses = _with_effort_limits(plant, goal)
    start = config.simulator.initial_state
    if start is None or _START not in values:
        start = choose_start(plant, goal)
    findings += guesses
    for name, text in (
        ("goal", "A pose that the motors can hold, as near to zero as was found."),
        (_START, "A pose away from the goal."),
    ):
        if name not in values:
            findings.append(Finding(name, text, guess=True))

    tuning = suggest_tuning(
        plant,
        goal,
        config.sample_time if "sample_time" in given else None,
        scaled_move(plant, goal, start),
        config.simulator.noise,
    )
    suggested: dict[str, Any] = {
        "plant.effort_min": plant.effort_min, "plant.effort_max": plant.effort_max, "goal": goal,
        "sample_time": tuning.sample_time, "min_horizon": tuning.min_horizon,
        "cost.state_weights": tuning.state_weights, "cost.effort_weights": tuning.effort_weights,
        "adaptation.box": tuning.box, _START: start,
    }  # fmt: skip
    if tuning.sample_time < SHORTEST_SAMPLE and "sample_time" not in given:
        text = "So short a move needs more than 1000 commands a second, which ROS may not keep up."
        findings.append(Finding("sample_time", text))
    if "safety.stop" not in given and has_all_motors(plant, goal):
        suggested["safety.stop"] = "hold"
        text = "Every joint has a motor, so a stop brakes and holds the pose."
        findings.append(Finding("safety.stop", text))
    if plant.friction is not None and plant.friction.any() and "drive.friction" not in given:
        suggested["drive.friction"] = plant.friction
    if given.keys().isdisjoint(_ESTIMATOR) and (names := worth_learning(model, plant, goal)):
        suggested["estimator.learn"] = names
        text = "A joint without a motor forgives no error in the model, so these are learnt."
        findings.append(Finding("estimator.learn", text))
    parameters = values | suggested | given
    if given.keys().isdisjoint(_WEIGHTS):
        with contextlib.suppress(DesignError):  # A goal that fails is for the caller to report.
            factor = review(config_from_parameters(parameters)).weights_factor
            for name in _WEIGHTS:
                parameters[name] = np.array([float(f"{factor * w:.3g}") for w in parameters[name]])
    return parameters, findings


def _described(model: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Finding]]:
    """Return what the model says of itself, overruled by what is given."""
    known = describe_model(
        model,
        {name.removeprefix(_PREFIX): given[name] for name in given if name.startswith(_PREFIX)},
        *(_names(given.get(f"plant.{name}")) for name in ("states", "inputs", "xacro_args")),
    )
    values: dict[str, Any] = {"plant.model": model}
    values |= {_PREFIX + name: value for name, value in known.parameters.items()}
    for name in ("states", "inputs", "angles", "state_min", "state_max"):
        if (value := getattr(known, name)) is not None and len(value):
            values[f"plant.{name}"] = value
    for name, limits, sign in (("min", known.effort_min, -1), ("max", known.effort_max, 1)):
        limits = np.full(len(known.inputs), sign * np.inf) if limits is None else limits
        values[f"plant.effort_{name}"] = np.clip(limits, -_UNKNOWN, _UNKNOWN)
    if known.upright is not None:
        values |= {"goal": known.upright, _START: np.zeros(len(known.states))}
    values |= given
    if "plant.angles" not in given and known.angles:  # A state that is given a range is no angle.
        plant = _provisional(values | {"plant.angles": ()}).plant
        ends = [end for end in (plant.state_min, plant.state_max) if end is not None]
        ranged = {plant.states[index] for end in ends for index in np.flatnonzero(np.isfinite(end))}
        values["plant.angles"] = [name for name in known.angles if name not in ranged]
    if not np.size(values.get("plant.angles", 0)):  # ROS can't read an empty list.
        del values["plant.angles"]
    return values, list(known.findings)


def _names(value: Any) -> tuple[str, ...]:
    """Return given names. Anything else is left for the validation to refuse."""
    names = tuple(value) if isinstance(value, list | tuple | np.ndarray) else (value,)
    return names if all(isinstance(name, str) for name in names) else ()


def _provisional(values: Mapping[str, Any]) -> Config:
    """Return a configuration that is good for loading the plant, before any tuning exists."""
    n, m = np.size(values["plant.states"]), np.size(values["plant.inputs"])
    stand_ins = {
        "sample_time": 1e-3, "min_horizon": values.get("sample_time", 1.0),
        "cost.state_weights": [1.0] * n, "cost.effort_weights": [1.0] * m,
        "adaptation.box": [1.0] * n,
    }  # fmt: skip
    return config_from_parameters(stand_ins | dict(values))


def _with_effort_limits(plant: Plant, goal: np.ndarray) -> tuple[Plant, list[Finding]]:
    """Fill in the effort limits that neither the model nor the user gives."""
    no_low, no_high = plant.effort_min <= -_UNKNOWN, plant.effort_max >= _UNKNOWN
    high = plant.effort_max
    if no_high.any():
        mirrored = ~no_low & (plant.effort_min < 0)
        guess = np.where(mirrored, -plant.effort_min, suggest_effort_limit(plant, goal))
        high = np.where(no_high, guess + np.maximum(plant.effort_min, 0), high)
    low = np.where(no_low, np.where(high > 0, -high, 2 * high - 1), plant.effort_min)
    findings = []
    if no_high.any():
        text = (
            f"The model gives no effort limits for {', '.join(np.array(plant.inputs)[no_high])}, "
            "so they are a guess. The tuning fits best if you give them to init: "
            "--set plant.effort_min=[...] --set plant.effort_max=[...]"
        )
        findings.append(Finding("plant.effort_max", text, guess=True))
    if (no_low & ~no_high).any():
        text = "A lower effort limit that is not given mirrors the upper one."
        findings.append(Finding("plant.effort_min", text, guess=True))
    return replace(plant, effort_min=low, effort_max=high), findings
