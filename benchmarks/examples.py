"""The paper's two examples, as shipped and with our defaults."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum

import numpy as np

from qto_rhc_ros import load_config
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import PARAMETERS, Config
from qto_rhc_ros.config.writing import to_parameters

STEP_TIME_NOISE = 0.001

LITERAL = {entry.name: entry.neutral for entry in PARAMETERS if entry.neutral is not None}
"""With these overrides, a shipped file of the paper has none of our additions left."""

_REQUIRED = (
    "plant.model",
    "plant.states",
    "plant.inputs",
    "plant.angles",
    "plant.effort_min",
    "plant.effort_max",
    "sample_time",
    "min_horizon",
    "cost.state_weights",
    "cost.effort_weights",
    "adaptation.box",
    "simulator.initial_state",
)


class Example(Enum):
    """An example of the paper; the value is its shipped name."""

    PENDULUM = "pendulum"
    CART = "cart_pendulum"

    @property
    def intervals(self) -> int:
        """The number of intervals that the peers plan with."""
        return 60 if self is Example.PENDULUM else 36

    @property
    def duration(self) -> float:
        """The seconds of a timed loop: about 1.25 times those it takes to settle within 0.001."""
        return 16.0 if self is Example.PENDULUM else 8.0

    def config(self, overrides: Mapping[str, object], defaults: bool = False) -> Config:
        """Return the shipped file with overrides.

        With `defaults`, only its required parameters, its angles and its start are kept.
        """
        if not defaults:
            return load_config(self.value, dict(overrides))
        shipped = to_parameters(load_config(self.value))
        kept = {name: shipped[name] for name in _REQUIRED if name in shipped}
        return config_from_parameters({**kept, **overrides})

    def noisy(self, seed: int, defaults: bool = False) -> Config:
        """Return the configuration of a timed loop, whose sensors are noisy."""
        return self.config({"simulator.noise": STEP_TIME_NOISE, "simulator.seed": seed}, defaults)


def pendulum_starts(count: int, beyond: float = 0.3) -> list[np.ndarray]:
    """Return seeded states at any angle and up to 3 rad/s, with an entry larger than `beyond`.

    Every fifth is just that far out, where it is hardest to tell if the pendulum can be caught.
    """
    random = np.random.default_rng(0)
    starts: list[np.ndarray] = []
    while len(starts) < count:
        reach = (1.5 * beyond, 1.5 * beyond) if len(starts) % 5 == 4 else (np.pi, 3.0)
        start = random.uniform(-1, 1, 2) * reach
        if np.abs(start).max() > beyond:
            starts.append(start)
    return starts
