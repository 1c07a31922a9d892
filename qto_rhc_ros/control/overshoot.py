"""Notices a joint that keeps overshooting the turn at which it should stop.

With a wrong model a spinning joint brakes less well than planned. The fastest plan is then to
speed up and stop a turn further on, which fails in the same way, and so on without end.
"""

from __future__ import annotations

import numpy as np

_CAUTION = (0.0, 0.0, 0.3, 0.5)  # by the number of overshoots; the first may have been a push


class Overshoots:
    """Counts how often in a row each angle's target has moved on in one direction.

    Attributes:
        caution: The share of the effort that plans should keep in reserve from now on.
    """

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Starts again, as for a new goal."""
        self._target: np.ndarray | None = None
        self._counts: np.ndarray | int = 0  # with the sign of the direction
        self.caution = 0.0

    def note(self, target: np.ndarray) -> None:
        """Takes the target that a search has chosen, and counts it if it has moved."""
        if self._target is not None:
            moved = np.sign(np.rint((target - self._target) / (2 * np.pi)))
            self._counts = np.where(moved * self._counts < 0, 0, self._counts) + moved
            most = min(int(np.abs(self._counts).max()), len(_CAUTION) - 1)
            self.caution = max(self.caution, _CAUTION[most])
        self.aim(target)

    def aim(self, target: np.ndarray) -> None:
        """Takes a target that moved only because the caution grew."""
        self._target = target
