"""Estimates the state, each actuator's gain, a load and a lag, and predicts across delays."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.estimation.filter_kernels import FilterKernels
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.integration import Integrator

# Standard deviations. States are in half-widths of B, efforts in their limits, and time in T_min.
_FIRST_NOISE, _LEAST_NOISE = 0.03, 1e-4
_FIRST_GAIN, _FIRST_LOAD, _NEW_LOAD = 0.1, 0.03, 0.07
_STATE_WALK, _GAIN_WALK, _LOAD_WALK, _EFFORT_NOISE = 0.002, 0.001, 0.003, 0.005
_FIRST_LAG, _LAG_WALK = 0.2, 0.001  # of δ
_LONGEST_LAG = 2.0  # samples
_LONGEST_GAP = 200  # samples without a state, after which the filter starts again
_INSTANT = 1e-6  # of δ


@dataclass(frozen=True, eq=False)
class Estimate:
    """The state, and the effort that reaches the plant as gain·u + load."""

    state: np.ndarray
    gain: np.ndarray
    load: np.ndarray


class Estimator:
    """Follows the measurements and the efforts, both on the clock of the states' stamps.

    Until it hears of an effort it takes the plant to be held, and learns nothing of the model.
    Angles in the estimate are continuous: they count turns from near the goal.

    Attributes:
        inferred: Which states are velocities that positions can stand in for.
        gain: The gain that plans and commands use.
        load: Likewise, the load.
        reach_min: The least effort that can reach the plant, with that gain and load.
        reach_max: Likewise, the most.
    """

    def __init__(
        self,
        plant: Plant,
        config: Config,
        design: GoalDesign,
        integrator: Integrator,
        progress: Progress | None = None,
    ) -> None:
        n, m = len(plant.states), len(plant.inputs)
        self._plant, self._config, self._goal = plant, config, design.goal
        pace = pace_at(plant, design.goal, design.effort)
        self.inferred = np.array([name.endswith("/velocity") for name in plant.states])
        self.inferred &= np.isin(np.arange(n), pace.velocities)
        kernels = FilterKernels(integrator, pace)
        advance, predict, correct = compile_functions(
            kernels.functions(), "the estimator", progress
        )
        self._at, self._set = kernels.belief, kernels.tuning
        self._belief, self._next = np.zeros((2, self._at.size))
        self._tuning, self._held = np.zeros(self._set.size), np.zeros(m + 1)
        self._jump, self._no_jump = np.zeros((2, m))
        self._measured, self._ahead, self._further = np.zeros((3, n))
        self._advance = bind(advance, [self._belief, self._ahead, self._held], [self._further])
        self._predict = bind(
            predict, [self._belief, self._tuning, self._held, self._jump], [self._next]
        )
        self._correct = bind(correct, [self._belief, self._tuning, self._measured], [self._next])
        self._state, self.gain, self.load, self.reach_min, self.reach_max = (
            self._belief[self._at[name]]
            for name in ("x", "used_gain", "used_load", "reach_min", "reach_max")
        )
        self._eager, self._lag = self._set["eager"].start, self._at["used_lag"].start
        self._tune(design)
        self.reset()

    def _tune(self, design: GoalDesign) -> None:
        plant, config, box = self._plant, self._config, self._config.adaptation.box
        learning = float(config.estimator.enabled)
        limit = (plant.effort_max - plant.effort_min) / 2
        delta = config.sample_time

        def spread(gain: float, load: float, lag: float) -> np.ndarray:
            return learning * np.r_[np.full(len(limit), gain), load * limit, lag * delta]

        self._first_spread = spread(_FIRST_GAIN, _FIRST_LOAD, _FIRST_LAG)
        walk = np.r_[_STATE_WALK * box, spread(_GAIN_WALK, _LOAD_WALK, _LAG_WALK)]
        values = {
            "enabled": learning,
            "sample_time": delta,
            "lag_range": [-min(config.delay, _LONGEST_LAG * delta), _LONGEST_LAG * delta],
            "angles": plant.angles,
            "effort_min": plant.effort_min,
            "effort_max": plant.effort_max,
            "hold": design.effort,
            "walk": walk**2 / config.min_horizon,
            "effort_noise": ((_EFFORT_NOISE if learning else _NEW_LOAD) * limit) ** 2
            * config.min_horizon,
            "new_load": learning * (_NEW_LOAD * limit) ** 2,
            "least_noise": (_LEAST_NOISE * box) ** 2,
        }
        for name, value in values.items():
            self._tuning[self._set[name]] = value

    def aim(self, design: GoalDesign) -> None:
        """Keeps the load estimate from ruling out this goal's holding effort."""
        self._tuning[self._set["hold"]] = design.effort

    def settle(self, near_goal: bool) -> None:
        """Near the goal every change of the holding effort is used, so no offset remains."""
        self._tuning[self._eager] = near_goal

    def reset(self) -> None:
        """Forgets everything."""
        plant, box, at = self._plant, self._config.adaptation.box, self._at
        self._belief[:] = 0
        self._belief[at["gain"]] = self.gain[:] = 1
        self.reach_min[:], self.reach_max[:] = plant.effort_min, plant.effort_max
        self._belief[at["noise"]] = (_FIRST_NOISE * box) ** 2
        self._known = np.zeros(len(box), dtype=bool)
        self._efforts: deque[tuple[float, np.ndarray, np.ndarray]] = deque(maxlen=10_000)
        self._time = -math.inf
        self.settle(False)
        self.ready = False

    @property
    def estimate(self) -> Estimate:
        """The estimate at the newest measurement."""
        return Estimate(*(self._belief[self._at[name]].copy() for name in ("x", "gain", "load")))

    @property
    def delay(self) -> float:
        """Seconds until an effort acts: the declared delay, and the lag found beyond it."""
        return self._config.delay + float(self._belief.item(self._lag))

    def applied(self, effort: np.ndarray, now: float) -> None:
        """Notes an effort that is sent now."""
        if not self._efforts:
            self._time = max(self._time, now - self._config.sample_time)
            self._efforts.append((now, self._config.safety.effort, self._no_jump))
        self._efforts.append((now + self.delay, effort, effort - self._efforts[-1][1]))

    def observe(self, values: np.ndarray, time: float) -> None:
        """Takes a measurement, NaN where there is none. An older one counts as simultaneous."""
        if time - self._time > _LONGEST_GAP * self._config.sample_time and self._efforts:
            self.reset()
        if not (self._efforts and self.ready):
            self._start(values, time)
            return
        for _ in self._pieces(time):
            self._predict()
            self._belief[:] = self._next
        self._time = max(time, self._time)
        while len(self._efforts) > 1 and self._efforts[1][0] <= self._time:
            self._efforts.popleft()
        self._measured[:] = values
        self._correct()
        self._belief[:] = self._next
        if not abs(sum(self._next[: self._at["P"].start].tolist())) < 1e12:
            self.reset()
            self._start(values, time)

    def state_at(self, time: float) -> np.ndarray:
        """The state that the efforts noted so far lead to."""
        if time <= self._time:
            return self._state.copy()
        self._ahead[:] = self._state
        for _ in self._pieces(min(time, self._time + _LONGEST_GAP * self._config.sample_time)):
            self._advance()
            self._ahead[:] = self._further
        return self._ahead.copy()

    def _start(self, values: np.ndarray, time: float) -> None:
        """Takes the measurement as it is, and a velocity that is missing as zero but unknown."""
        seen, box = np.isfinite(values), self._config.adaptation.box
        near = np.where(self._known, self._state, self._goal)
        turned = near + self._plant.difference(np.where(seen, values, near), near)
        self._state[seen] = np.where(self._plant.angles, turned, values)[seen]
        self._known |= seen
        spread = np.r_[np.where(self._known, _FIRST_NOISE, 3.0) * box, self._first_spread]
        self._belief[self._at["P"]] = np.diag(spread**2).ravel()
        self._time, self.ready = max(time, self._time), bool((self._known | self.inferred).all())

    def _pieces(self, until: float) -> Iterator[None]:
        """Loads each effort from now to `until`, with how long it acts, up to 1.5δ at a time."""
        time, efforts, delta = self._time, self._efforts, self._config.sample_time
        for index, (begin, effort, jump) in enumerate(efforts):
            end = min(efforts[index + 1][0], until) if index + 1 < len(efforts) else until
            time = max(time, begin)
            while end - time > _INSTANT * delta:
                length = end - time if end - time < 1.5 * delta else delta
                self._held[:-1], self._held[-1] = effort, length
                self._jump[:] = jump if time - begin <= _INSTANT * delta else 0.0
                time += length
                yield
