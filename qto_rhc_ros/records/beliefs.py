"""What the estimator believed at each row of a run."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.estimation.belief import Belief


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Each field of `Belief` as an array over the rows: NaN, or "", where a row has none."""

    trust: np.ndarray
    outliers: np.ndarray
    warning: np.ndarray
    learnt: Mapping[str, np.ndarray]
    found: Mapping[str, np.ndarray]

    @classmethod
    def collect(cls, beliefs: Sequence[Belief | None]) -> Beliefs:
        """From the belief of each row."""
        return cls(
            trust=np.array([b.trust if b else math.nan for b in beliefs], dtype=float),
            outliers=np.array([b.outliers if b else math.nan for b in beliefs], dtype=float),
            warning=np.array([b.warning if b else "" for b in beliefs], dtype=object),
            learnt=by_name([b.learnt if b else {} for b in beliefs]),
            found=by_name([b.found if b else {} for b in beliefs]),
        )

    def at(self, row: int) -> Belief | None:
        """The belief of one row."""
        if math.isnan(self.trust[row]):
            return None
        learnt, found = (
            {name: float(values[row]) for name, values in group.items() if np.isfinite(values[row])}
            for group in (self.learnt, self.found)
        )
        outliers = int(np.nan_to_num(self.outliers[row], posinf=0, neginf=0))
        return Belief(float(self.trust[row]), self.warning[row], learnt, found, outliers)


def by_name(rows: Sequence[Mapping[str, float]]) -> dict[str, np.ndarray]:
    """Return a column for each name that any row has."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, math.nan) for row in rows], float) for name in names}


def spell_found(found: Mapping[str, float]) -> str:
    """Return ``NAME=VALUE|NAME=VALUE``. The names are not known when the header is written."""
    return "|".join(f"{name}={value:.5g}" for name, value in found.items())


def parse_found(text: str) -> dict[str, float]:
    """Undo `spell_found`, and leave out what is damaged."""
    found = {}
    for name, _, value in (pair.rpartition("=") for pair in text.split("|")):
        with contextlib.suppress(ValueError):
            found[name] = float(value)
    return found
