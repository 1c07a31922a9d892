"""How an arm whose model is in doubt gets near its goal: straight there, within its speed limits.

Far from its goal, a linear law saturates and meets other inertias than it was designed for. It can
then swing a joint by radians the wrong way.
"""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.control.holding import share_within
from qto_rhc_ros.control.response import Response
from qto_rhc_ros.plants.constraints import depths
from qto_rhc_ros.plants.driven import DrivenPlant
from qto_rhc_ros.plants.drives import gravity_effort

_SPEED = 0.85  # of the speed limits
_SAMPLES = 8.0  # in the speeds' time constant: stable with a few samples of delay or lag
_APPROACH = 3.0  # the positions' time constant is this many times as long: no overshoot
_PUSH = 0.3  # of an effort's limit, beyond what keeps the speeds
_RAMP = 25  # samples to full effort, if no rate limit is declared: there may be one all the same
_STRONG = 0.85  # of an effort's limit: an arm that needs more to hold a pose may get stuck there
_POSES = 32  # that are checked along the way


class Cruise:
    """Computed-effort feedback. It is false unless every joint has a motor and a speed limit."""

    def __init__(self, driven: DrivenPlant, response: Response, delay: float) -> None:
        sample_time = driven.config.sample_time
        self._machine = machine = driven.machine
        self._response, self._delta, drives = response, sample_time, driven.drives
        self._top = _SPEED * np.minimum(machine.state_max, -machine.state_min)[response.speeds]
        is_driven = len(machine.states) == 2 * len(self._top) == 2 * len(machine.inputs)
        self._is_able = is_driven and bool(np.all((self._top > 0) & np.isfinite(self._top)))
        self._half = (machine.effort_max - machine.effort_min) / 2
        self._is_slewed = np.isfinite(drives.rate_limit)
        self._slew = np.where(self._is_slewed, drives.rate_limit * sample_time, self._half / _RAMP)
        self._samples = max(
            _SAMPLES + 2 * (drives.lag.max() + delay) / sample_time,
            (self._half / drives.rate_limit).max() / sample_time / 2,
        )
        self._time, self._load = -math.inf, np.zeros(len(self._half))
        if self._is_able:
            self._gravity = gravity_effort(machine).map(_POSES)

    def __bool__(self) -> bool:
        return self._is_able

    def is_free(self, state: np.ndarray, goal: np.ndarray) -> bool:
        """Whether the straight way is clear of obstacles, and the motors can hold every pose."""
        machine, response, n = self._machine, self._response, len(self._machine.states)
        start = state[:n].copy()
        start[response.positions] += self._samples * self._delta * state[response.speeds]
        start[response.speeds] = 0
        way = goal[:n] + np.linspace(0, 1, _POSES)[:, None] * machine.difference(start, goal[:n])
        efforts = self._gravity(way.T).full().T
        held = (efforts >= _STRONG * machine.effort_min) & (efforts <= _STRONG * machine.effort_max)
        return bool(held.all() and (not machine.constraints or (depths(machine, way) <= 0).all()))

    def effort(
        self, state: np.ndarray, goal: np.ndarray, last: np.ndarray, load: np.ndarray, now: float
    ) -> np.ndarray:
        """The effort for a state as it was measured, after the effort `last`.

        The filter's `load` is taken only as the cruise begins. Its changes are then left to the
        response's drift.
        """
        machine, response, samples = self._machine, self._response, self._samples
        begins, self._time = now - self._time > samples * self._delta, now
        self._load = load if begins else self._load
        _, change, B = response.to(last + self._load, state, now, samples)
        error = machine.difference(state, goal)
        wanted = _within(
            -error[response.positions] / (_APPROACH * samples * self._delta), self._top
        )
        needs = np.column_stack([-change, (wanted - state[response.speeds]) / samples])
        coasting, push = np.linalg.lstsq(B, needs, rcond=None)[0].T
        push, low, high = (
            _within(push, _PUSH * self._half),
            machine.effort_min - last,
            machine.effort_max - last,
        )
        step = np.clip(coasting + share_within(coasting, push, low, high) * push, low, high)
        # A slow drive has not followed the plan's first commands, so the ramp does not start there.
        start = np.clip(coasting, low, high) * (begins and not self._is_slewed.any())
        effort = last + start + _within(step - start, self._slew)
        return response.sent(effort + self._load) - self._load


def _within(values: np.ndarray, most: np.ndarray) -> np.ndarray:
    """All joints share one scale, so that a limit on one does not fling the others."""
    return values / max(float(np.abs(values / most).max()), 1.0)
