"""From the ``plant`` section of a configuration to a Plant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qto_rhc_ros.config.schema import Config, PlantConfig
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.builtin import BUILTINS
from qto_rhc_ros.plants.constraints import constraints_of
from qto_rhc_ros.plants.free_joints import with_free_frictions
from qto_rhc_ros.plants.periodicity import periodic_states
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.plants.python_parameters import trace_model
from qto_rhc_ros.plants.python_source import find_function
from qto_rhc_ros.plants.urdf.document import is_urdf, is_xacro
from qto_rhc_ros.plants.urdf.model import urdf_plant
from qto_rhc_ros.plants.urdf.robot import load_robot


def load_constrained_plant(config: Config) -> Plant:
    """Build the plant of `config`, with its constraints and the frictions that it is to learn."""
    plant = load_plant(config.plant)
    plant = with_free_frictions(plant, config.estimator.learn, config.goal, config.adaptation.box)
    return replace(plant, constraints=constraints_of(config, plant))


def runs_code(config: PlantConfig) -> bool:
    """Whether loading this plant runs the user's code: Python, or a xacro file."""
    if config.constraints:
        return True
    return is_xacro(config.model) if is_urdf(config.model) else config.model not in BUILTINS


def load_plant(config: PlantConfig) -> Plant:
    """Build the plant that `config` names.

    Each list of limits in `config` replaces the URDF's. The angles are those in `config`, and a
    URDF's continuous joints unless `config` gives them a range.

    Raises:
        ModelError: The model can't be loaded, or doesn't fit the states and inputs.
        ConfigError: The limits or angles in `config` don't fit the model.
    """
    own = _own_plant(config)
    listed = np.array([state in config.angles for state in config.states])
    # A continuous joint may have a range from its position interface, which plant.angles overrules.
    free = np.where(listed & own.angles, np.inf, 0.0)
    plant = replace(
        own,
        effort_min=own.effort_min if config.effort_min is None else config.effort_min,
        effort_max=own.effort_max if config.effort_max is None else config.effort_max,
        state_min=own.state_min - free if config.state_min is None else config.state_min,
        state_max=own.state_max + free if config.state_max is None else config.state_max,
    )
    ranged = np.isfinite(plant.state_min) | np.isfinite(plant.state_max)
    _refuse(
        plant.inputs,
        np.isinf(plant.effort_min) | np.isinf(plant.effort_max),
        "The URDF gives no effort limit for {}. Set plant.effort_min and plant.effort_max.",
    )
    _refuse(
        plant.inputs + plant.states,
        np.append(plant.effort_min >= plant.effort_max, plant.state_min >= plant.state_max),
        "The lower limit of {} is not below the upper one. Where only one of the two is set, "
        "the other comes from the URDF.",
    )
    _refuse(
        plant.states,
        listed & ranged,
        "plant.angles has {}, but a state with limits does not repeat every 2π. Take it out of "
        "plant.angles, or give it -.inf and .inf in plant.state_min and plant.state_max.",
    )
    if listed.any():
        _refuse(
            plant.states,
            listed & ~periodic_states(plant.dynamics),
            "plant.angles has {}, but the model's dynamics change when 2π is added to it.",
        )
    return replace(plant, angles=listed | (own.angles & ~ranged))


def _own_plant(config: PlantConfig) -> Plant:
    """Return the plant with only the limits and angles that the model itself brings."""
    model, states, inputs = config.model, config.states, config.inputs
    if is_urdf(model):
        return urdf_plant(load_robot(config), states, inputs, config.parameters)
    if model in BUILTINS:
        function = BUILTINS[model].model(states, inputs)
        values = BUILTINS[model].parameters(config.parameters)
    else:
        function, values = trace_model(
            model, find_function(model), len(states), len(inputs), config.parameters
        )
    effort, state = np.full(len(inputs), np.inf), np.full(len(states), np.inf)
    angles = np.zeros(len(states), dtype=bool)
    return Plant(function, values, states, inputs, angles, -effort, effort, -state, state)


def _refuse(names: Sequence[str], faulty: np.ndarray, message: str) -> None:
    if faulty.any():
        raise ConfigError(message.format(", ".join(np.array(names)[faulty])))
