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
from qto_rhc_ros.simulation.drivetrain import drivetrain_of, true_drives
from qto_rhc_ros.simulation.motion import engine_for
from qto_rhc_ros.simulation.sensors import Sensors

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
        drives = true_drives(config, self.plant)
        self._rate_limit = drives.rate_limit
        self._train = drivetrain_of(config, self.plant, drives)
        self._engine = engine_for(config, model, self.plant, drives, self._train)
        self._sensors = Sensors(config)
        self._n = len(model.states)
        self._state = self._with_drivetrain(faults.initial_state)
        self._command = np.zeros(len(model.inputs))
        self._order = np.arange(len(model.inputs))
        swapped = [model.inputs.index(name) for name in faults.swapped]
        self._order[swapped] = swapped[::-1]
        self._on_the_way: deque[tuple[float, np.ndarray]] = deque()
        self._push_time = faults.push.time

    @property
    def state(self) -> np.ndarray:
        """A copy of the true state: that of the links, if there is flex. Angles count turns."""
        return self._state[: self._n].copy()

    def command(self, effort: ArrayLike) -> None:
        """Send an effort. It is saturated, acts after ``simulator.delay``, and is then held.

        Raises StateError, and changes nothing, unless it is one finite number for each input.
        """
        sent = np.atleast_1d(np.asarray(effort, dtype=float))
        if sent.shape != self._command.shape or not np.isfinite(sent).all():
            raise StateError(
                f"A command is one finite number for each of {', '.join(self.plant.inputs)}, "
                f"but {sent.tolist()} came."
            )
        sent = sent[self._order]
        saturated = np.minimum(np.maximum(sent, self.plant.effort_min), self.plant.effort_max)
        self._on_the_way.append((self.time + self._faults.delay, saturated))

    def advance(self, until: float) -> None:
        """Move on to the time `until`, if that is ahead. Raises ModelError if it diverges."""
        while True:
            arrival = self._on_the_way[0][0] if self._on_the_way else math.inf
            event = min(arrival, self._push_time)
            if not event <= until + _SAME_TIME:
                break
            self._move(min(event, until))
            if event == arrival:
                self._command = self._on_the_way.popleft()[1]
            else:
                self._state = self._state + self._with_drivetrain(self._faults.push.change)
                self._push_time = math.inf
        self._move(until)

    def measure(self) -> np.ndarray | None:
        """Return the sensors' values, NaN where there is no sensor; None for a lost message."""
        seen = self._state
        if self._train is not None:
            seen = self._train.sensed(seen[: self._n], seen[self._n :]).full().ravel()
        return self._sensors.read(seen, self.time + _SAME_TIME)

    def _with_drivetrain(self, state: np.ndarray) -> np.ndarray:
        if self._train is None:
            return np.array(state)
        return np.append(state, self._train.start(state).full())

    def _move(self, until: float) -> None:
        while (left := until - self.time) > _SAME_TIME:
            if self._train is None:
                held = self._faults.gain * self._command + self._faults.load
            else:
                held, left = self._ramp(left)
            self._state = self._engine.advance(self._state, held, left)
            self.time = until if left == until - self.time else self.time + left
        self.time = max(self.time, until)

    def _ramp(self, longest: float) -> tuple[np.ndarray, float]:
        """Return the slope of each drive toward its command, and for how long all of them hold."""
        reached = self._state[self._n : self._n + len(self._command)]
        times = np.abs(self._command - reached) / self._rate_limit
        ramping = times > _SAME_TIME
        reached[~ramping] = self._command[~ramping]
        slopes = np.where(ramping, np.copysign(self._rate_limit, self._command - reached), 0.0)
        return slopes, float(times[ramping].min(initial=longest))
