"""From the ``plant`` section of a configuration to a Plant."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.builtin import BUILTINS
from qto_rhc_ros.plants.plant import Plant


def load_plant(config: PlantConfig) -> Plant:
    """Build the plant that `config` names, or raise ModelError."""
    if config.model not in BUILTINS:
        raise ModelError(f"plant.model {config.model} is none of {', '.join(BUILTINS)}.")
    free = np.full(len(config.states), np.inf)
    return Plant(
        BUILTINS[config.model].dynamics(config.states, config.inputs, dict(config.parameters)),
        config.states,
        config.inputs,
        np.array([state in config.angles for state in config.states]),
        np.array(config.effort_min),
        np.array(config.effort_max),
        -free if config.state_min is None else config.state_min,
        free if config.state_max is None else config.state_max,
    )
