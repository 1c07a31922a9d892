"""The figures of a report, each with its title and how to read it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qto_rhc_ros.records.summary import goal_error
from qto_rhc_ros.report import panels, style
from qto_rhc_ros.report.clearance import clearance, has_constraints
from qto_rhc_ros.report.phase_plane import phase_plane
from qto_rhc_ros.report.trust import has_trust, trust
from qto_rhc_ros.report.view import View

_MODE_COLOURS = {
    "inactive": style.GREY,
    "waiting": style.GREY,
    "time_optimal": style.ORANGE,
    "adapting": style.GREEN,
    "holding": style.BLUE,
    "tracking": style.SKY,
    "lq": style.PURPLE,
    "probing": style.SKY,
    "stopped": style.INK,
    "fault": style.RED,
}
_MAX_MODES = 12


@dataclass(frozen=True)
class Chart:
    """A figure of the report. `name` is its anchor in the page and the stem of its file."""

    name: str
    title: str
    caption: str
    draw: Callable[[View], Figure]
    applies: Callable[[View], Any] = lambda view: True


def charts(view: View) -> list[Chart]:
    """Return the figures for which this run has the data, in the order of the page."""
    return [chart for chart in _CHARTS if chart.applies(view)]


def _fastest(view: View) -> panels.Other:
    return view.comparison.time_optimal, panels.TIME_OPTIMAL


def _efforts(view: View) -> Figure:
    count = len(view.record.inputs)
    axes = style.time_grid(count, 1 if count < 4 else 2)
    for index in range(count):
        panels.effort(axes.flat[index], view, panels.whole(view), index, _fastest(view))
    return style.with_legend(axes)


def _states(view: View) -> Figure:
    names = view.record.states
    paired = [i for pair in view.phase_pairs() for i in pair]
    order = list(dict.fromkeys([*paired, *range(len(names))]))
    axes = style.time_grid(len(order), 1 if len(order) < 4 else 2)
    for ax, index in zip(axes.flat, order, strict=False):
        panels.state(ax, view, panels.whole(view), index, _fastest(view))
    return style.with_legend(axes)


def _value(view: View) -> Figure:
    axes = style.time_grid(2, 1)
    panels.value_and_epsilon(axes[0, 0], view, panels.whole(view))
    panels.rho(axes[1, 0], view, panels.whole(view))
    return style.with_legend(axes)


def _horizon(view: View) -> Figure:
    axes = style.time_grid(2, 1)
    panels.horizon(axes[0, 0], view, panels.whole(view))
    panels.fall(axes[1, 0], view, panels.whole(view))
    return style.with_legend(axes)


def _hand_over_window(view: View) -> panels.Window | None:
    """Return the times around the last arrival in B, until ε is 1; None if it never arrived."""
    time = view.run.time
    error = np.abs(goal_error(view.record, view.run.state))
    inside = (error <= view.box).all(axis=1)
    if not inside.any():
        return None
    # Noise carries a state in and out at B's edge; once ε is 1, that is no new arrival.
    away = (error > 2 * view.box).any(axis=1) | (~inside & (view.record.epsilon < 1))
    departures = np.flatnonzero(away[: np.flatnonzero(inside)[-1]])
    since = departures[-1] if len(departures) else 0
    arrival = since + int(np.argmax(inside[since:]))
    done = np.flatnonzero(view.record.epsilon[arrival:] >= 1)
    length = time[arrival + done[0]] - time[arrival] if len(done) else 3 * view.min_horizon
    length = max(length, view.min_horizon, 5 * view.sample_time)
    first, last = panels.whole(view)
    return max(time[arrival] - 0.7 * length, first), min(time[arrival] + 1.6 * length, last)


def _hand_over(view: View) -> Figure:
    window = _hand_over_window(view) or panels.whole(view)
    count = len(view.record.inputs)
    axes = style.time_grid(count + 1 + 3 * _has_value(view), 2)
    for index in range(count):
        panels.effort(axes.flat[index], view, window, index, _fastest(view))
    panels.distance(axes.flat[count], view, window, (None, {}))
    if _has_value(view):
        panels.horizon(axes.flat[count + 1], view, window)
        panels.fall(axes.flat[count + 2], view, window)
        panels.value_and_epsilon(axes.flat[count + 3], view, window)
    return style.with_legend(axes)


def _against_lq(view: View) -> Figure:
    window, lq = panels.whole(view), (view.comparison.lq, panels.LQ)
    positions, inputs = view.positions(), range(len(view.record.inputs))
    drawings = [(panels.state, i) for i in positions] + [(panels.effort, i) for i in inputs]
    if len(positions) == len(inputs):  # each joint's effort beside its position
        drawings = [drawing for row in inputs for drawing in drawings[row :: len(inputs)]]
    count = len(drawings) + 1
    axes = style.time_grid(count, 1 if count < 4 else 2)
    for ax, (draw, index) in zip(axes.flat, drawings, strict=False):
        draw(ax, view, window, index, lq)
    panels.distance(axes.flat[count - 1], view, window, lq)
    return style.with_legend(axes)


def _step_times(view: View) -> Figure:
    axes = style.time_grid(1, 1)
    panels.step_times(axes[0, 0], view, panels.whole(view))
    return style.with_legend(axes)


def _modes(view: View) -> Figure:
    present = set(view.record.mode.tolist()) - {""}
    modes = [mode for mode in _MODE_COLOURS if mode in present]
    modes = (modes + sorted(present - set(modes)))[:_MAX_MODES]
    ax = style.grid(1, 1, 0.3 * len(modes))[0, 0]
    for row, mode in enumerate(modes):
        colour = _MODE_COLOURS.get(mode, style.INK)
        ax.broken_barh(
            panels.stretches(view, view.record.mode == mode),
            (row - 0.35, 0.7),
            color=colour,
            lw=0.6,
            zorder=3,
        )
    ax.set_yticks(range(len(modes)), [style.plain(mode, 20) for mode in modes])
    ax.set_ylim(len(modes) - 0.4, -0.6)
    panels.finish(ax, view, panels.whole(view), "")
    return ax.figure


def _has_value(view: View) -> bool:
    return bool(np.isfinite(view.record.value).any())


_CHARTS = (
    Chart(
        "effort",
        "Effort",
        "While ε is 0 the effort should follow the time-optimal one, from limit to limit; as ε "
        "grows it turns smooth. The time-optimal move knows of no push or model error, and from a "
        "symmetric start it may go the other way.",
        _efforts,
    ),
    Chart(
        "states",
        "States",
        "The band is the box B about the goal. Angles are drawn without jumps, and moved by whole "
        "turns so that the run ends nearest to the goal.",
        _states,
    ),
    Chart(
        "obstacles",
        "Obstacles",
        "How far the machine stays from each obstacle; below zero it is inside. For the floor and "
        "the balls that is metres from a link's surface, and else the constraint's own value.",
        clearance,
        has_constraints,
    ),
    Chart(
        "trust",
        "Trust in the model",
        "At a trust of 1, plans are time-optimal. When the machine departs from the model, the "
        "controller gives up speed for margin, down to the LQ law at 0. Below are the values "
        "that it learnt while running.",
        trust,
        has_trust,
    ),
    Chart(
        "phase_plane",
        "Phase plane",
        "ε grows while the state is inside the box B. Each plan aims to end in the terminal set Ω. "
        "With more than two states, these are the sets' shadows on each plane.",
        phase_plane,
        View.phase_pairs,
    ),
    Chart(
        "value",
        "Value V and weight ε",
        "With ε at 0 only time counts; at 1 the quadratic cost counts in full. ρ weighs the "
        "distance from the goal at the end of a plan.",
        _value,
        _has_value,
    ),
    Chart(
        "horizon",
        "Horizon T and the fall of V",
        "While the plant follows its plan, T falls by δ a step until it nears its minimum, and V "
        "does not rise. A rise marks a new ρ, noise, a push or a wrong model.",
        _horizon,
        _has_value,
    ),
    Chart(
        "hand_over",
        "The hand-over",
        "A zoom on the last arrival in B, where time-optimal control gives way to stabilising "
        "control.",
        _hand_over,
        _hand_over_window,
    ),
    Chart(
        "lq",
        "The same start under LQ",
        "A simulation of the LQ controller with the same weights, sample time and effort limits. "
        "It sees the true state, and knows nothing of state limits.",
        _against_lq,
        lambda view: view.comparison.lq,
    ),
    Chart(
        "step_times",
        "Step times",
        "The computing time behind each command. In real time, a step over δ is bridged with the "
        "plan before it.",
        _step_times,
        lambda view: view.summary.step_times,
    ),
    Chart(
        "modes",
        "Modes and faults",
        "Where each command came from. During a fault, which every time axis shades, the safe "
        "effort goes out.",
        _modes,
        lambda view: (view.record.mode != "").any(),
    ),
)
