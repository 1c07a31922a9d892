"""Measured against predicted motion, and the residuals, of a fit."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure

from qto_rhc_ros.commissioning.fitting.fit import Fit
from qto_rhc_ros.report.style import BLUE, GREY, INK, ORANGE, grid, plain, with_legend

_MOST_WINDOWS = 12


def fit_figure(result: Fit) -> Figure:
    """A row for each measured state. The windows that judged the fit stand side by side."""
    windows, plant = result.checked, result.unknowns.plant
    count = len(windows.spans)
    shown = np.linspace(0, count - 1, min(count, _MOST_WINDOWS)).round().astype(int)
    length = 1.08 * np.ptp(windows.time, axis=1).max()
    starts = length * np.arange(len(shown))
    time = _joined(windows.time[shown] - windows.time[shown, :1] + starts[:, None])
    states = np.flatnonzero(np.isfinite(windows.noise))
    axes = grid(len(states), 2, height=1.7)
    for (motion, misses), j in zip(axes, states, strict=True):
        measured = windows.measured[shown, :, j]
        motion.plot(time, _joined(measured), color=GREY, lw=3.2, alpha=0.7, label="measured")
        motion.autoscale_view()
        motion.set_ylim(motion.get_ylim())  # a model that diverges must not hide the motion
        for judgement, colour, label in (
            (result.before, ORANGE, "predicted with the file's values"),
            (result.after, BLUE, "predicted with the fitted values"),
        ):
            residuals = judgement.trial.residuals[shown, :, j]
            motion.plot(time, _joined(measured - residuals), color=colour, lw=1.1, label=label)
            misses.plot(time, _joined(residuals), color=colour, lw=1.0)
        reach = np.ptp(motion.get_ylim())
        misses.set_ylim(np.clip(misses.get_ylim(), -reach, reach))
        misses.axhline(0, color=INK, lw=0.6)
        motion.set_title(plain(plant.states[j]))
        misses.set_title(f"measured less predicted: {result.after.unexplained[j]:.0%} unexplained")
    spans = [windows.spans[index] for index in shown]
    moments = [result.motions[span.motion].recording.time[span.rows.start] for span in spans]
    digits = max(0, -math.floor(math.log10(2 * result.ahead)))
    step = 1 + len(shown) // 8
    for ax in axes[-1]:
        ax.set_xticks(starts[::step], [f"{moment:.{digits}f}" for moment in moments[::step]])
        ax.set_xlabel(f"start (s) of each piece of {2 * result.ahead:g} s that judged the fit")
    return with_legend(axes)


def _joined(rows: np.ndarray) -> np.ndarray:
    """The rows as one line, broken between them."""
    return np.column_stack([rows, np.full(len(rows), np.nan)]).ravel()
