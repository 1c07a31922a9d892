"""Each joint's velocity against its position, with B and Ω."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qto_rhc_ros.report import panels, style
from qto_rhc_ros.report.view import View

_MAX_POINTS = 10_000
_BOX_MARGIN = 1.6
_TOO_SMALL_TO_SEE = 0.15  # Ω's share of B below which it gets a panel of its own


def phase_plane(view: View) -> Figure:
    """Draw a row for each joint: the whole move, B, and Ω where that is much smaller."""
    pairs = [list(pair) for pair in view.phase_pairs()]
    outlines = [_terminal_set(view, pair) for pair in pairs]
    tiny = any(
        outline is not None and (np.abs(outline) < _TOO_SMALL_TO_SEE * view.box[pair]).all()
        for pair, outline in zip(pairs, outlines, strict=True)
    )
    axes = style.grid(len(pairs), 2 + tiny, 3.1 if len(pairs) < 3 else 2.2, share_time=False)
    for row, pair, outline in zip(axes, pairs, outlines, strict=True):
        for ax in row:
            _draw(ax, view, pair, outline)
        row[0].margins(0.06)
        row[0].set_ylabel(view.label(view.record.states[pair[1]]))
        _zoom(row[1], view.goal[pair], _BOX_MARGIN * view.box[pair])
        if tiny and outline is not None:
            _zoom(row[2], view.goal[pair], 2 * np.abs(outline).max(axis=0))
    for ax, title in zip(axes[0], ("The whole move", "Near B", "Near Ω"), strict=False):
        ax.set_title(title)
    return style.with_legend(axes)


def _terminal_set(view: View, pair: list[int]) -> np.ndarray | None:
    """Return the outline of Ω's shadow on the plane of two states, about the goal."""
    design = view.comparison.design
    if design is None:
        return None
    shape = design.alpha * np.linalg.inv(design.riccati)[np.ix_(pair, pair)]
    scales, directions = np.linalg.eigh(shape)
    angle = np.linspace(0, 2 * np.pi, 200)
    return np.column_stack([np.cos(angle), np.sin(angle)]) * np.sqrt(np.abs(scales)) @ directions.T


def _draw(ax: Axes, view: View, pair: list[int], outline: np.ndarray | None) -> None:
    goal, box = view.goal[pair], view.box[pair]
    path = view.run.state[:: 1 + len(view.run.state) // _MAX_POINTS, pair]
    ax.plot(*path.T, **panels.RUN)
    if (best := view.comparison.time_optimal) is not None:
        ax.plot(*best.state[:, pair].T, **panels.TIME_OPTIMAL)
    for centre in view.goals(pair):
        ax.add_patch(Rectangle(tuple(centre - box), 2 * box[0], 2 * box[1], **panels.BOX))
    if outline is not None:
        ax.fill(*(goal + outline).T, facecolor=f"{style.PURPLE}55", ec=style.PURPLE, label="Ω")
    ax.plot(*path[0], "o", color=style.BLUE, label="start", zorder=4)
    ax.plot(*view.goals(pair).T, "+", color=style.INK, ms=8, label="goal", zorder=4)
    ax.set_xlabel(view.label(view.record.states[pair[0]]).replace("\n", " "))
    ax.locator_params(nbins=5)


def _zoom(ax: Axes, centre: np.ndarray, reach: np.ndarray) -> None:
    ax.set_xlim(centre[0] - reach[0], centre[0] + reach[0])
    ax.set_ylim(centre[1] - reach[1], centre[1] + reach[1])
