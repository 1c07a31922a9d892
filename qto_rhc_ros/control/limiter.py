"""Keeps the state limits under an effort that no fresh plan vouches for."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.control.response import Response
from qto_rhc_ros.plants.plant import Plant

_MEMORY = 10.0  # samples


class Limiter:
    """Changes an effort as little as keeps each driven joint slow enough to stay in its limits."""

    def __init__(self, machine: Plant, response: Response, sample_time: float) -> None:
        """The limits are on `machine`'s speeds, and on how far its positions have to go."""
        self._machine, self._response, self._delta = machine, response, sample_time
        limited = np.isfinite(machine.state_min) | np.isfinite(machine.state_max)
        self._is_needed = bool((limited[response.positions] | limited[response.speeds]).any())
        self._strength = (machine.effort_max - machine.effort_min) / 2

    def __bool__(self) -> bool:
        return self._is_needed

    def limit(self, effort: np.ndarray, state: np.ndarray, held: float, now: float) -> np.ndarray:
        """The effort for `state`, if the next command may be up to `held` samples away."""
        machine, response = self._machine, self._response
        effort = np.clip(effort, machine.effort_min, machine.effort_max)
        position, change, B = response.to(effort, state, now, _MEMORY)
        braking = 2 * (np.abs(B) * self._strength).max(axis=1) / self._delta
        speed, bounds = state[response.speeds], []
        for sign, limits in ((-1, machine.state_min), (1, machine.state_max)):
            room = np.maximum(sign * (limits[response.positions] - position), 0)
            to_limit = sign * (limits[response.speeds] - speed) / held
            bounds.append(sign * np.minimum(np.sqrt(braking * room) - sign * speed, to_limit))
        excess = change - np.clip(change, *bounds)
        if not excess.any():
            return effort
        # With a motor on each, the other joints keep their accelerations.
        rows = np.full(len(B), True) if len(B) <= len(effort) else excess != 0
        effort = effort - np.linalg.lstsq(B[rows], excess[rows], rcond=None)[0]
        return response.sent(np.clip(effort, machine.effort_min, machine.effort_max))
