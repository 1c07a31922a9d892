"""The trust in the model over a run, and what was learnt."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.figure import Figure

from qto_rhc_ros.report import panels, style
from qto_rhc_ros.report.view import View, drawable

_MOST_VALUES = 9


def has_trust(view: View) -> bool:
    """Whether the record says how far the model was trusted."""
    return bool(np.isfinite(view.record.belief.trust).any())


def trust(view: View) -> Figure:
    """Draw the trust with its last warning, and a panel for each value beside the file's."""
    belief, time, window = view.record.belief, view.run.time, panels.whole(view)
    values = list({**belief.learnt, **belief.found}.items())[:_MOST_VALUES]
    axes = style.time_grid(1 + len(values), 1 if len(values) < 3 else 2)
    top = axes.flat[0]
    panels.trace(top, window, time, drawable(belief.trust), **panels.RUN)
    if (warned := belief.warning != "").any():
        look = {"color": style.ORANGE, "alpha": 0.2, "lw": 0, "label": "warning"}
        top.broken_barh(panels.stretches(view, warned), (-1, 3), **look)
        words = style.plain(belief.warning[warned][-1], 300)
        top.set_title(textwrap.fill(words, 120 // axes.shape[1]), size=9)
    top.set_ylim(-0.05, 1.05)
    panels.finish(top, view, window, "trust")
    plant = view.comparison.plant
    for ax, (name, column) in zip(axes.flat[1:], values, strict=False):
        panels.trace(ax, window, time, drawable(column), **panels.RUN)
        stated = view.record.parameters.get(f"plant.parameters.{name}")
        stated = plant.parameters.get(name, stated) if plant else stated
        if name in belief.learnt and isinstance(stated, int | float):
            ax.axhline(stated, label="the file's value", **panels.GUIDE)
        panels.finish(ax, view, window, textwrap.fill(style.plain(name), 20))
    return style.with_legend(axes)
