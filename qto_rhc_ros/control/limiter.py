"""Keeps the state limits under an effort that no fresh plan vouches for."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.estimation.flow import Flow
from qto_rhc_ros.plants.plant import Plant

_BRAKING = 0.95  # of its motor's acceleration, which a joint is taken to have for stopping


class Limiter:
    """Changes an effort as little as keeps each driven joint slow enough to stay in its limits."""

    def __init__(self, machine: Plant, pace: Pace, flow: Flow, sample_time: float) -> None:
        """The limits are on `machine`'s speeds, and on how far its positions have to go."""
        self._machine, self._flow, self._delta = machine, flow, sample_time
        limited = np.isfinite(machine.state_min) | np.isfinite(machine.state_max)
        driven = pace.authority[pace.velocities] > 0
        self._positions, self._speeds = pace.positions[driven], pace.velocities[driven]
        self._limited = limited[self._positions] | limited[self._speeds]
        self._strength = _BRAKING * (machine.effort_max - machine.effort_min) / 2

    def __bool__(self) -> bool:
        return bool(self._limited.any())

    def limit(self, effort: np.ndarray, state: np.ndarray, held: float) -> np.ndarray:
        """The effort for `state`, if the next command may be up to `held` samples away."""
        machine, flow, n, speeds = (
            self._machine,
            self._flow,
            len(self._machine.states),
            self._speeds,
        )
        effort = np.clip(effort, machine.effort_min, machine.effort_max)
        flow.load(state[:n], effort, self._delta)
        flow.linearise()
        B, speed = flow.jacobian[speeds, n : n + len(effort)], state[speeds]
        braking = 2 * (np.abs(B) * self._strength).max(axis=1) / self._delta
        position, change, bounds = flow.end[self._positions], flow.end[speeds] - speed, []
        for sign, limits in ((-1, machine.state_min), (1, machine.state_max)):
            room = np.maximum(sign * (limits[self._positions] - position), 0)
            most = np.sqrt(braking * room) - sign * speed, sign * (limits[speeds] - speed) / held
            bounds.append(sign * np.minimum(*most))
        excess = change - np.clip(change, *bounds)
        if not excess.any():
            return effort
        # With a motor on each, the other joints keep their accelerations.
        rows = np.full(len(B), True) if len(B) <= len(effort) else excess != 0
        return np.asarray(effort - np.linalg.lstsq(B[rows], excess[rows], rcond=None)[0])
