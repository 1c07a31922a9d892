"""A run in one picture: the machine at a few moments, above its positions and efforts."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.report import panels, style
from qto_rhc_ros.report.headlines import seconds
from qto_rhc_ros.report.poses import has_poses, scene
from qto_rhc_ros.report.view import View

_MOMENTS = 9
_TRAIL_POINTS = 30


def overview(view: View) -> Figure:
    """Draw the picture that `make demo` leaves."""
    figure = Figure(figsize=(style.WIDTH, 4.9), constrained_layout=True)
    cells = figure.add_gridspec(3, 1, height_ratios=(1.15, 1.1, 1))
    strip, upper, lower = (figure.add_subplot(cells[row]) for row in range(3))
    upper.tick_params(labelbottom=False)
    strip.set_axis_off()
    if has_poses(view):
        _film_strip(strip, view)
    window, record, positions = _window(view), view.record, view.positions()
    fastest = view.comparison.time_optimal, panels.TIME_OPTIMAL
    if len(positions) == 1:
        panels.state(upper, view, window, positions[0], fastest)
    else:
        names = [record.states[index] for index in positions]
        _together(upper, view, "position", names, view.run.state[:, positions])
    if len(record.inputs) == len(positions) == 1:
        panels.effort(lower, view, window, 0, fastest)
    else:
        _together(lower, view, "effort", record.inputs, view.run.effort, drawstyle="steps-post")
    if view.summary.settled and (time := view.summary.time_to_settle):
        label = f"within {view.summary.tolerance:g} from {seconds(time)}"
        for ax in (upper, lower):
            ax.axvline(time, color=style.GREEN, lw=1.1, label=label)
    return style.with_legend(np.array([upper]))


def _window(view: View) -> panels.Window:
    """Leave out most of a long rest at the goal."""
    start, end = panels.whole(view)
    if view.summary.settled and (settled := view.summary.time_to_settle):
        end = min(end, settled + max(0.2 * settled, 3 * view.min_horizon))
    return start, end


def _together(ax: Axes, view: View, kind: str, names: Any, values: np.ndarray, **look: Any) -> None:
    """Draw several joints on one axis, each in its own colour."""
    joints = list(dict.fromkeys(map(joint_of, view.record.states + view.record.inputs)))
    window = _window(view)
    for name, column in zip(names, values.T, strict=True):
        colour = style.SERIES[joints.index(joint_of(name)) % len(style.SERIES)]
        label = style.plain(joint_of(name), 20)
        panels.trace(ax, window, view.run.time, column, color=colour, label=label, **look)
    units = ", ".join(dict.fromkeys(map(view.unit, names)))
    panels.finish(ax, view, window, f"{kind}\n({units})")


def _film_strip(ax: Axes, view: View) -> None:
    """Draw the machine at even steps until it has settled, with its tip's path in between."""
    end = (view.summary.settled and view.summary.time_to_settle) or view.run.time[-1]
    times = np.linspace(0, end, (_MOMENTS - 1) * _TRAIL_POINTS + 1)
    drawing = scene(view, times)
    lines, (width, height) = drawing.lines, drawing.size
    stride = 1 if width < 1.6 * height else 2  # a wide machine gets fewer, wider frames
    pitch = max(width, 0.7 * height) * 1.18
    step = _TRAIL_POINTS * stride
    for place, index in enumerate(range(0, len(times), step)):
        shift = np.array([place * pitch + (pitch - width) / 2, 0.0])
        pose = lines[index] + shift
        for x, y, radius in drawing.balls:
            ax.add_patch(Circle((x + shift[0], y), radius, **style.OBSTACLE))
        if len(drawing.floor):
            ax.add_patch(Polygon(drawing.floor + shift, **style.OBSTACLE))
        ax.add_collection(LineCollection(list(pose), color=style.INK, lw=1.8, capstyle="round"))
        if view.comparison.skeleton is not None:
            trail = lines[max(index - step, 0) : index + 1, -1, 1] + shift
            ax.plot(*trail.T, color=style.SKY, lw=1.2, zorder=1)
            ax.plot(*pose[-1, 0], "o", color=style.INK, ms=3)
            ax.plot(*pose[-1, 1], "o", color=style.BLUE, ms=7, clip_on=False)
        label = f"{times[index]:.{1 if end > 5 else 2}f} s"
        ax.annotate(
            label,
            ((place + 0.5) * pitch, 0),
            (0, -16),
            textcoords="offset points",
            ha="center",
            size=9,
        )
    ax.set_xlim(0, (place + 1) * pitch)
    ax.set_ylim(-0.05 * height, 1.05 * height + 1e-3)
    ax.set_aspect("equal", adjustable="box")
