"""How well values predict windows that they were not fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qto_rhc_ros.commissioning.fitting.descent import Trial, align
from qto_rhc_ros.commissioning.fitting.motion import Motion
from qto_rhc_ros.commissioning.fitting.prediction import Predictor
from qto_rhc_ros.commissioning.fitting.windows import Span, Windows

_CLEAR = 3.0  # a state counts in full only if it varies by this many times its noise


@dataclass(frozen=True, eq=False)
class Judgement:
    """For each state; NaN if it was not measured.

    Attributes:
        trial: The windows as predicted from the first states that suit them best.
        unexplained: The rms residual of `trial` beyond the noise, as a share of the variation.
        error: The rms error of a prediction from earlier samples alone, at the time ahead.
    """

    trial: Trial
    unexplained: np.ndarray
    error: np.ndarray


def judge(
    predictor: Predictor,
    motions: Sequence[Motion],
    windows: Windows,
    values: np.ndarray,
    ahead: float,
) -> Judgement:
    """Judge `values` on `windows`, which are about twice as long as `ahead`."""
    trial = align(predictor, windows, values)
    error = _error_ahead(predictor, motions, windows, values, ahead)
    return Judgement(trial, unexplained(trial, windows), error)


def unexplained(trial: Trial, windows: Windows) -> np.ndarray:
    """See `Judgement`. One window in ten may be spoilt, as by a push, and count no more."""
    squares = windows.unsteadiness(trial.residuals)
    squares = np.minimum(squares, 4 * np.quantile(squares, 0.9, axis=0, method="lower"))
    beyond = np.maximum(squares.mean(axis=0) - windows.noise**2, 0)
    return np.asarray(
        np.sqrt(beyond) / np.maximum(windows.variation, _CLEAR * windows.noise + 1e-12)
    )


def _error_ahead(
    predictor: Predictor,
    motions: Sequence[Motion],
    windows: Windows,
    values: np.ndarray,
    ahead: float,
) -> np.ndarray:
    """A few samples give the state to start from; more of them if some state is not measured."""
    spans, leads = [], []
    for span in windows.spans:
        steps = max(round(ahead / motions[span.motion].spacing / span.rows.step), 1)
        lead = 3 if np.isfinite(windows.noise).all() else max(3, steps // 2)
        if (spare := len(span.rows) - steps - lead) >= 0:
            for start in sorted({0, spare // 2, spare}):
                spans.append(Span(span.motion, span.rows[start : start + lead + steps]))
                leads.append(lead)
    if not spans:
        return np.full(len(windows.noise), np.nan)
    whole = Windows.cut(motions, spans, predictor.plant)
    is_past = np.arange(whole.time.shape[1]) < np.array(leads)[:, None]
    known = np.where(is_past[..., None], whole.measured, np.nan)[:, : max(leads)]
    past = replace(whole, time=whole.time[:, : max(leads)], measured=known)
    first = align(predictor, past, values, 2).first
    residuals = Trial.of(predictor, whole, first, values, by_values=False).residuals
    last = residuals[np.arange(len(spans)), [len(span.rows) - 1 for span in spans]]
    seen = np.isfinite(last).sum(axis=0)
    return np.where(seen, np.sqrt(np.nansum(last**2, axis=0) / np.maximum(seen, 1)), np.nan)
