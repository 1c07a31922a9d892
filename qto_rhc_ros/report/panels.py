"""Single plots against time. Figures are made of these, whole or zoomed."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from qto_rhc_ros.records.summary import first_command
from qto_rhc_ros.report import style
from qto_rhc_ros.report.comparison import Motion
from qto_rhc_ros.report.view import View

RUN: dict[str, Any] = {"color": style.BLUE, "label": "this run", "zorder": 3}
TIME_OPTIMAL: dict[str, Any] = {"color": "#f7cd70", "label": "time-optimal", "lw": 5}
LQ: dict[str, Any] = {"color": style.PURPLE, "label": "saturated LQ", "ls": (0, (4, 1.5))}
BOX: dict[str, Any] = {"color": style.GREEN, "alpha": 0.15, "lw": 0, "label": "B"}
GUIDE: dict[str, Any] = {"color": style.GREY, "lw": 0.9, "ls": (0, (4, 3))}
_MAX_POINTS = 4000

Window = tuple[float, float]
Other = tuple[Motion | None, dict[str, Any]]


def whole(view: View) -> Window:
    """Return the times at which the run starts and its last command ends."""
    return float(view.run.time[0]), float(view.run.time[-1] + view.sample_time)


def effort(ax: Axes, view: View, window: Window, index: int, other: Other) -> None:
    """Draw one input of the run and of `other`, between its limits."""
    for name in ("effort_min", "effort_max"):
        if (limits := view.limits(name)) is not None and np.isfinite(limits[index]):
            ax.axhline(limits[index], label="limit", **GUIDE)
    for motion, look in ((view.run, RUN), other):
        if motion is not None:
            trace(ax, window, motion.time, motion.effort[:, index], drawstyle="steps-post", **look)
    finish(ax, view, window, view.label(view.record.inputs[index]))


def state(ax: Axes, view: View, window: Window, index: int, other: Other) -> None:
    """Draw one state of the run and of `other`, with B and the limits that it comes near."""
    trace(ax, window, view.run.time, view.run.state[:, index], **RUN)
    for (goal,) in view.goals([index]):
        ax.axhspan(goal - view.box[index], goal + view.box[index], **BOX)
    low, high = ax.get_ylim()
    span = high - low
    motion, look = other
    if motion is not None:
        trace(ax, window, motion.time, motion.state[:, index], **look)
    for name in ("state_min", "state_max"):
        limits = view.limits(name)
        if limits is not None and low - span / 2 < limits[index] < high + span / 2:
            ax.axhline(limits[index], label="limit", **GUIDE)
    bottom, top = ax.get_ylim()  # a comparison that runs away must not flatten the run
    ax.set_ylim(max(bottom, low - 2 * span), min(top, high + 2 * span))
    finish(ax, view, window, view.label(view.record.states[index]))


def distance(ax: Axes, view: View, window: Window, other: Other) -> None:
    """Draw the largest error of any state on a logarithmic axis, with the tolerance."""
    tolerance = view.summary.tolerance
    for motion, look in ((view.run, RUN), other):
        if motion is not None:
            trace(ax, window, motion.time, np.maximum(view.distance(motion), 1e-300), **look)
    ax.axhline(tolerance, label=f"settled: {tolerance:g}", **{**GUIDE, "color": style.GREEN})
    low, high = ax.dataLim.intervaly
    ax.set_ylim(max(min(low, tolerance) / 3, tolerance / 1e3), max(high, tolerance) * 3)
    ax.set_yscale("log")
    finish(ax, view, window, "largest error\nof any state")


def value_and_epsilon(ax: Axes, view: View, window: Window) -> None:
    """Draw V, divided by its largest value in the window, and ε."""
    time, value = view.run.time, view.record.value
    largest = np.nanmax(np.r_[0.0, value[(time >= window[0]) & (time <= window[1])]])
    trace(ax, window, time, value / (largest or 1), color=style.INK, label="V")
    trace(ax, window, time, view.record.epsilon, color=style.RED, label="ε")
    ax.set_ylim(-0.05, 1.05)
    finish(ax, view, window, f"V / {largest or 1:.3g} and ε")


def rho(ax: Axes, view: View, window: Window) -> None:
    """Draw ρ on a logarithmic axis."""
    values = np.where(view.record.rho > 0, view.record.rho, np.nan)
    trace(ax, window, view.run.time, values, drawstyle="steps-post", color=style.PURPLE, label="ρ")
    ax.set_ylim(0.5, 3 * np.nanmax(np.r_[10.0, values]))
    ax.set_yscale("log")
    finish(ax, view, window, "ρ")


def horizon(ax: Axes, view: View, window: Window) -> None:
    """Draw T and V, which is T plus two costs, with T_min."""
    trace(ax, window, view.run.time, view.record.horizon, color=style.SKY, lw=3.4, label="T")
    trace(ax, window, view.run.time, view.record.value, color=style.INK, label="V")
    ax.axhline(view.min_horizon, label=r"$T_\mathrm{min}$", **{**GUIDE, "color": style.SKY})
    ax.set_ylim(bottom=0)
    finish(ax, view, window, "T and V (s)")


def fall(ax: Axes, view: View, window: Window) -> None:
    """Draw how much T and V fall from each command to the next, with δ."""
    delta, time = view.sample_time, view.run.time[:-1]
    trace(ax, window, time, _fall(view.record.horizon), color=style.SKY, lw=3.4, label="T")
    trace(ax, window, time, _fall(view.record.value), color=style.INK, label="V")
    ax.axhline(delta, label="δ", **GUIDE)
    ax.axhline(0, color=style.GREY, lw=0.9)
    if np.abs(ax.get_ylim()).max() > 8 * delta:  # a jump would flatten everything else
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(delta)), linscale=2)
    finish(ax, view, window, "fall in one step (s)")


def _fall(values: np.ndarray) -> np.ndarray:
    """Return the fall to the next row; across rows without a value, its mean."""
    known = np.flatnonzero(np.isfinite(values))
    falls = np.full(len(values) - 1, np.nan)
    falls[known[:-1]] = -np.diff(values[known]) / np.diff(known)
    return falls


def step_times(ax: Axes, view: View, window: Window) -> None:
    """Draw each step's computing time against δ, and mark those that exceed it."""
    deadline, step_ms = 1e3 * view.sample_time, view.record.step_ms
    times = np.where(step_ms > 0, step_ms, np.nan)
    dots: dict[str, Any] = {"ls": "none", "marker": ".", "clip_on": False}
    is_first = np.arange(len(times)) == first_command(view.record)
    steps = np.where(is_first, np.nan, times)
    late = np.where(steps > deadline, steps, np.nan)
    trace(ax, window, view.run.time, steps, ms=4, color=style.BLUE, label="step", **dots)
    if np.isfinite(times[is_first]).all():
        ax.plot(0, times[is_first], ms=9, color=style.INK, label="first plan", **dots)
    if np.isfinite(late).any():
        trace(ax, window, view.run.time, late, ms=7, color=style.RED, label="over δ", **dots)
    ax.axhline(deadline, label=f"δ = {deadline:g} ms", **{**GUIDE, "color": style.RED})
    ax.set_ylim(np.nanmin(np.r_[deadline / 5, times]) / 2, np.nanmax(np.r_[deadline, times]) * 2)
    ax.set_yscale("log")
    finish(ax, view, window, "step time (ms)")


def stretches(view: View, rows: np.ndarray) -> list[tuple[float, float]]:
    """Return the start and the length of each stretch of the run in which `rows` is true."""
    edges = np.flatnonzero(np.diff(np.r_[0, rows, 0]))
    times = np.r_[view.run.time, whole(view)[1]][edges]
    return list(zip(times[::2], times[1::2] - times[::2], strict=True))


def trace(ax: Axes, window: Window, time: np.ndarray, values: np.ndarray, **look: Any) -> None:
    """Plot what lies in `window`. A long trace is thinned, and keeps every peak."""
    shown = slice(
        max(int(np.searchsorted(time, window[0], side="right")) - 1, 0),
        int(np.searchsorted(time, window[1])) + 1,
    )
    time, values = time[shown], values[shown]
    known = np.isfinite(values)
    if len(time) > _MAX_POINTS:
        kept = {0, len(time) - 1}
        for part in np.array_split(np.arange(len(time)), _MAX_POINTS // 2):
            good = part[known[part]] if known[part].any() else part[:1]
            kept |= {good[np.argmin(values[good])], good[np.argmax(values[good])]}
        time, values = time[sorted(kept)], values[sorted(kept)]
    known = np.r_[False, np.isfinite(values), False]
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any() and "marker" not in look:  # as from a bag's diagnostics; a line would not show
        look |= {"marker": ".", "markevery": alone.tolist()}
    ax.plot(time, values, solid_capstyle="butt", **look)


def finish(ax: Axes, view: View, window: Window, label: str) -> None:
    """Label the axes and shade the faults."""
    if faults := stretches(view, view.record.mode == "fault"):
        look: dict[str, Any] = {"color": style.RED, "alpha": 0.13, "label": "fault"}
        limits = ax.get_ylim()
        ax.broken_barh(faults, (0, 1), transform=ax.get_xaxis_transform(), **look)
        ax.set_ylim(limits)
    ax.set_xlim(window)
    ax.set_ylabel(label)
    place = ax.get_subplotspec()
    if place is not None and place.is_last_row():
        ax.set_xlabel("time (s)")
