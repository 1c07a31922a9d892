"""What one control step gives."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np


class Source(enum.Enum):
    """Where an effort comes from."""

    PLAN = "plan"  # solved for this step
    TRACKING = "tracking"  # an older plan, with feedback around it
    LQ = "lq"  # the LQ law, inside Ω


@dataclass(frozen=True, eq=False)
class Step:
    """An effort, and the plan behind it.

    Attributes:
        effort: To hold for `sample_time`. It is finite and within the limits.
        horizon: T, the time that the plan takes, in seconds.
        value: V = T + ε∫L + ρq, the plan's cost.
        epsilon: The ε that V was solved with.
        rho: The ρ that V was solved with.
        source: Whether the plan was solved for this step.
        arrived: Whether the state is in B, and the move is over.
    """

    effort: np.ndarray
    horizon: float
    value: float
    epsilon: float
    rho: float
    source: Source
    arrived: bool = False
