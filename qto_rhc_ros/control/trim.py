"""Removes the offset that the plain LQ law leaves, without the model."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.estimation.estimator import Estimator

_SAMPLES = 16  # twice the time constant that `init` gives the LQ law
_STALLED = 0.3  # the error has changed by less than this share of itself in that time
_DEAD_ZONE = 0.08  # of B; inside it, friction may hold a joint without being fought


class Trim:
    """An integrator that runs only while the machine has stalled away from its goal."""

    def __init__(self, estimator: Estimator, box: np.ndarray, limit: np.ndarray) -> None:
        self._most = limit
        self._used, self._zeros, self._box = estimator.used, estimator.unknowns.zeros, box
        self._positions = np.setdiff1d(np.arange(len(box)), estimator.pace.velocities)
        self._mean = np.zeros(len(self._positions))

    def note(self, error: np.ndarray, feedback: np.ndarray) -> None:
        """Takes the measured distance from the goal, and the effort that the law answers with."""
        away = error[self._positions] / self._box[self._positions]
        self._mean += (away - self._mean) / _SAMPLES
        size = np.abs(away).max()
        if size > _DEAD_ZONE and np.abs(away - self._mean).max() < _STALLED * size:
            used = self._used
            used.bias[:] = np.clip(used.bias + feedback / _SAMPLES, -self._most, self._most)
            # A free joint that stands still is at its equilibrium, whatever its sensor says.
            used.zero[self._zeros] += error[self._zeros] / (4 * _SAMPLES)
