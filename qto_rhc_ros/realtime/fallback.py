"""What is sent while the control law is not in charge: the safe effort, or a hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.control.holding import Holder
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.estimation.estimator import Estimate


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
        self.holder.begin()

    @property
    def knows_pose(self) -> bool:
        """Whether ``note_pose`` has been called since ``clear``."""
        return self._still is not None

    def feedback(self, now: float) -> NDArray[np.float64]:
        """The effort that brakes and holds. It needs good states."""
        return self.holder.command(self._estimate_at(now), self._law.belief)

    def note_pose(self, now: float, estimate: Estimate | None = None) -> None:
        """Work out the constant effort that holds the present pose, or that of ``estimate``."""
        if self.holds:
            estimate = estimate or self._estimate_at(now)
            self._still = self.holder.still_command(estimate, self._law.belief)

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
