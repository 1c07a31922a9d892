"""Time to settle and effort over a sweep: curves for one parameter, maps for two.

A sweep over a price also draws the trade: what each second of the move buys in wear.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qto_rhc_ros.report import style
from qto_rhc_ros.simulation.sweep import Case, Variation

_MAX_TICKS = 9
_PRICES = {"cost.effort_price", "cost.change_price"}
_UNSETTLED: dict[str, Any] = {"marker": "x", "color": style.RED, "label": "did not settle"}
_FAILED: dict[str, Any] = {"marker": "s", "color": style.INK, "mfc": "none", "label": "failed"}


def sweep_figure(variations: Sequence[Variation], cases: Sequence[Case]) -> Figure:
    """Draw the cases, in the order of `run_sweep`. Those that did not settle are marked."""
    shape = [len(variation.values) for variation in variations]
    good = [case.summary if case.summary and case.summary.settled else None for case in cases]
    failed = np.array([case.summary is None for case in cases]).reshape(shape)
    measures = {
        "time to settle (s)": [summary.time_to_settle if summary else np.nan for summary in good],
        "effort, ∫|u|² dt": [summary.effort if summary else np.nan for summary in good],
    }
    is_trade = any(variation.name in _PRICES for variation in variations)
    axes = style.grid(1 + is_trade, 2, 3.4, share_time=False)
    draw = _curve if len(variations) == 1 else _map
    for ax, (label, values) in zip(axes[0], measures.items(), strict=True):
        draw(ax, variations, np.array(values, dtype=float).reshape(shape), failed)
        ax.set_title(label)
        ax.set_xlabel(style.plain(variations[0].name))
    if is_trade:
        (time_label, times), effort = measures.items()
        roughness = "roughness, ∫|du/dt|² dt", [case.roughness for case in cases]
        for ax, (label, wear) in zip(axes[1], (effort, roughness), strict=True):
            _trade(ax, variations, np.array([times, wear], dtype=float).reshape(2, shape[0], -1))
            ax.set_title(f"the trade: {label}")
            ax.set_xlabel(time_label)
    return style.with_legend(axes)


def value_label(value: Any) -> str:
    """Return a parameter's value, short enough for a table or an axis."""
    if isinstance(value, list):
        return f"[{','.join(map(value_label, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _curve(
    ax: Axes, variations: Sequence[Variation], values: np.ndarray, failed: np.ndarray
) -> None:
    given = variations[0].values
    if all(type(value) in (int, float) and np.isfinite(value) for value in given):
        places = np.array(given, dtype=float)
        if 0 < 50 * places.min() <= places.max():
            ax.set_xscale("log")
    else:
        places = np.arange(len(given), dtype=float)
        _ticks(ax.xaxis, given)
    order = np.argsort(places)
    ax.plot(places[order], values[order], "o-", color=style.BLUE, label="settled")
    ax.margins(0.06, 0.15)
    for chosen, look in ((np.isnan(values) & ~failed, _UNSETTLED), (failed, _FAILED)):
        if chosen.any():
            top = np.full(chosen.sum(), 0.96)
            ax.plot(places[chosen], top, ls="none", transform=ax.get_xaxis_transform(), **look)


def _map(ax: Axes, variations: Sequence[Variation], values: np.ndarray, failed: np.ndarray) -> None:
    # The colours span a quarter at least, so that a small difference looks small.
    top = max(np.nanmax(values), 1.25 * np.nanmin(values)) if np.isfinite(values).any() else 1.0
    image = ax.imshow(values.T, origin="lower", aspect="auto", cmap="YlGnBu", vmax=top)
    ax.grid(False)
    ax.set_facecolor("#e4e7ea")
    _ticks(ax.xaxis, variations[0].values)
    _ticks(ax.yaxis, variations[1].values)
    ax.set_ylabel(style.plain(variations[1].name))
    if max(values.shape) > _MAX_TICKS:
        ax.figure.colorbar(image, ax=ax)
    else:
        for column, row in np.argwhere(np.isfinite(values)):
            value = values[column, row]
            ink = "white" if float(np.asarray(image.norm(value))) > 0.55 else style.INK
            ax.text(column, row, f"{value:.4g}", ha="center", va="center", color=ink, size=9)
    for chosen, look in ((np.isnan(values) & ~failed, _UNSETTLED), (failed, _FAILED)):
        if chosen.any():
            ax.plot(*np.nonzero(chosen), ls="none", ms=9, **look)


def _trade(ax: Axes, variations: Sequence[Variation], points: np.ndarray) -> None:
    """A curve through the first variation's values, for each value of the second."""
    for index, (times, wear) in enumerate(points.transpose(2, 0, 1)):
        label = None
        if len(variations) > 1:
            label = style.plain(
                f"{variations[1].name} = {value_label(variations[1].values[index])}"
            )
        colour = style.SERIES[index % len(style.SERIES)]
        ax.plot(times, wear, "o-", color=colour, label=label)
        written = np.empty((0, 2))
        for value, point in zip(variations[0].values, np.column_stack([times, wear]), strict=True):
            is_crowded = np.isclose(written, point, rtol=0.02).all(axis=1).any()
            if index == 0 and np.isfinite(point).all() and not is_crowded:
                text, written = style.plain(value_label(value), 16), np.vstack([written, point])
                ax.annotate(text, point, (5, 5), textcoords="offset points", color=colour, size=9)
    shown = points[1][np.isfinite(points[0])]
    if shown.size and 0 < 10 * shown.min() <= shown.max():
        ax.set_yscale("log")
    ax.margins(0.08, 0.15)


def _ticks(axis: Any, values: Sequence[Any]) -> None:
    places = range(0, len(values), -(-len(values) // _MAX_TICKS))
    axis.set_ticks(places, [style.plain(value_label(values[place]), 16) for place in places])
