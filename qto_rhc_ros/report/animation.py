"""The animation of the move: an SVG drawing, and the frames that ``player.js`` shows in it."""

from __future__ import annotations

import json
from html import escape

import numpy as np

from qto_rhc_ros.report.poses import Scene, scene
from qto_rhc_ros.report.view import View

_FRAMES = (240, 1500)  # at least and at most
_FRAMES_PER_SECOND = 30
_SIZE = 1000
_MARGIN = 60
_SHORT_RUN = 3.0  # seconds; anything shorter starts in slow motion


def animation(view: View) -> str:
    """Return the player's HTML. Without scripts it shows the first pose and the goal."""
    start, end = view.run.time[[0, -1]]
    times = np.linspace(start, end, int(np.clip((end - start) * _FRAMES_PER_SECOND, *_FRAMES)))
    drawing = scene(view, times)
    lines, (width, height) = (np.rint(v * _SIZE).astype(int) for v in (drawing.lines, drawing.size))
    lines[..., 1] = height - lines[..., 1]
    rows = np.searchsorted(view.run.time, times, side="right") - 1
    record, has_tip = view.record, view.comparison.skeleton is not None
    frames = [
        {
            "time": round(float(time), 4),
            "path": _path(pose),
            "tip": pose[-1, 1].tolist(),
            "readings": [
                str(record.mode[row]) or "–",
                _reading(record.horizon[row], ".2f"),
                _reading(record.epsilon[row], ".3f"),
                *(_reading(effort, "+.3g") for effort in record.effort[row]),
            ],
        }
        for time, row, pose in zip(times, rows, lines, strict=False)
    ]
    labels = ["mode", "T (s)", "ε", *(f"{name} ({view.unit(name)})" for name in record.inputs)]
    readings = "".join(f'<dt>{escape(label)}</dt><dd class="reading"></dd>' for label in labels)
    speeds = "".join(
        f'<option value="{speed}"{" selected" * (speed == (0.25 if end < _SHORT_RUN else 1))}>'
        f"{speed}×</option>"
        for speed in (0.1, 0.25, 1, 4)
    )
    box = f"{-_MARGIN} {-_MARGIN} {width + 2 * _MARGIN} {height + 2 * _MARGIN}"
    tip = '<polyline id="trail"/><path id="tip"/>' if has_tip else ""
    data = json.dumps(frames, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<div class="player">
<svg viewBox="{box}" role="img" aria-label="The machine in motion">
{_obstacles(drawing)}
<path id="goal" d="{_path(lines[-1])}"/><path id="pose" d="{_path(lines[0])}"/>{tip}</svg>
<dl><dt>time (s)</dt><dd id="clock"></dd>{readings}</dl>
<div class="controls"><button id="play" type="button">Play</button>
<input id="position" type="range" min="0" max="{len(frames) - 1}" value="0" aria-label="Time">
<select id="speed" aria-label="Speed">{speeds}</select></div>
</div>
<script id="frames" type="application/json">{data}</script>"""


def animation_caption(view: View) -> str:
    """Return what the drawing shows."""
    if view.comparison.skeleton is not None:
        has_obstacles = view.record.parameters.keys() & {"workspace.floor", "workspace.spheres"}
        return "The green shape is the goal." + " Obstacles are orange." * bool(has_obstacles)
    names = ", ".join(view.record.states[index] for index in view.positions())
    return f"The machine's shape is not known, so these are gauges of {names}. Green is the goal."


def _obstacles(drawing: Scene) -> str:
    height = drawing.size[1]
    shapes = [
        f'<circle cx="{x * _SIZE:.0f}" cy="{(height - y) * _SIZE:.0f}" r="{r * _SIZE:.0f}"/>'
        for x, y, r in drawing.balls
    ]
    corners = " ".join(f"{x * _SIZE:.0f},{(height - y) * _SIZE:.0f}" for x, y in drawing.floor)
    shapes += [f'<polygon points="{corners}"/>'] * bool(corners)
    return f'<g id="obstacles">{"".join(shapes)}</g>' * bool(shapes)


def _path(pose: np.ndarray) -> str:
    return "".join(f"M{a[0]} {a[1]}L{b[0]} {b[1]}" for a, b in pose)


def _reading(value: float, spec: str) -> str:
    return format(value, spec) if np.isfinite(value) else "–"
