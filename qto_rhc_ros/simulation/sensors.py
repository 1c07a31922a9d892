"""The simulated sensors, with their errors."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.plants.names import interface_of


class Sensors:
    """Turns true values into readings. The same seed and calls give the same readings."""

    def __init__(self, config: Config) -> None:
        self._flaws = flaws = config.simulator
        self._random = np.random.default_rng(flaws.seed)
        self._stepped = np.flatnonzero(flaws.quantum)
        self._wild_time = flaws.wild_sample.time
        self._missing = np.flatnonzero(
            [
                name in config.plant.unmeasured
                or (flaws.positions_only and interface_of(name) == "velocity")
                for name in config.plant.states
            ]
        )

    def read(self, true: np.ndarray, time: float) -> np.ndarray | None:
        """Return the readings, NaN where there is no sensor; None for a lost message."""
        flaws = self._flaws
        values = flaws.sensor_gain * true + flaws.offset
        values += flaws.noise * self._random.standard_normal(true.size)
        if self._random.random() < flaws.dropout:
            return None
        if self._stepped.size:
            quantum = flaws.quantum[self._stepped]
            values[self._stepped] = quantum * np.rint(values[self._stepped] / quantum)
        if time >= self._wild_time:
            values += flaws.wild_sample.change
            self._wild_time = math.inf
        values[self._missing] = np.nan
        return values
