"""Brakes the machine and holds its pose. It needs no plan, so it works when the planner fails."""

from __future__ import annotations

import functools
import math

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.estimation.estimator import Estimate
from qto_rhc_ros.plants.drives import drives_of, gravity_effort
from qto_rhc_ros.plants.plant import Plant

_SAMPLES = 4.0  # in the speed's time constant: stable with 3 δ of delay, or half the inertia
_LAGS = 3.0  # likewise, lags and delays in it
_RETURN = 3.0  # the pose comes back this much more slowly than the speed dies: no overshoot
_DISTRUST = 2.0  # with no trust in the model, the time constant grows by this many of itself
_STILL = 0.002  # of B. An arm that is let go at this speed drifts by a hundredth of a radian
_CALM, _LONG_ENOUGH = 3.0, 60.0  # time constants for which it is still, or else merely unsaturated
_NEWEST = 4.0  # a mean over a hold is mostly of its newest quarter
_TOPPLED = math.pi / 4  # from its goal: a free joint that is further off is not being balanced
_BALANCED = 0.01  # of what the actuators can cause: an acceleration that counts as none


class Holder:
    """Computed-effort feedback on the joints that have a motor. Other joints swing freely.

    Each joint is asked for the acceleration -(v + (q + τv - pose) / 3τ) / τ, whose poles are -1/τ
    and -1/3τ. While the efforts can't give -v/τ, all joints brake as hard as the weakest allows,
    and the pose to hold follows the place q + τv where they would come to rest.

    Attributes:
        able: Whether the inputs accelerate any joint directly. If not, it can't brake.
    """

    def __init__(self, plant: Plant, config: Config) -> None:
        self._plant, self._config = plant, config
        self._drives = drives = drives_of(config, plant)
        pace = pace_at(plant, config.goal, (plant.effort_min + plant.effort_max) / 2)
        driven = np.isin(pace.velocities, drives.speeds)
        if not driven.any():  # the inputs are not named after joints
            driven = pace.authority[pace.velocities] > 0
        self._q, self._v, self._speeds = (
            pace.positions[driven],
            pace.velocities[driven],
            pace.velocities,
        )
        self.able = bool((pace.authority[self._v] > 0).any())
        self._free = pace.positions[~driven]
        half = (plant.effort_max - plant.effort_min) / 2
        # Braking at -v/τ eases off at a/τ, which a drive's rate limit must allow.
        self._time_constant = max(
            _SAMPLES * config.sample_time + _LAGS * (drives.lag.max() + config.delay / 2),
            (half / drives.rate_limit).max(),
        )
        n, m = len(plant.states), len(plant.inputs)
        x, u, p = plant.model.sx_in()
        rate = plant.model(x, u, p)
        outputs = [rate, ca.jacobian(rate, u).T, drives.gravity(x)]
        linearise = ca.Function("holding", [x, u, p], [ca.densify(part) for part in outputs])
        self._x, self._u, self._p = np.zeros(n), np.zeros(m), plant.values.copy()
        self._rate, self._slope, self._added = np.zeros(n), np.zeros((n, m)), np.zeros(m)
        self._linearise = bind(
            linearise, [self._x, self._u, self._p], [self._rate, self._slope, self._added]
        )
        self.begin()

    def begin(self) -> None:
        """Forgets the pose, so that the next command brakes wherever the machine is."""
        self._pose: np.ndarray | None = None
        self._unsaturated = self._calm = 0.0  # time constants
        self._drive = np.zeros((2, len(self._u)))  # the mean gain and load while it holds

    @property
    def at_rest(self) -> bool:
        """Whether the machine is as still as it will get."""
        return self._calm >= _CALM or self._unsaturated >= _LONG_ENOUGH

    def command(self, estimate: Estimate, belief: Belief) -> np.ndarray:
        """The command that brakes and holds. Ask once every δ."""
        plant, state = self._plant, estimate.state
        tau = self._time_constant * (1 + _DISTRUST * (1 - belief.trust))
        q, v = state[self._q], state[self._v]
        coasting, inverse = self._coasting(state, belief, self._v)
        low = estimate.gain * plant.effort_min + estimate.load
        high = estimate.gain * plant.effort_max + estimate.load
        braking = -v * self._braking_rates(q, v, tau)
        is_saturated = share_within(coasting, inverse @ braking, low, high) < 1
        if is_saturated or self._pose is None:
            self._pose = np.clip(q + tau * v, plant.state_min[self._q], plant.state_max[self._q])
        error = q + tau * v - self._pose
        error -= math.tau * np.rint(error / math.tau) * plant.angles[self._q]
        change = inverse @ (braking - error / (_RETURN * tau**2))

        elapsed = self._config.sample_time / tau
        is_still = (np.abs(v) <= _STILL * self._config.adaptation.box[self._v]).all()
        self._calm = self._calm + elapsed if is_still else 0.0
        self._unsaturated = 0.0 if is_saturated else self._unsaturated + elapsed
        weight = _NEWEST * elapsed / (_NEWEST * elapsed + max(self._unsaturated - elapsed, 0.0))
        self._drive += weight * (np.array([estimate.gain, estimate.load]) - self._drive)
        return self._as_command(
            coasting + share_within(coasting, change, low, high) * change, estimate
        )

    def still_command(self, estimate: Estimate, belief: Belief) -> np.ndarray:
        """The constant command that holds the estimate's pose, with no feedback.

        Where there is none, as for a cart whose pole leans, a constant push would only drive the
        machine away, and it is `safety.effort`.
        """
        plant, state = self._plant, estimate.state.copy()
        state[self._speeds] = 0.0
        effort, _ = self._coasting(state, belief, self._speeds)
        left = self._rate + self._slope @ (effort - self._u)
        authority = np.abs(self._slope) @ (plant.effort_max - plant.effort_min) / 2
        if (np.abs(left) > _BALANCED * authority + 1e-9)[self._speeds].any():
            if plant.mechanism is None:
                return self._config.safety.effort
            effort = self._gravity(state).full().ravel()
        if self._unsaturated:  # nothing will correct this command, so the filter's noise matters
            estimate = Estimate(state, *self._drive)
        return self._as_command(effort, estimate)

    def balancing_goal(self, state: np.ndarray, goal: np.ndarray) -> np.ndarray | None:
        """The goal moved to where the driven joints are, if others are balanced near theirs."""
        off = np.abs(self._plant.difference(state, goal))
        if not len(self._free) or (off[self._free] > _TOPPLED).any():
            return None
        here = goal.copy()
        if (off > self._config.adaptation.box)[self._q].any():
            here[self._q] = state[self._q]
        return here

    def _braking_rates(self, q: np.ndarray, v: np.ndarray, tau: float) -> np.ndarray:
        """1/τ, or more for a joint that would else pass a limit, up to what is still stable."""
        low, high = self._plant.state_min[self._q], self._plant.state_max[self._q]
        room = np.where(v > 0, high - q, q - low)
        needed = np.abs(v) / np.where(room > 0, room, np.inf)
        return np.clip(needed, 1 / tau, 2 / self._time_constant)

    @functools.cached_property
    def _gravity(self) -> ca.Function:
        return gravity_effort(self._plant)

    def _coasting(
        self, state: np.ndarray, belief: Belief, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The effort with which `rows` of the state stay as they are, and its slope by their rate.

        The model is linearised about the last such effort, so one that is not affine converges.
        """
        plant = self._plant
        self._x[:] = state
        if belief.learnt:
            self._p[:] = [belief.learnt.get(*entry) for entry in plant.parameters.items()]
        self._linearise()
        if not math.isfinite(self._rate.sum() + self._slope.sum()):
            return np.full(len(self._u), math.nan), np.zeros((len(self._u), len(rows)))
        inverse = np.linalg.pinv(self._slope[rows])
        effort = self._u - inverse @ self._rate[rows]
        within = np.clip(effort, plant.effort_min, plant.effort_max)
        self._rate += self._slope @ (within - self._u)
        self._u[:] = within
        return effort, inverse

    def _as_command(self, effort: np.ndarray, estimate: Estimate) -> np.ndarray:
        low, high = self._plant.effort_min, self._plant.effort_max
        total = np.clip((effort - estimate.load) / estimate.gain, low, high)
        command = np.clip(total - self._added, low, high)
        return command if np.isfinite(command).all() else self._config.safety.effort


def share_within(base: np.ndarray, change: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
    """How much of `change` can be added to `base` within the limits, up to 1.

    An input that is at its limit already has no say: the others must still brake.
    """
    room = np.where(change > 0, high - base, base - low)
    short = (room > 0) & (room < np.abs(change))
    return float((room[short] / np.abs(change[short])).min(initial=1.0))
