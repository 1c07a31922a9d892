"""What the supervisor reports of its work."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.realtime.mode import Mode

_RECENT = 100  # steps


@dataclass(frozen=True, eq=False)
class Status:
    """The result of one tick. T, V, ε and ρ are NaN when the effort is not the control law's.

    Attributes:
        reason: Why it waits or has a fault; empty otherwise.
        effort: What was sent, or in a dry run would have been; None if nothing.
        step_ms: Milliseconds of computing behind the effort: the solve and the tick.
        belief: The trust in the model and what is learnt; None while no states are followed.
    """

    mode: Mode
    reason: str = ""
    effort: NDArray[np.float64] | None = None
    horizon: float = math.nan
    value: float = math.nan
    epsilon: float = math.nan
    rho: float = math.nan
    step_ms: float = math.nan
    belief: Belief | None = None


@dataclass
class RecentShare:
    """The share of about the last hundred steps at which something was so."""

    share: float = 0.0

    def add(self, is_so: bool) -> None:
        """Note one step."""
        self.share += (is_so - self.share) / _RECENT


@dataclass
class Counts:
    """Running totals since the supervisor was made.

    Attributes:
        steps: Sample times under control, skipped ones included.
        late_steps: Those that were skipped, came over half a sample time after they were due, or
            had no plan solved for them.
        failed_solves: Solves that gave no answer, and solver processes that were lost.
        faults: Times that it had a fault.
        late: The recent share of late steps.
    """

    steps: int = 0
    late_steps: int = 0
    failed_solves: int = 0
    faults: int = 0
    late: RecentShare = field(default_factory=RecentShare)
    _behind: float = field(default=0.0, repr=False)  # sample times, not yet counted as skipped

    def add_step(self, samples_since_last: float, fresh_plan: bool) -> None:
        """Count a step that came ``samples_since_last`` sample times after the one before."""
        overdue = samples_since_last > 1.5
        behind = max(self._behind + samples_since_last - 1, 0.0)
        skipped = int(behind + 0.05)
        self._behind = behind - skipped
        self.steps += 1 + skipped
        self.late_steps += skipped + (overdue or not fresh_plan)
        self.late.add(bool(skipped) or overdue or not fresh_plan)
