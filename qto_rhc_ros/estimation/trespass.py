"""Notices a state that goes on moving further past its limit."""

from __future__ import annotations

import itertools
import math

import numpy as np

from qto_rhc_ros.errors import MachineError
from qto_rhc_ros.plants.plant import Plant

_STRIDE = 0.25  # of B, which is well above the noise
_PATIENCE = 5  # samples in a stride at least, so that a delayed brake has begun to act
_STRIDES = 3
_BRAKED = 0.9  # A stride that is slower than this share of the last one shows braking.


class LimitWatch:
    """Follows each state beyond a limit in strides, and stops one whose strides don't slow down.

    Noise makes no strides, a jump makes one, and a push that is being braked makes slower ones.

    Attributes:
        trespass: Which state is more than a stride past its limit now, in words; else empty.
    """

    def __init__(self, plant: Plant, box: np.ndarray, sample_time: float) -> None:
        self._names, self._patience = plant.states, (_PATIENCE - 0.5) * sample_time
        limits = zip(plant.state_min.tolist(), plant.state_max.tolist(), strict=True)
        self._limits = [
            (i, *pair) for i, pair in enumerate(limits) if any(map(math.isfinite, pair))
        ]
        self._strides = (_STRIDE * box).tolist()
        self.reset()

    def reset(self) -> None:
        """Forgets where the machine has been."""
        self._marks: dict[int, list[tuple[float, float]]] = {}
        self.trespass = ""

    def check(self, values: np.ndarray, time: float) -> None:
        """Takes a measurement, with NaN where there is none. Raises MachineError."""
        if not self._limits:
            return
        state, self.trespass = values.tolist(), ""
        for index, low, high in self._limits:
            if state[index] < low or state[index] > high:
                self._follow(index, state[index], min(max(state[index], low), high), time)
            elif self._marks and not math.isnan(state[index]):
                self._marks.pop(index, None)

    def _follow(self, index: int, value: float, limit: float, time: float) -> None:
        excess, stride = abs(value - limit), self._strides[index]
        marks = self._marks.setdefault(index, [(time, excess)])
        if excess > stride and time > marks[0][0]:
            self.trespass = f"{self._names[index]} is {value:.3g}, past its limit of {limit:.3g}."
        if excess < marks[-1][1] - stride:
            marks[:] = [(time, excess)]
        elif excess > marks[-1][1] + stride and time > marks[-1][0] + self._patience:
            marks[:] = [*marks[-_STRIDES:], (time, excess)]
            speeds = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in itertools.pairwise(marks)]
            unbraked = all(b >= _BRAKED * a for a, b in itertools.pairwise(speeds))
            if len(speeds) == _STRIDES and unbraked:
                raise MachineError(
                    f"{self.trespass} It goes on moving further. Likely cause: a load that the "
                    "motors can't hold, a drive that is off, or one that drive.* does not describe."
                )
