"""Warnings about choices that are valid, but will do badly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.design.regulator import hold
from qto_rhc_ros.plants.plant import Plant


def warnings(plant: Plant, config: Config, design: GoalDesign) -> list[str]:
    """One sentence or two for each such choice, naming the parameter and what to do."""
    return [*_about_time(plant, config, design), *_about_the_goal(plant, config, design)]


def _about_time(plant: Plant, config: Config, design: GoalDesign) -> Iterator[str]:
    delta, pace = config.sample_time, pace_at(plant, design.goal, design.effort)
    if delta * pace.swing > 0.4:
        yield (
            f"sample_time = {delta:g} is long for the plant's fastest pole, {pace.swing:.3g}/s: "
            f"errors grow between commands. Use {0.2 / pace.swing:.2g} or less."
        )
    elif config.delay * pace.swing > 0.6:
        yield (
            f"delay = {config.delay:g} is long for the plant's fastest pole, {pace.swing:.3g}/s: "
            "noise and model error grow that long before any effort answers them."
        )
    if delta * pace.decay > 8:
        yield (
            f"sample_time = {delta:g} is long for the plant's stiff pole at -{pace.decay:.3g}/s: "
            "planning takes many integration steps. Leave that fast part out of the model."
        )
    _, A, B = linearise(plant, design.goal, design.effort)
    loop = hold(A, B, delta) @ np.vstack([np.eye(len(A)), design.gain])
    if np.abs(np.linalg.eigvals(loop)).max() >= 1:
        yield (
            f"The weights ask for an LQ law that is too fast for sample_time = {delta:g}. The "
            "controller stays stable, but amplifies noise. Raise cost.effort_weights."
        )
    if config.min_horizon < delta * len(plant.states) / len(plant.inputs):
        yield (
            f"min_horizon = {config.min_horizon:g} has too few samples to bring all states to "
            f"rest. Use {2 * delta * len(plant.states) / len(plant.inputs):.3g} or more."
        )


def _about_the_goal(plant: Plant, config: Config, design: GoalDesign) -> Iterator[str]:
    if config.terminal_set.relax_rho and design.alpha < 1.25 * config.min_horizon:
        remedy = (
            "Leave terminal_set.alpha out."
            if design.max_alpha >= 1.25 * config.min_horizon
            else f"Multiply both weights by {10 * config.min_horizon / design.max_alpha:.1g}."
        )
        yield (
            f"alpha = {design.alpha:.3g} is too small for rho to fall to 1, so the goal is held "
            f"more stiffly than by the LQ law. {remedy}"
        )
    used = np.maximum(
        design.effort / np.maximum(plant.effort_max, 1e-300) * (plant.effort_max > 0),
        design.effort / np.minimum(plant.effort_min, -1e-300) * (plant.effort_min < 0),
    )
    for name, share in zip(plant.inputs, used, strict=True):
        if share > 0.85:
            yield f"Holding the goal takes {share:.0%} of {name}: a weaker motor will drop it."
    for name, half_width, noise in zip(
        plant.states, config.adaptation.box, config.simulator.noise, strict=True
    ):
        if half_width < 4 * noise:
            yield (
                f"adaptation.box is {half_width:g} for {name}, close to its noise of {noise:g}: "
                "the hand-over will be undone again and again. Widen it."
            )
