"""Whether each joint answers its efforts the way that the model says."""

from __future__ import annotations

from collections import deque

import numpy as np

_ALIKE = 0.6  # the correlation that shows the right sign or, negated, the wrong one
_CLEAR = 2.0  # times the noise, which the answer must exceed in rms
_LEAST = 0.01  # of the room, likewise


class Answers:
    """Compares the third differences of the measured positions with those of the model's.

    They are changes of acceleration, so a wrong gravity drops out, and no velocity is needed.
    A joint that has once answered rightly is not doubted again.
    """

    def __init__(self, block: int, sample_time: float, room: np.ndarray) -> None:
        """Differences are over `block` samples, which must be longer than any delay."""
        self._block, self._step, self._room = block, sample_time, room
        self._history: deque[np.ndarray] = deque(maxlen=3 * block + 1)
        self._position, self._speed, self._noise, self._agreement = np.zeros((4, len(room)))
        self._squares, self._count = np.zeros((2, len(room))), 0
        self._passed = np.zeros(len(room), dtype=bool)

    def contrary(self, measured: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        """Take positions, and the model's accelerations from now on. Say which joints oppose."""
        history, b = self._history, self._block
        history.append(np.array([measured, self._position]))
        self._position = self._position + self._step * (self._speed + self._step * acceleration / 2)
        self._speed += self._step * acceleration
        if len(history) <= 3 * b:
            return np.zeros(len(measured), dtype=bool)
        answer, asked = history[-1] - history[0] + 3 * (history[b] - history[2 * b])
        jitter = (history[-1] - history[-4] + 3 * (history[-3] - history[-2]))[0]
        self._count += 1
        self._noise += (jitter**2 - self._noise) / self._count
        keep = 1 - 1 / (4 * b)
        self._agreement = keep * self._agreement + answer * asked
        self._squares = keep * self._squares + np.array([answer, asked]) ** 2
        is_clear = (1 - keep) * self._squares[0] > np.maximum(
            _CLEAR**2 * self._noise, (_LEAST * self._room) ** 2
        )
        alike = self._agreement / np.maximum(np.sqrt(self._squares.prod(axis=0)), 1e-300)
        is_clear &= self._count > b
        self._passed |= is_clear & (alike > _ALIKE)
        return np.asarray(is_clear & (alike < -_ALIKE) & ~self._passed)
