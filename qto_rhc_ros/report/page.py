"""The report as one HTML page that needs no network and no other file."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable
from functools import partial
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from qto_rhc_ros.records.summary import FINE_TOLERANCE, time_to_stay
from qto_rhc_ros.report.animation import animation, animation_caption
from qto_rhc_ros.report.figures import Chart, charts
from qto_rhc_ros.report.headlines import (
    Headline,
    belief_headlines,
    headlines,
    seconds,
    settling_remark,
)
from qto_rhc_ros.report.poses import has_poses
from qto_rhc_ros.report.style import render
from qto_rhc_ros.report.view import View


def page(view: View, title: str, progress: Callable[[str], None]) -> str:
    """Return the page. Whatever comes from the record appears in it as plain text."""
    sections = []
    if has_poses(view):
        sections.append(("move", "The move", animation_caption(view), animation(view)))
    for chart in charts(view):
        progress(f"Drawing: {chart.title}")
        sections.append((chart.name, chart.title, chart.caption, _image(chart, view)))
    links = "".join(f'<a href="#{name}">{heading}</a>' for name, heading, *_ in sections)
    body = "\n".join(
        f'<section id="{name}"><h2>{heading}</h2><p>{escape(caption)}</p>\n{content}</section>'
        for name, heading, caption, content in sections
    )
    cards = "".join(
        f'<div class="headline">{escape(line.label)}<strong>{escape(line.value)}</strong>'
        f"{escape(line.remark)}</div>"
        for line in report_headlines(view)
    )
    parameters = "\n".join(
        f"<tr><th>{escape(name)}</th><td>{escape(_text(value))}</td></tr>"
        for name, value in view.record.parameters.items()
    )
    note = f'<p class="note">{escape(view.comparison.note)}</p>' if view.comparison.note else ""
    script = _resource("player.js") if has_poses(view) else ""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_policy(script)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)} – run report</title>
<link rel="icon" href="data:,">
<style>{_resource("page.css")}</style>
</head>
<body><main>
<h1>{escape(title)}</h1>
<p>{escape(_subtitle(view))}</p>
<div class="headlines {"settled" if view.summary.settled else "unsettled"}">{cards}</div>
{note}
<nav>{links}</nav>
{body}
<details><summary>Parameters of the run</summary><table>
{parameters}
</table></details>
</main>
<script>{script}</script>
</body>
</html>
"""


def report_headlines(view: View) -> list[Headline]:
    """Return the summary's headlines, and how long the two comparisons take."""
    lines = headlines(view.summary) + belief_headlines(view.record)
    if (best := view.comparison.time_optimal) is not None:
        remark = "the fastest move to the goal that was found for the model"
        lines.append(Headline("minimum time", seconds(float(best.time[-1])), remark))
    if (lq := view.comparison.lq) is not None:
        tolerance, error = view.summary.tolerance, view.distance(lq)[:, np.newaxis]
        time = time_to_stay(lq.time, error <= tolerance)
        remark = settling_remark(tolerance, time_to_stay(lq.time, error <= FINE_TOLERANCE))
        if time is None:
            lines.append(Headline("saturated LQ", "not settled", f"after {seconds(lq.time[-1])}"))
        else:
            lines.append(Headline("saturated LQ", seconds(time), remark))
    return lines


def _subtitle(view: View) -> str:
    model = str(view.record.parameters.get("plant.model", "unknown")).rpartition("/")[2]
    return (
        f"Quasi time optimal receding horizon control of the model {model}: "
        f"{len(view.run.time):,} commands at δ = {view.sample_time:g} s."
    )


def _image(chart: Chart, view: View) -> str:
    data = base64.b64encode(render(partial(chart.draw, view), "svg")).decode()
    return f'<img alt="{chart.title}" src="data:image/svg+xml;base64,{data}">'


def _policy(script: str) -> str:
    """Let the browser load nothing from outside, and run no script but ours."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    inline = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return f"{inline}; script-src 'sha256-{digest}'"


def _resource(name: str) -> str:
    return (resources.files("qto_rhc_ros.report") / name).read_text(encoding="utf-8")


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
