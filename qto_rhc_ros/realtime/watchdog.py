"""The guard's rule for when commands have stopped."""

from __future__ import annotations

import math
from collections.abc import Sequence


class Watchdog:
    """Says when to send the safe effort. It is silent until a first command has been heard.

    Attributes:
        tripped: Whether the safe effort has gone out since the last sound command.
    """

    def __init__(self, inputs: int, timeout: float) -> None:
        self._inputs = inputs
        self._timeout = timeout
        self._quiet_since: float | None = None
        self.tripped = False

    @property
    def armed(self) -> bool:
        """Whether a first command has been heard."""
        return self._quiet_since is not None

    def hear(self, command: Sequence[float], now: float) -> None:
        """Note someone else's command. A malformed one is no sign of a live controller."""
        if len(command) == self._inputs and all(map(math.isfinite, command)):
            self._quiet_since, self.tripped = now, False
        elif self._quiet_since is None:
            self._quiet_since = now

    def due(self, now: float) -> bool:
        """Whether to send the safe effort now: true once every timeout while commands stay away."""
        if self._quiet_since is None:
            return False
        self._quiet_since = min(self._quiet_since, now)  # simulated time can jump back
        if now - self._quiet_since < self._timeout:
            return False
        self._quiet_since, self.tripped = now, True
        return True
