"""Levenberg-Marquardt on the windows' residuals, with each window's first state eliminated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from qto_rhc_ros.commissioning.fitting.prediction import Prediction, Predictor
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.commissioning.fitting.windows import Windows

_OUTLIER = 2.4  # standard deviations, at which Cauchy's loss halves a weight: 95 % efficient
_FINEST = 1e-3  # of the motion: residuals below this are the integrator's
_ALIKE = 0.7  # of the mean share of the motion that is missed: the least for any state
SAYINGS = 3  # independent samples of the model's error, in a window
_ANCHOR = 0.2  # of the scatter: the least doubt of a first position
_MOST_STEPS = 40
_ENOUGH = 0.5  # a fall of χ² by less than this is below what the data can tell
_MOST_CUTS = 30


@dataclass(frozen=True, eq=False)
class Trial:
    """Values and the windows' first states, with the prediction and the residuals they give."""

    values: np.ndarray
    first: np.ndarray
    prediction: Prediction
    residuals: np.ndarray

    @classmethod
    def of(
        cls,
        predictor: Predictor,
        windows: Windows,
        first: np.ndarray,
        values: np.ndarray,
        by_values: bool = True,
    ) -> Trial:
        """Predict the windows."""
        with np.errstate(all="ignore"):
            prediction = predictor.predict(windows, first, values, by_values)
        residuals = predictor.plant.difference(windows.measured, prediction.states)
        return cls(values, first, prediction, residuals)


@dataclass(frozen=True, eq=False)
class Weights:
    """By sample and state (L×n): the scatter, and how many neighbours count as only one.

    A window's first position is as sure as its sensor. Otherwise the first state would leave it,
    to make up for a wrong gravity.
    """

    scatter: np.ndarray
    redundancy: np.ndarray

    @classmethod
    def of(cls, trial: Trial, windows: Windows) -> Weights:
        """From the residuals of `trial`: their white part is noise, and the rest the model's.

        No state is taken to be predicted much better than the others, for its size. Otherwise
        the best predicted would gain weight with each step, until it alone counted.
        """
        length, variation = windows.time.shape[1], windows.variation + 1e-12
        white, lasting = np.zeros((2, len(variation)))
        for j in np.flatnonzero(is_seen := np.isfinite(trial.residuals).any(axis=(0, 1))):
            reach = 2 * np.nanquantile(np.abs(trial.residuals[..., j]), 0.9)
            clipped = np.clip(trial.residuals[..., j], -reach, reach)
            whole, pairs = np.nanmean(clipped**2), clipped[:, 1:] * clipped[:, :-1]
            count = max(np.isfinite(pairs).sum(), 1)
            lasting[j] = np.clip(np.nansum(pairs) / count - 2 * whole / np.sqrt(count), 0, whole)
            white[j] = whole - lasting[j]
        share = max(_ALIKE**2 * np.mean((lasting / variation**2)[is_seen]), _FINEST**2)
        lasting = np.maximum(lasting, share * variation**2)
        scatter = np.tile(np.sqrt(white + lasting), (length, 1))
        redundancy = (white + lasting * max(length / SAYINGS, 1)) / scatter**2
        sensed = np.fmin(np.fmax(windows.noise, _ANCHOR * scatter[0]), scatter[0])
        scatter[0, windows.is_position] = sensed[windows.is_position]
        redundancy[0, windows.is_position] = 1
        return cls(scatter, redundancy)

    def costs(self, trial: Trial) -> np.ndarray:
        """Each window's χ², with Cauchy's loss."""
        loss = _OUTLIER**2 * np.log1p((trial.residuals / self.scatter / _OUTLIER) ** 2)
        return np.asarray(np.nansum(loss / self.redundancy, axis=(1, 2)))

    def equations(self, trial: Trial) -> Equations:
        """Gauss-Newton's model of `costs` about `trial`."""
        count, _, n = trial.residuals.shape
        softened = self.scatter**2 + (trial.residuals / _OUTLIER) ** 2
        roots = np.nan_to_num((softened * self.redundancy) ** -0.5)
        rows = np.concatenate(
            [trial.prediction.slopes, np.nan_to_num(trial.residuals)[..., None]], axis=-1
        )
        rows = (rows * roots[..., None]).reshape(count, -1, rows.shape[-1])
        own, rest = rows[..., :n], rows[..., n:]
        sizes = np.maximum(np.linalg.norm(own, axis=1), 1e-100)[..., None]
        # The ridge leaves alone a first state that the window can't tell, such as a stuck speed.
        scaled = own.swapaxes(1, 2) / sizes
        follow = np.linalg.solve(scaled @ scaled.swapaxes(1, 2) + 1e-10 * np.eye(n), scaled @ rest)
        rest = rest - own @ (follow := follow / sizes)
        slopes = rest[..., :-1].reshape(rest.shape[0] * rest.shape[1], -1)
        pulls = (rest[..., -1:].swapaxes(1, 2) @ rest[..., :-1])[:, 0]
        return Equations(slopes.T @ slopes, pulls, follow)


@dataclass(frozen=True, eq=False)
class Equations:
    """χ² changes by d'·information·d - 2·Σ pulls·d, when the values change by d.

    Attributes:
        pulls: A row for each window.
        follow: W×n×(values + 1). A first state then changes by `follow` times (-d, 1).
    """

    information: np.ndarray
    pulls: np.ndarray
    follow: np.ndarray


def align(predictor: Predictor, windows: Windows, values: np.ndarray, steps: int = 3) -> Trial:
    """Return the trial of `values` whose first states explain the windows best."""
    trial = Trial.of(predictor, windows, windows.first, values, by_values=False)
    share = np.ones((len(trial.first), 1))
    for _ in range(steps):
        weights = Weights.of(trial, windows)
        first = trial.first + share * weights.equations(trial).follow[..., -1]
        new = Trial.of(predictor, windows, first, values, by_values=False)
        better = weights.costs(new) < weights.costs(trial)
        share[~better] /= 4
        for kept, found in (
            (new.first, trial.first),
            (new.residuals, trial.residuals),
            (new.prediction.states, trial.prediction.states),
            (new.prediction.slopes, trial.prediction.slopes),
        ):
            kept[~better] = found[~better]
        trial = new
    return trial


def descend(
    predictor: Predictor,
    windows: Windows,
    unknowns: Unknowns,
    trial: Trial,
    free: np.ndarray,
    progress: Callable[[int], None] = lambda _: None,
    fixed: Weights | None = None,
    steps: int = _MOST_STEPS,
) -> Trial:
    """Change the `free` values of `trial` until the windows are explained no better.

    The weights follow the residuals, unless they are `fixed`.
    """
    damping, small_steps, share = 1e-3, 0, np.ones((len(trial.first), 1))
    weights = fixed or Weights.of(trial, windows)
    equations = weights.equations(trial)
    for step in range(steps):
        progress(step)
        stiffer = equations.information + damping * np.diag(equations.information.diagonal())
        values, _ = best_values(
            replace(equations, information=stiffer), unknowns, trial.values, free
        )
        change = equations.follow[..., :-1] @ (trial.values - values)
        change += share * equations.follow[..., -1]
        new = Trial.of(predictor, windows, trial.first + change, values)
        fall = cost(trial, weights, unknowns) - cost(new, weights, unknowns)
        # Friction puts kinks into single windows, which must not hold up the others.
        is_worse = (weights.costs(new) > weights.costs(trial))[:, None]
        share = np.where(is_worse, share / (2 if fall > 0 else 8), np.minimum(2 * share, 1))
        if fall > 0:
            trial, damping = new, damping / 10
            weights = fixed or Weights.of(trial, windows)
            equations = weights.equations(trial)
        else:
            damping = max(20 * damping, 1e-5)
        small_steps = small_steps + 1 if abs(fall) < _ENOUGH else 0
        if small_steps == 2 or damping > 1e3:
            break
    return trial


def cost(trial: Trial, weights: Weights, unknowns: Unknowns) -> float:
    """χ² of the residuals, and of the values' distances from the file's."""
    departures = (trial.values - unknowns.given) / unknowns.doubt
    return float(weights.costs(trial).sum() + departures @ departures)


def best_values(
    equations: Equations, unknowns: Unknowns, values: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the possible values with the least `cost` by `equations`, which hold about `values`.

    Those that are not `free` are the file's. The cost is returned too, less a constant.
    """
    given, doubt = unknowns.given, unknowns.doubt[free]
    pull = equations.pulls.sum(axis=0) + equations.information @ (values - given)
    H = equations.information[np.ix_(free, free)] * np.outer(doubt, doubt)
    sizes, axes = np.linalg.eigh(H)
    root = axes / np.sqrt(1 + np.maximum(sizes, 0))  # z = root·y, and the cost is |y - centre|²
    centre, spread = root.T @ (pull[free] * doubt), doubt[:, None] * root
    rows = np.vstack([spread, -spread])
    least = np.r_[(unknowns.lower - given)[free], (given - unknowns.upper)[free]]
    rows, least, found = rows[np.isfinite(least)], least[np.isfinite(least)], given.copy()
    for _ in range(_MOST_CUTS):
        away = _nearest(rows, least - rows @ centre)
        found[free] = given[free] + spread @ (centre + away)
        if not (cuts := list(unknowns.impossible(found))):
            break
        rows = np.vstack([rows, *(row[free] @ spread for row, _ in cuts)])
        least = np.r_[least, [bound - row @ given for row, bound in cuts]]
    return np.clip(found, unknowns.lower, unknowns.upper), float(away @ away - centre @ centre)


def _nearest(rows: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The shortest y with rows·y ≥ least: Lawson and Hanson's least distance programming."""
    if not (least > 0).any():
        return np.zeros(rows.shape[1])
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    size = np.max(least / lengths)
    matrix = np.vstack([rows.T, least / size]) / lengths
    matrix /= np.linalg.norm(matrix, axis=0)
    target = np.eye(len(matrix))[-1]
    miss = matrix @ scipy.optimize.nnls(matrix, target, maxiter=100 * len(rows))[0] - target
    return np.asarray(size * miss[:-1] / max(-miss[-1], 1e-300))
