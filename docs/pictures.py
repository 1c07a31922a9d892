"""Draws the manual's pictures from simulated runs: python docs/pictures.py FOLDER"""

from __future__ import annotations

import io
import sys
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from qto_rhc_ros import load_config
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.records.summary import TOLERANCE
from qto_rhc_ros.report import style
from qto_rhc_ros.report.comparison import Comparison
from qto_rhc_ros.report.poses import scene
from qto_rhc_ros.report.view import View, make_view
from qto_rhc_ros.simulation.closed_loop import simulate

FRAME_MS, LAST_FRAME_MS = 40, 1500
STAGES = (
    (style.ORANGE, "far away: as fast as the motor allows"),
    (style.GREEN, "inside B: ε rises"),
    (style.BLUE, "at the goal: the LQ law"),
)


def run(name: str, **changes: object) -> View:
    """Simulate a shipped file."""
    config = load_config(name, changes)
    return make_view(simulate(config), Comparison(skeleton=load_skeleton(config.plant)), TOLERANCE)


def in_stages(ax, view: View, x: np.ndarray, y: np.ndarray, until: float = np.inf, **look) -> None:
    """Plot a curve in the colour of each stage."""
    stage = (view.record.epsilon > 0).astype(int) + (view.record.epsilon >= 1)
    for index, (colour, label) in enumerate(STAGES):
        shown = (stage == index) | np.r_[False, stage[:-1] == index]
        ax.plot(
            x,
            np.where(shown & (view.run.time <= until), y, np.nan),
            color=colour,
            label=label,
            **look,
        )


def frame(view: View, times: np.ndarray, drawing, index: int) -> Figure:
    """The machine at one moment, beside its effort so far."""
    figure = Figure(figsize=(6.2, 2.1))
    machine, effort = (
        figure.add_axes((0.01, 0.03, 0.43, 0.94)),
        figure.add_axes((0.53, 0.22, 0.45, 0.64)),
    )
    pose, trail = drawing.lines[index], drawing.lines[max(index - 14, 0) : index + 1, -1, 1]
    machine.plot(*drawing.lines[-1, -1].T, color=style.GREEN, lw=5, alpha=0.2)
    machine.plot(*trail.T, color=style.SKY, lw=1.2)
    machine.plot(*pose.T, color=style.INK, lw=1.8, solid_capstyle="round")
    machine.plot(*pose[-1, 1], "o", color=style.BLUE, ms=8)
    (width, height), margin = drawing.size, 0.04
    machine.set(xlim=(-margin, width + margin), ylim=(-margin, height + margin), aspect="equal")
    machine.set_axis_off()
    limit, now = view.limits("effort_max")[0], times[index]
    in_stages(effort, view, view.run.time, view.run.effort[:, 0], now, drawstyle="steps-post")
    effort.set(xlim=(0, times[-1]), ylim=(-1.15 * limit, 1.15 * limit), yticks=(-limit, 0, limit))
    effort.set(xlabel="time (s)", ylabel="force (N)")
    epsilon = view.record.epsilon[np.searchsorted(view.run.time, now, side="right") - 1]
    colour, label = STAGES[int(epsilon > 0) + int(epsilon >= 1)]
    effort.set_title(label.replace("inside B: ε rises", "near the goal: easing off"), color=colour)
    return figure


def swing_up(path: Path) -> None:
    """The cart-pole's swing-up, in real time."""
    view = run("cart_pole")
    times = np.arange(0, min(view.summary.time_to_settle + 1, view.run.time[-1]), FRAME_MS / 1e3)
    drawing = scene(view, times)
    images = [
        Image.open(
            io.BytesIO(style.render(partial(frame, view, times, drawing, i), "png"))
        ).convert("RGB")
        for i in range(len(times))
    ]
    palette = images[-1].quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def method(view: View) -> Figure:
    """The pendulum's way through its states, beside its effort and ε."""
    figure = Figure(figsize=(style.WIDTH, 4.0), constrained_layout=True)
    cells = figure.add_gridspec(2, 2, width_ratios=(1, 1.25), height_ratios=(1.5, 1))
    plane, effort, weight = (figure.add_subplot(c) for c in (cells[:, 0], cells[0, 1], cells[1, 1]))
    time, state = view.run.time, view.run.state
    in_stages(plane, view, *state.T)
    look = {"color": style.GREEN, "alpha": 0.15, "lw": 0}
    plane.add_patch(Rectangle(view.goal - view.box, *2 * view.box, **look))
    plane.annotate("B", view.goal + view.box, (2, 2), textcoords="offset points", color=style.GREEN)
    for name, point, colour in (("start", state[0], style.INK), ("goal", view.goal, style.BLUE)):
        plane.plot(*point, "o", color=colour, ms=5)
        plane.annotate(name, point, (0, -14), textcoords="offset points", ha="center")
    plane.set(xlabel="angle (rad)", ylabel="angular speed")
    plane.margins(0.06)
    for side in (-1, 1):
        effort.axhline(side * view.limits("effort_max")[0], color=style.GREY, lw=0.9, ls="--")
    in_stages(effort, view, time, view.run.effort[:, 0], drawstyle="steps-post")
    in_stages(weight, view, time, view.record.epsilon)
    effort.set(ylabel="effort", xlim=(0, time[-1]))
    effort.tick_params(labelbottom=False)
    weight.set(xlabel="time (s)", ylabel="ε", yticks=(0, 1), xlim=(0, time[-1]))
    weight.text(0.4, 0.12, "ε = 0: only time counts", color=style.INK)
    return style.with_legend(np.array([plane]))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "method.png").write_bytes(style.render(partial(method, run("pendulum")), "png"))
    swing_up(folder / "swing-up.gif")
