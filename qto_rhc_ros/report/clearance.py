"""How near a run comes to its obstacles: over time, and on a map of two positions."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qto_rhc_ros.plants.constraints import depths
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.report import panels, style
from qto_rhc_ros.report.view import View

_MOST_ROWS = 20_000
_MAP_POINTS = 120  # along each side
_MAP_MARGIN = 0.35  # of the way travelled


def has_constraints(view: View) -> bool:
    """Whether the model was loaded and has something to stay out of."""
    plant = view.comparison.plant
    return plant is not None and plant.constraints is not None


def clearance(view: View) -> Figure:
    """Draw the nearest constraints. A machine with two positions also gets a map of its way."""
    plant, has_map = view.comparison.plant, len(view.positions()) == 2
    assert plant is not None and plant.constraints is not None
    axes = style.grid(1, 1 + has_map, 3.2, share_time=False)
    rows = slice(None, None, 1 + len(view.run.time) // _MOST_ROWS)
    gaps, names = -depths(plant, view.run.state[rows]), np.array(plant.constraints.names)
    nearest = {name: gaps[:, names == name].min(axis=1) for name in dict.fromkeys(names)}
    order = sorted(nearest, key=lambda name: np.nan_to_num(nearest[name], nan=np.inf).min())
    ax, window = axes[0, 0], panels.whole(view)
    for name, colour in zip(order, style.SERIES[2:], strict=False):
        label = style.plain(name, 50)
        panels.trace(ax, window, view.run.time[rows], nearest[name], color=colour, label=label)
    ax.axhline(0, color=style.RED, lw=0.9)
    panels.finish(ax, view, window, "clearance")
    if has_map and np.isfinite(view.run.state).all(axis=1).any():
        _map(axes[0, 1], view, plant)
    return style.with_legend(axes)


def _map(ax: Axes, view: View, plant: Plant) -> None:
    """The obstacles are as the machine at rest meets them."""
    pair = view.positions()
    way = np.vstack([view.run.state[:, pair], view.goal[pair]])
    low, high = np.nanmin(way, axis=0), np.nanmax(way, axis=0)
    margin = _MAP_MARGIN * (np.max(high - low) or 1)
    grid = np.meshgrid(*np.linspace(low - margin, high + margin, _MAP_POINTS).T)
    states = np.tile(view.goal, (*grid[0].shape, 1))
    states[..., pair] = np.stack(grid, axis=-1)
    depth = np.nan_to_num(depths(plant, states).max(axis=-1))
    if depth.max() > 0:
        ax.contourf(*grid, depth, [0, np.inf], colors=[style.OBSTACLE["facecolor"]])
        ax.contour(*grid, depth, [0], colors=[style.RED], linewidths=0.8)
    if (best := view.comparison.time_optimal) is not None:
        ax.plot(*best.state[:, pair].T, **panels.TIME_OPTIMAL)
    ax.plot(*way[:-1].T, **panels.RUN)
    ax.plot(*way[-1], "o", color=style.GREEN, label="goal", zorder=4)
    ax.set(xlim=grid[0][0, [0, -1]], ylim=grid[1][[0, -1], 0])
    labels = [view.label(view.record.states[index]) for index in pair]
    ax.set(xlabel=labels[0].replace("\n", " "), ylabel=labels[1])
