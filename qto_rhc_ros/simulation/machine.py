"""The true plant of a simulation, with the faults that ``simulator.*`` gives it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError, StateError
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.names import interface_of
from qto_rhc_ros.simulation.friction import with_friction
from qto_rhc_ros.simulation.integrator import Integrator
from qto_rhc_ros.simulation.mujoco_engine import MujocoEngine

_SAME_TIME = 1e-10  # Seconds. Sums of sample times differ from products by round-off.


class SimulatedMachine:
    """A machine with its drives and sensors. The same seed and calls give the same run.

    Attributes:
        plant: The model with ``simulator.parameters`` applied, before the actuators' faults.
        time: Seconds since the start.
    """

    def __init__(self, config: Config) -> None:
        """Place the machine at ``simulator.initial_state``, or raise QtoRhcError."""
        self._faults = faults = config.simulator
        if faults.initial_state is None:
            raise ConfigError(
                "simulator.initial_state is not set. A simulation needs one value for each of "
                f"{', '.join(config.plant.states)}."
            )
        model = replace(config.plant, parameters={**config.plant.parameters, **faults.parameters})
        self.plant = load_plant(model)
        self.time = 0.0
        self._engine: Integrator | MujocoEngine
        if faults.engine == "mujoco":
            self._engine = MujocoEngine(model, faults.friction, config.sample_time)
        else:
            dynamics = with_friction(self.plant, faults.friction, config.sample_time)
            self._engine = Integrator(dynamics, config.sample_time)
        self._state = np.array(faults.initial_state)
        self._effort = np.array(faults.load)
        self._on_the_way: deque[tuple[float, np.ndarray]] = deque()
        self._push_time = faults.push.time
        self._random = np.random.default_rng(faults.seed)
        self._stepped = np.flatnonzero(faults.quantum)
        self._unmeasured = np.flatnonzero(
            [faults.positions_only and interface_of(name) == "velocity" for name in model.states]
        )

    @property
    def state(self) -> np.ndarray:
        """A copy of the true state. Angles count their turns."""
        return self._state.copy()

    def command(self, effort: ArrayLike) -> None:
        """Send an effort. It is saturated, acts after ``simulator.delay``, and is then held.

        Raises StateError, and changes nothing, unless it is one finite number for each input.
        """
        sent = np.atleast_1d(np.asarray(effort, dtype=float))
        if sent.shape != self._effort.shape or not np.isfinite(sent).all():
            raise StateError(
                f"A command is one finite number for each of {', '.join(self.plant.inputs)}, "
                f"but {sent.tolist()} came."
            )
        saturated = np.minimum(np.maximum(sent, self.plant.effort_min), self.plant.effort_max)
        true_effort = self._faults.gain * saturated + self._faults.load
        self._on_the_way.append((self.time + self._faults.delay, true_effort))

    def advance(self, until: float) -> None:
        """Move on to the time `until`, if that is ahead. Raises ModelError if it diverges."""
        while True:
            arrival = self._on_the_way[0][0] if self._on_the_way else math.inf
            event = min(arrival, self._push_time)
            if not event <= until + _SAME_TIME:
                break
            self._move(min(event, until))
            if event == arrival:
                self._effort = self._on_the_way.popleft()[1]
            else:
                self._state = self._state + self._faults.push.change
                self._push_time = math.inf
        self._move(until)

    def measure(self) -> np.ndarray | None:
        """Return the sensors' values, NaN where there is no sensor; None for a lost message."""
        values = self._state + self._faults.noise * self._random.standard_normal(self._state.size)
        if self._random.random() < self._faults.dropout:
            return None
        if self._stepped.size:
            quantum = self._faults.quantum[self._stepped]
            values[self._stepped] = quantum * np.rint(values[self._stepped] / quantum)
        values[self._unmeasured] = np.nan
        return values

    def _move(self, until: float) -> None:
        if until - self.time > _SAME_TIME:
            self._state = self._engine.advance(self._state, self._effort, until - self.time)
        self.time = max(self.time, until)
