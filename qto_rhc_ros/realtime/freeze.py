"""Tells a sensor that repeats itself from a machine that is at rest."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.estimation.estimator import Estimate
from qto_rhc_ros.plants.drives import drives_of
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.realtime.joints import JointLayout

_FRICTION_SHARE = 0.25  # of each effort limit, which stiction or a wrong model may swallow
_BOX_SHARE = 0.1  # of B, which a coarse encoder may hide
_LOOKS = 10  # evaluations of the model in one timeout


@dataclass
class _Standstill:
    """One joint since its values last changed."""

    since: float
    estimate: Estimate  # from before the filter began to explain the standstill as a load
    looked_at: float
    impulse: NDArray[np.float64]  # the integral of the effort since `looked_at`
    drift: NDArray[np.float64]  # how far the model says that each state should have moved
    lowest: NDArray[np.float64] = field(init=False)
    highest: NDArray[np.float64] = field(init=False)

    def __post_init__(self) -> None:
        self.lowest, self.highest = self.drift.copy(), self.drift.copy()


class FreezeDetector:
    """Finds a joint whose values stay bit for bit the same while the model says it must move.

    A joint is frozen once it has repeated itself for ``timeout`` seconds, and the motion that
    friction could not have prevented adds up to more than a tenth of B.
    """

    def __init__(self, plant: Plant, config: Config) -> None:
        self._plant = plant
        self._joints = JointLayout(plant.states, config.plant.unmeasured).joints
        self._hidden = _BOX_SHARE * config.adaptation.box
        self._timeout = config.safety.frozen_timeout
        self._drives = drives = drives_of(config, plant)
        half = (plant.effort_max - plant.effort_min) / 2
        self._friction = np.diag(_FRICTION_SHARE * half + drives.friction)
        self.clear()

    def clear(self) -> None:
        """Forget every measurement."""
        self._values = [math.nan] * len(self._plant.states)
        self._repeating: set[str] = set()
        self._standstills: dict[str, _Standstill] = {}
        self._frozen: set[str] = set()
        self._time = math.nan

    def observe(self, sample: NDArray[np.float64]) -> None:
        """Note a measurement: a state with NaN for what was not measured."""
        values = sample.tolist()
        is_usual = not (self._repeating or math.isnan(sum(values)))
        if is_usual and not any(map(operator.eq, values, self._values)):
            self._values = values
            return
        for joint, indices in self._joints.items():
            measured = [index for index in indices if not math.isnan(values[index])]
            if any(values[index] != self._values[index] for index in measured):
                self._repeating.discard(joint)
                self._standstills.pop(joint, None)
                self._frozen.discard(joint)
            elif measured:
                self._repeating.add(joint)
            for index in measured:
                self._values[index] = values[index]

    def advance(
        self, now: float, effort: NDArray[np.float64], estimate: Callable[[], Estimate]
    ) -> None:
        """Account for ``effort``, which has acted since the last call."""
        elapsed = 0.0 if math.isnan(self._time) else now - self._time
        self._time = now
        for joint in self._repeating:
            still = self._standstills.get(joint)
            if still is None:
                start, no_drift = now - elapsed, np.zeros(len(self._values))
                still = _Standstill(start, estimate(), start, np.zeros(len(effort)), no_drift)
                self._standstills[joint] = still
            still.impulse += effort * elapsed
            if now - still.looked_at < self._timeout / _LOOKS:
                continue
            self._integrate(still, self._joints[joint], now, estimate().state)
            should_have_moved = (still.highest - still.lowest > self._hidden)[self._joints[joint]]
            if now - still.since >= self._timeout and should_have_moved.any():
                self._frozen.add(joint)

    def problem(self) -> str:
        """Which joints are frozen; empty if none is. A joint thaws when a value of it changes."""
        if not self._frozen:
            return ""
        joints = ", ".join(sorted(self._frozen))
        return f"frozen states: the values of {joints} stay the same while they should move"

    def estimate_before(self) -> Estimate | None:
        """The estimate from before a joint froze, which has misled the filter since; else None."""
        frozen = [self._standstills[joint] for joint in self._frozen]
        return min(frozen, key=lambda still: still.since).estimate if frozen else None

    def _integrate(
        self, still: _Standstill, indices: list[int], now: float, state: NDArray[np.float64]
    ) -> None:
        state = np.array(state)
        # A joint whose position stands still, and which has no speed sensor, claims to be at rest.
        state[indices] = np.nan_to_num([self._values[index] for index in indices])
        elapsed = now - still.looked_at
        effort = still.impulse / elapsed + self._drives.gravity(state).full().ravel()
        effort = still.estimate.gain * effort + still.estimate.load
        efforts = np.vstack([effort, effort + self._friction]).T
        rates = np.array(self._plant.dynamics(state, efforts))
        explained = np.abs(rates[:, 1:] - rates[:, :1]).sum(axis=1)
        still.drift += elapsed * (rates[:, 0] - np.clip(rates[:, 0], -explained, explained))
        still.lowest = np.minimum(still.lowest, still.drift)
        still.highest = np.maximum(still.highest, still.drift)
        still.looked_at = now
        still.impulse[:] = 0.0
