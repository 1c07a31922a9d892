"""One look for every figure, and rendering that needs no screen and no pyplot."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from qto_rhc_ros.errors import RecordError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY = "#cc79a7", "#56b4e9"
INK, GREY = "#22272e", "#8b949e"
SERIES = (BLUE, RED, GREEN, PURPLE, SKY, INK, ORANGE)
OBSTACLE: dict[str, Any] = {"facecolor": f"{RED}26", "edgecolor": RED, "lw": 0.8, "zorder": 0.9}
WIDTH = 10.0  # inches

_LEGEND_LETTERS = 105  # in a line, with about 8 for each entry's symbol
_FORMATS = ("png", "svg", "pdf")
_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "grid.color": "#eaedf0",
    "lines.linewidth": 1.6,
    "figure.constrained_layout.w_pad": 0.08,
    "legend.frameon": False,
    "text.color": INK,
    "svg.hashsalt": "qto_rhc_ros",
    "savefig.dpi": 130,
}


def render(draw: Callable[[], Figure], kind: str) -> bytes:
    """Return the figure that `draw` makes, as a file of `kind`, whatever the user's settings."""
    image = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        # A name may be in a script that the font lacks; the page's parameter table shows it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw().savefig(image, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return image.getvalue()


def image_format(path: str) -> str:
    """Return the kind of picture that `path` asks for, or raise RecordError."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise RecordError(f"cannot write {path}: a plot's name ends in .png, .svg or .pdf")
    return kind


def grid(rows: int, columns: int = 1, height: float = 2.5, share_time: bool = True) -> Any:
    """Return a page-wide figure's axes as a 2-D array; `height` is that of a row, in inches."""
    figure = Figure(figsize=(WIDTH, 0.9 + rows * height), constrained_layout=True)
    return figure.subplots(rows, columns, sharex=share_time, squeeze=False)


def time_grid(count: int, columns: int) -> Any:
    """Return axes for `count` panels that share the time, in one column or in two."""
    rows = -(-count // columns)
    axes = grid(rows, columns, 2.6 if rows == 1 else 2.0 if rows < 4 else 1.75)
    if count % columns:  # the last panel takes the whole row
        axes[-1, 1].remove()
        axes[-1, 0].set_subplotspec(axes[-1, 0].get_gridspec()[-1, :])
        for ax in axes[-2]:
            ax.tick_params(labelbottom=True)
    return axes


def with_legend(axes: Any) -> Figure:
    """Return the figure of `axes`, with each label once in a legend along its top."""
    figure = axes.flat[0].figure
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.align_ylabels()
    if entries:
        lines = -(-sum(len(label) + 8 for label in entries) // _LEGEND_LETTERS)
        top = 1 - (0.1 + 0.25 * lines) / figure.get_figheight()
        figure.legend(entries.values(), entries, loc="upper center", ncol=-(-len(entries) // lines))
        # A legend outside the axes has no room made for it before matplotlib 3.7.
        if hasattr(figure, "get_layout_engine"):
            figure.get_layout_engine().set(rect=(0, 0, 1, top))
        else:
            figure.set_constrained_layout(False)
            figure.tight_layout(rect=(0, 0, 1, top))
    return figure


def plain(text: str, limit: int = 40) -> str:
    """Return `text` as a label that shows it as it is: on one line, and not as mathematics."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[-limit // 2 + 1 :]}"
    # A label that starts with an underscore would be left out of a legend.
    return " " * text.startswith("_") + text.replace("$", r"\$")
