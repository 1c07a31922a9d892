"""What the estimator has found out about the machine, for a person to read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Belief:
    """For the diagnostics and the record.

    Attributes:
        trust: From 1, where plans are time-optimal, to 0, where the LQ law is applied.
        warning: The likely cause of a low trust, and the parameter that would declare it.
        learnt: The value of each name of `estimator.learn`, in its order.
        found: Other things that differ from the file, by name, such as a sensor's offset.
        outliers: Samples dropped as wild.
    """

    trust: float = 1.0
    warning: str = ""
    learnt: Mapping[str, float] = field(default_factory=dict)
    found: Mapping[str, float] = field(default_factory=dict)
    outliers: int = 0
