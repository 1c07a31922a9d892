"""The guard's rule for when commands have stopped."""

from __future__ import annotations

import math
from collections.abc import Sequence

_HOLDING_LIFE = 1.0  # seconds; the controller renews a holding effort many times in that


class Watchdog:
    """Says when to send the safe effort. It is silent until a first command has been heard.

    Attributes:
        tripped: Whether the safe effort has gone out since the last sound command.
        holding: The effort that holds the pose at the last command; None if that is not known.
    """

    def __init__(self, inputs: int, timeout: float) -> None:
        self._inputs = inputs
        self.holding: list[float] | None = None
        self._told_at = -math.inf
        self._timeout = timeout
        self._quiet_since: float | None = None
        self.tripped = False

    @property
    def armed(self) -> bool:
        """Whether a first command has been heard."""
        return self._quiet_since is not None

    def hear(self, command: Sequence[float], now: float) -> None:
        """Note someone else's command. A malformed one is no sign of a live controller."""
        if self._is_sound(command):
            self._quiet_since, self.tripped = now, False
            if now - self._told_at > max(self._timeout, _HOLDING_LIFE):
                self.holding = None  # somebody else commands, and the pose may be another by now
        elif self._quiet_since is None:
            self._quiet_since = now

    def tell(self, holding: Sequence[float], now: float) -> None:
        """Note the effort that holds the present pose."""
        if self._is_sound(holding):
            self.holding, self._told_at = list(holding), now

    def due(self, now: float) -> bool:
        """Whether to send the safe effort now: true once every timeout while commands stay away."""
        if self._quiet_since is None:
            return False
        self._quiet_since = min(self._quiet_since, now)  # simulated time can jump back
        if now - self._quiet_since < self._timeout:
            return False
        self._quiet_since, self.tripped = now, True
        return True

    def _is_sound(self, effort: Sequence[float]) -> bool:
        return len(effort) == self._inputs and all(map(math.isfinite, effort))
