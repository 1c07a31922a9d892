"""How the joints' speeds answer an effort: the model, corrected by what it has lately missed."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.estimation.flow import Flow
from qto_rhc_ros.plants.plant import Plant

_FORGOTTEN = 10  # samples without a use, after which the drift is no longer known


class Response:
    """It needs no filter, so it serves while the filter is in doubt. Ask, then say what is sent.

    Attributes:
        positions: Where the position of each joint with a motor is in the state.
        speeds: Likewise, its velocity.
    """

    def __init__(self, machine: Plant, pace: Pace, flow: Flow, sample_time: float) -> None:
        self._flow, self._delta = flow, sample_time
        driven = pace.authority[pace.velocities] > 0
        self.positions, self.speeds = pace.positions[driven], pace.velocities[driven]
        self._limits = machine.state_min[self.speeds], machine.state_max[self.speeds]
        self._drift, self._speed, self._change = np.zeros((3, len(self.speeds)))
        self._time = -math.inf

    def to(
        self, effort: np.ndarray, state: np.ndarray, now: float, memory: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """After one sample: the positions, the change of the speeds, and its slope by the effort.

        The drift, which the speeds gain beyond the model, is a mean over `memory` samples.
        """
        flow, n, speed = self._flow, len(self._flow.end), state[self.speeds]
        # A spring can fling a motor far past the speed of its link, whose forces those are not.
        likely = state[:n].copy()
        likely[self.speeds] = np.clip(speed, *self._limits)
        flow.load(likely, effort, self._delta)
        flow.linearise()
        if (samples := (now - self._time) / self._delta) < _FORGOTTEN:
            expected = self._speed + samples * self._change
            self._drift += (speed - expected) / (memory + samples)
        else:
            self._drift[:] = 0
        self._time, self._speed, self._effort = now, speed, effort
        self._change = flow.end[self.speeds] - likely[self.speeds] + self._drift
        self._slope = flow.jacobian[self.speeds, n : n + len(effort)]
        return flow.end[self.positions], self._change, self._slope

    def sent(self, effort: np.ndarray) -> np.ndarray:
        """Notes and returns the effort that is applied in place of the one last asked about."""
        self._change = self._change + self._slope @ (effort - self._effort)
        return effort
