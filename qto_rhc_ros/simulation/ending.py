"""When a simulated run has shown what it has to show."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.records.record import Row
from qto_rhc_ros.records.summary import TOLERANCE


class Ending:
    """Ends a run after ``duration`` seconds or, if that is None, when its outcome is plain.

    The outcome is plain when the state has rested at the goal with ε = 1, or a fault has stayed
    latched, for a while after any push; or when three times the longest horizon has gone by.

    Raises:
        ConfigError: ``duration`` is not a finite time above zero.
    """

    def __init__(self, config: Config, plant: Plant, duration: float | None) -> None:
        if duration is not None and not 0 < duration < math.inf:
            raise ConfigError(f"the duration is {duration}, but must be a number above 0")
        self._config = config
        self._plant = plant
        self._duration = duration
        self._tolerance = np.minimum(config.adaptation.box, TOLERANCE)
        push = config.simulator.push.time
        self._push = push if math.isfinite(push) else 0.0
        self._calm_since = self._push
        self._longest = config.min_horizon
        self._horizon_until = math.inf

    def reached(self, row: Row) -> bool:
        """Whether ``row`` is the last. Call it with every row, in order."""
        config = self._config
        if self._duration is not None:
            return row.time >= self._duration - 1e-6 * config.sample_time
        # Horizons count for a bounded time, so that a plant that runs away can't extend the run.
        if row.horizon > self._longest and row.time <= self._horizon_until:
            self._longest = row.horizon
        if self._horizon_until == math.inf:
            self._horizon_until = self._push + self._longest
        error = np.abs(self._plant.difference(row.state, config.goal))
        settled = row.epsilon >= 1 and bool(np.all(error <= self._tolerance))
        latched = row.mode == Mode.FAULT.value and not config.safety.auto_resume
        if not (settled or latched):
            self._calm_since = max(row.time, self._push)
        a_while = max(8 * config.min_horizon, 40 * config.sample_time)
        limit = self._push + 3 * self._longest + 5 * a_while
        return row.time >= min(self._calm_since + a_while, limit)
