"""What is sent while the control law is not in charge: the safe effort, or a hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.control.holding import Holder
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.estimation.estimator import Estimate

_RECENT = 25  # samples over which commands and states are averaged
_STANDING = 0.2  # of B: a state that is so near its recent mean stands still


class Fallback:
    """The efforts of ``safety.stop``, and of a stop that was asked for.

    Attributes:
        safe_effort: ``safety.effort``.
        holder: The feedback.
        holds: Whether ``safety.stop`` is ``hold``.
        miswired: Set when feedback would make things worse. Then only the safe effort is sent.

    Raises:
        ConfigError: The safe effort is outside the limits, which may come from a URDF, or
            ``hold`` is asked of a machine that can't be braked.
    """

    def __init__(self, law: ControlLaw) -> None:
        config, plant = law.config, law.plant
        self._law = law
        self.safe_effort = effort = config.safety.effort
        if np.any(effort < plant.effort_min) or np.any(effort > plant.effort_max):
            raise ConfigError(
                f"safety.effort is {effort.tolist()}: it must lie within the effort limits, "
                f"{plant.effort_min.tolist()} to {plant.effort_max.tolist()}"
            )
        self.holder = Holder(plant, config)
        self.holds = config.safety.stop == "hold"
        if self.holds and not self.holder.able:
            raise ConfigError(
                "safety.stop is hold, but no input accelerates a joint directly, so the machine "
                "can't be braked without a plan. Use safety.stop: effort."
            )
        self._largest_change = config.drive.rate_limit * config.sample_time
        self.clear()

    def clear(self) -> None:
        """Forget the pose and a wiring fault."""
        self.miswired = False
        self._still: NDArray[np.float64] | None = None
        self._newest = self._mean = np.zeros(0)  # a measured state, followed by its command
        self.holder.begin()

    @property
    def knows_pose(self) -> bool:
        """Whether ``note_pose`` has been called since ``clear``."""
        return self._still is not None

    def feedback(self, now: float) -> NDArray[np.float64]:
        """The effort that brakes and holds. It needs good states."""
        return self.holder.command(self._estimate_at(now), self._law.belief)

    def note_command(self, command: NDArray[np.float64], measured: NDArray[np.float64]) -> None:
        """Take a command that was made with feedback, and the newest measurement."""
        self._newest = np.concatenate([measured, command])
        if not len(self._mean):
            self._mean = self._newest
        self._mean = self._mean + (self._newest - self._mean) / _RECENT

    def note_pose(self, now: float, estimate: Estimate | None = None) -> None:
        """Work out the constant effort that holds the present pose, or that of ``estimate``.

        As far as the model is distrusted, a machine that stands gets what has kept it standing.
        """
        if not self.holds:
            return
        belief, box = self._law.belief, self._law.config.adaptation.box
        still = self.holder.still_command(estimate or self._estimate_at(now), belief)
        if estimate is None and len(self._mean):
            moved = np.abs(self._newest - self._mean)[: len(box)]
            if not (moved > _STANDING * box).any():
                still = still + (1 - belief.trust) * (self._mean[len(box) :] - still)
        self._still = np.clip(still, self._law.plant.effort_min, self._law.plant.effort_max)

    @property
    def constant(self) -> NDArray[np.float64]:
        """The effort for when there is no feedback: it holds the last pose, or is the safe one."""
        return self.safe_effort if self._still is None or self.miswired else self._still

    def paced(
        self, effort: NDArray[np.float64], last: NDArray[np.float64] | None
    ) -> NDArray[np.float64]:
        """As near to ``effort`` as ``drive.rate_limit`` allows, one step after ``last``."""
        last = self.safe_effort if last is None else last
        return np.clip(effort, last - self._largest_change, last + self._largest_change)

    def _estimate_at(self, now: float) -> Estimate:
        return replace(self._law.estimate, state=self._law.predict(now))
