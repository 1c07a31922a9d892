"""Problem P (2.1): minimise T + ε∫L + ρq over the efforts and the horizon T ≥ T_min."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.design.goal import GoalDesign


@dataclass(eq=False, slots=True)  # not frozen, which would cost a step 2 µs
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
        design: The goal, its holding effort and H; None for the solver's own.
        parameters: The model's p; None for the plant's own.
        state_min: Lower state limits, finite where the plant's are; None for the plant's own.
        state_max: Likewise, the upper ones.
    """

    start: np.ndarray
    epsilon: float
    rho: float
    effort_min: np.ndarray
    effort_max: np.ndarray
    caution: float = 0.0
    design: GoalDesign | None = None
    parameters: np.ndarray | None = None
    state_min: np.ndarray | None = None
    state_max: np.ndarray | None = None
