"""Problem P (2.1): minimise T + ε∫L + ρq over the efforts and the horizon T ≥ T_min."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Problem:
    """What changes from one solve to the next.

    Efforts here are those that reach the plant, after the actuators' gain and the load.

    Attributes:
        start: The state that the plan starts from. Its angles count whole turns.
        epsilon: ε.
        rho: ρ.
        effort_min: Lower limits of the effort.
        effort_max: Upper limits of the effort.
        caution: If not zero, the share of the effort kept in reserve over the whole plan.
    """

    start: np.ndarray
    epsilon: float
    rho: float
    effort_min: np.ndarray
    effort_max: np.ndarray
    caution: float = 0.0
