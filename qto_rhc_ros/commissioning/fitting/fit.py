"""From recordings to the values that predict them, with how sure each is."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qto_rhc_ros.commissioning.fitting.descent import (
    Equations,
    Trial,
    Weights,
    align,
    best_values,
    cost,
    descend,
)
from qto_rhc_ros.commissioning.fitting.judging import Judgement, judge, unexplained
from qto_rhc_ros.commissioning.fitting.motion import Motion
from qto_rhc_ros.commissioning.fitting.prediction import LEAST_STEPS, Predictor
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.commissioning.fitting.windows import Span, Windows, joined, moving_spans
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.recording import Recording

POOR = 0.3  # the share of a state's motion that may stay unexplained
_LEAST_WINDOWS = 4
_LEAST_AHEAD = 8  # samples
_HELD_BACK = 4  # one window in so many judges the fit, unless another run does
_WORK = 40_000  # windows × states × unknowns, which bounds the time and the memory of a step
_WINDOWS = (60, 400)  # the range of that bound
_WELL, _FURTHER = 0.05, 4  # with less than this unexplained, so many windows are joined
_DETERMINED = 10.0  # the data must say this many times more of a value than its doubt does
_NO_WORSE = 10.0  # of χ², beside 2 % of it, that keeping values at the file's may cost
_FAR_OFF = 10.0  # a factor
_SIGNIFICANT = 3.0  # standard deviations by which a value must leave zero


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `fit`.

    Attributes:
        values: One for each of `unknowns`; the file's where it was not chosen or not determined.
        deviations: The standard deviation of each; NaN for one that is the file's.
        ahead: The seconds over which predictions are judged.
        motions: What `checked` was cut from.
        checked: The windows that `before` and `after` judge. Neither had been fitted to them.
        seconds: How much of the recordings was fitted.
    """

    unknowns: Unknowns
    values: np.ndarray
    deviations: np.ndarray
    ahead: float
    motions: Sequence[Motion]
    checked: Windows
    before: Judgement
    after: Judgement
    seconds: float
    wild_samples: int

    @property
    def unexplained(self) -> float:
        """The largest share of any state's motion that the fitted model leaves unexplained."""
        return float(np.nanmax(self.after.unexplained))

    @property
    def is_poor(self) -> bool:
        """Whether the model can't explain the recordings."""
        return not self.unexplained <= POOR

    @property
    def far_off(self) -> list[str]:
        """The parameters that left the file's value by more than a rough guess is off."""
        unknowns = self.unknowns
        keeps_sign = np.flatnonzero((unknowns.lower > 0) | (unknowns.upper < 0))
        factors = self.values[keeps_sign] / unknowns.given[keeps_sign]
        return [unknowns.names[i] for i in keeps_sign[np.maximum(factors, 1 / factors) > _FAR_OFF]]


def fit(
    unknowns: Unknowns,
    box: np.ndarray,
    recordings: Sequence[Recording],
    checks: Sequence[Recording] = (),
    progress: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Fit to `recordings`, and judge on `checks` or else on a part that is held back.

    That part joins in only after it has judged. `box` is B, which says what counts as motion.
    Raises RecordError if there is too little.
    """
    plant, predictor = unknowns.plant, Predictor(unknowns.plant, unknowns.drives)
    progress("Looking for motion")
    motions = [_motion(recording, unknowns) for recording in recordings]
    most = int(np.clip(_WORK / len(plant.states) / len(unknowns.given), *_WINDOWS))
    ahead = time_ahead(motions, unknowns)
    spans = _spans(motions, ahead, box, most, _LEAST_WINDOWS)
    others, held = motions, spans[_HELD_BACK // 2 :: _HELD_BACK]
    if checks:
        others = [_motion(recording, unknowns) for recording in checks]
        held = _spans(others, ahead, box, most, 1)
    windows = Windows.cut(motions, [span for span in spans if checks or span not in held], plant)
    checked = Windows.cut(others, held, plant)

    def report(stage: str) -> Callable[[int], None]:
        return lambda step: progress(f"{stage}: step {step + 1}")

    trial = _start(predictor, windows, unknowns.given)
    unknowns = with_doubts(unknowns, trial, windows, ahead)
    trial = descend(predictor, windows, unknowns, trial, unknowns.chosen, report("Fitting"))
    unseen_by, first_windows = trial.values, windows
    # A model that predicts well gains from predicting further, which shows what acts slowly.
    further = _FURTHER if np.nanmax(unexplained(trial, windows)) < _WELL else 1
    if further > 1 or not checks:  # a short recording has no part to spare
        finer = 2 if further > 1 and len(spans) < most / 4 else 1  # where there is time for it
        final = Predictor(plant, unknowns.drives, finer * further * LEAST_STEPS)
        longer = Windows.cut(motions, joined(spans, further), plant)
        trial = _start(final, longer, unseen_by)
        if further > 1 and np.nanmax(unexplained(trial, longer)) > _FURTHER * _WELL:
            final, longer = (
                predictor,
                Windows.cut(motions, spans, plant),
            )  # as near an unstable pose
            trial = _start(final, longer, unseen_by)
        predictor, windows = final, longer
        trial = descend(predictor, windows, unknowns, trial, unknowns.chosen, report("Refining"))
    trial, free = _keep_undetermined(predictor, windows, unknowns, trial, report("Refitting"))
    free &= np.abs(trial.values - unknowns.given) > 1e-9 * unknowns.doubt  # not held at a bound
    deviations = _deviations(Weights.of(trial, windows).equations(trial), unknowns, free)
    values = np.where(free, [float(f"{value:.6g}") for value in trial.values], unknowns.given)
    progress("Judging the fit")
    predictor = Predictor(plant, unknowns.drives)
    before = judge(predictor, others, checked, unknowns.given, ahead)
    after = judge(predictor, others, checked, values if checks else unseen_by, ahead)
    if not checks and np.nanmax(after.unexplained) > POOR:  # the first fit may have stopped short
        trial = _start(predictor, first_windows, values)
        trial = descend(predictor, first_windows, unknowns, trial, free, report("Fitting again"))
        after = judge(predictor, others, checked, trial.values, ahead)
    seconds = float(np.sum(windows.time[:, -1] - windows.time[:, 0]))
    wild = sum(motion.wild for motion in motions)
    return Fit(unknowns, values, deviations, ahead, others, checked, before, after, seconds, wild)


def time_ahead(motions: Sequence[Motion], unknowns: Unknowns) -> float:
    """Return the motions' pace as a round time, short enough to leave several windows."""
    longest = max(motions, key=lambda motion: len(motion.state))
    whole = sum(len(stretch) * m.spacing for m in motions for stretch in m.stretches())
    ahead = min(longest.pace(unknowns.plant), whole / (6 * _LEAST_WINDOWS))
    ahead = max(ahead, _LEAST_AHEAD * max(motion.spacing for motion in motions))
    rounded = (float(f"{k}e{math.floor(math.log10(ahead))}") for k in (1, 2, 3, 5, 10))
    return min(rounded, key=lambda time: abs(math.log(time / ahead)))


def _start(predictor: Predictor, windows: Windows, values: np.ndarray) -> Trial:
    return Trial.of(predictor, windows, align(predictor, windows, values).first, values)


def _motion(recording: Recording, unknowns: Unknowns) -> Motion:
    if (count := len(recording.time)) < 2 * _LEAST_AHEAD or not len(recording.effort):
        raise RecordError(f"{recording.name} is too short to fit: it has {count} states")
    return Motion.of(recording, unknowns.plant)


def _spans(
    motions: Sequence[Motion], ahead: float, box: np.ndarray, most: int, least: int
) -> list[Span]:
    spans = moving_spans(motions, 2 * ahead, box, most)
    if len(spans) < least:
        names = ", ".join(motion.recording.name for motion in motions)
        found = f"only {2 * ahead * len(spans):.2g} s of motion" if spans else "nothing moves"
        raise RecordError(
            f"{names}: {found}, so there is too little to fit. `qto_rhc probe` makes a recording"
        )
    return spans


def with_doubts(unknowns: Unknowns, trial: Trial, windows: Windows, ahead: float) -> Unknowns:
    """Give a size to what the file has none for: that which would change the motion by a third."""
    n, m = len(unknowns.plant.states), len(unknowns.plant.inputs)
    scale = np.maximum(windows.variation, 1e-12)[:, None]
    effect = np.abs(trial.prediction.slopes[:, -1, :, n:] / scale)[:, np.isfinite(windows.noise)]
    telling = 1 / np.maximum(3 * np.median(effect.max(axis=1), axis=0), 1e-12)
    lacks_size = (unknowns.doubt == 0) | unknowns.is_loss
    doubt = np.where(lacks_size, np.maximum(unknowns.doubt, telling), unknowns.doubt)
    doubt[-1 - m :] = ahead / 4
    upper = unknowns.upper.copy()
    upper[-1 - m :] = np.maximum(ahead, unknowns.given[-1 - m :])  # `Commands` reaches no further
    return replace(unknowns, doubt=doubt, upper=upper)


def _keep_undetermined(
    predictor: Predictor,
    windows: Windows,
    unknowns: Unknowns,
    trial: Trial,
    progress: Callable[[int], None],
) -> tuple[Trial, np.ndarray]:
    """Put back to the file's what the data does not determine. Return also which are fitted."""
    weights = Weights.of(trial, windows)
    equations, reached = weights.equations(trial), cost(trial, weights, unknowns)
    free = _determined(equations, unknowns)
    deviations = _deviations(equations, unknowns, free)
    free &= (unknowns.given != 0) | (np.abs(trial.values) > _SIGNIFICANT * deviations)
    # What is possible for one value can depend on others, which must then move with it.
    allowed = _NO_WORSE + 0.02 * reached
    _, least = best_values(equations, unknowns, trial.values, unknowns.chosen)
    departures = np.abs(trial.values - unknowns.given) / unknowns.doubt
    waiting = [i for i in np.argsort(departures) if departures[i] > 1e-6 and not free[i]]
    needed = free.copy()
    needed[waiting] = True
    for index in waiting:
        needed[index] = False
        needed[index] = best_values(equations, unknowns, trial.values, needed)[1] > least + allowed
    values, _ = best_values(equations, unknowns, trial.values, needed)
    again = Trial.of(predictor, windows, trial.first, values)
    again = descend(predictor, windows, unknowns, again, needed, progress)
    if cost(again, weights, unknowns) <= reached + 2 * allowed:
        return again, needed
    return trial, unknowns.chosen.copy()


def _determined(equations: Equations, unknowns: Unknowns) -> np.ndarray:
    """Take the best known value, remove what it explains from the rest, and go on while any is."""
    scale = unknowns.doubt * unknowns.chosen
    left, taken = equations.information * np.outer(scale, scale), np.zeros(len(scale), dtype=bool)
    while left[best := left.diagonal().argmax(), best] > _DETERMINED:
        taken[best] = True
        left = left - np.outer(left[best], left[best]) / left[best, best]
    return taken


def _deviations(equations: Equations, unknowns: Unknowns, free: np.ndarray) -> np.ndarray:
    """The larger of what the noise implies, and of how far the windows disagree."""
    doubt, deviations = unknowns.doubt[free], np.full(len(free), np.nan)
    information = equations.information[np.ix_(free, free)] * np.outer(doubt, doubt)
    sizes, axes = np.linalg.eigh(information)
    covariance = axes / (1 + np.maximum(sizes, 0)) @ axes.T
    pulls = equations.pulls[:, free] * doubt
    disagreement = np.sum(((pulls - pulls.mean(axis=0)) @ covariance) ** 2, axis=0)
    deviations[free] = doubt * np.sqrt(np.maximum(covariance.diagonal(), disagreement))
    return deviations
