"""Removes the offset that the plain LQ law leaves, without the filter."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.estimation.estimator import Estimator

_PATIENCE = 2.0  # time constants of the LQ law's slowest pole; a turning point is shorter
_STALLED = 0.2  # the error has changed by less than this share of itself in that time
_SLOW = 0.5  # of B
_DEAD_ZONE = 0.08  # of B; inside it, friction may hold a joint without being fought


class Trim:
    """When the machine has stalled away from its goal, what holds it there is taken as a load."""

    def __init__(self, estimator: Estimator, box: np.ndarray, limit: np.ndarray) -> None:
        self._bias, self._limit = estimator.used.bias, limit
        self._positions = np.setdiff1d(np.arange(len(box)), estimator.pace.velocities)
        self._speeds, self._box, self._gain = estimator.pace.velocities, box, np.empty(0)
        self._start = np.zeros(len(self._positions))
        self._errors: list[np.ndarray] = []

    def note(self, design: GoalDesign, error: np.ndarray) -> None:
        """Takes the measured distance from the goal."""
        if design.sampled_gain is not self._gain:
            self._gain = design.sampled_gain
            poles = np.linalg.eigvals(
                design.sampled_flow @ np.vstack([np.eye(len(error)), self._gain])
            )
            self._samples = _PATIENCE / np.abs(np.log(poles + 0j + 1e-12)).min()
        away = error[self._positions] / self._box[self._positions]
        size = np.abs(away).max()
        moving = (np.abs(error[self._speeds]) > _SLOW * self._box[self._speeds]).any()
        if moving or size < _DEAD_ZONE or np.abs(away - self._start).max() > _STALLED * size:
            self._start, self._errors = away, []
        self._errors.append(error)
        if len(self._errors) > self._samples:
            pull, self._errors = self._gain @ np.mean(self._errors, axis=0), []
            self._bias[:] = np.clip(self._bias + pull, -self._limit, self._limit)
