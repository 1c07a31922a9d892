"""A summary in words: the same few lines for the terminal and for the page."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.records.record import RunRecord
from qto_rhc_ros.records.summary import FINE_TOLERANCE, Summary

_FULL_TRUST = 0.995  # would print as 1.00


@dataclass(frozen=True)
class Headline:
    """A number with its unit, what it is, and what a reader needs to judge it."""

    label: str
    value: str
    remark: str = ""


def headlines(summary: Summary) -> list[Headline]:
    """Return the outcome, the times to B and to settle, and the step times."""
    settling = settling_remark(summary.tolerance, summary.time_to_settle_finely)
    ending = f"{summary.final_error:.2g} from the goal after {seconds(summary.duration)}"
    if not math.isfinite(summary.final_error):
        ending = f"state unknown after {seconds(summary.duration)}"
    if summary.faults > summary.ended_in_fault:
        ending += f"; {summary.faults} fault{'s' * (summary.faults > 1)}"
    lines = [
        Headline("result", _outcome(summary), ending),
        Headline("time to B", seconds(summary.time_to_box), "inside the box for good"),
        Headline("time to settle", seconds(summary.time_to_settle), settling),
    ]
    if steps := summary.step_times:
        late = round(100 * steps.late_share, 2)
        spread = (
            f"median; 99th percentile {_milliseconds(steps.p99)}, worst "
            f"{_milliseconds(steps.worst)}; {late:g} % over the sample time"
        )
        lines.append(Headline("step time", _milliseconds(steps.median), spread))
    return lines


def belief_headlines(record: RunRecord) -> list[Headline]:
    """Return the trust in the model if it ever fell, with its warning, and what was learnt."""
    belief, lines = record.belief, []
    if len(known := np.flatnonzero(np.isfinite(belief.trust))):
        lowest, warnings = belief.trust[known].min(), list(filter(None, belief.warning))
        if lowest < _FULL_TRUST or warnings:
            remark = f"at its lowest; {belief.trust[known[-1]]:.2f} at the end"
            remark += f". {_printable(warnings[-1]).rstrip('.')}" if warnings else ""
            lines.append(Headline("trust in model", f"{lowest:.2f}", remark))
        last = belief.at(known[-1]) or Belief()
        for label, values in (("learnt", last.learnt), ("also found", last.found)):
            if values:
                text = ", ".join(f"{name} {value:.4g}" for name, value in values.items())
                lines.append(Headline(label, _printable(text)))
        if last.outliers:
            lines.append(Headline("wild samples", str(last.outliers), "dropped"))
    return lines


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def settling_remark(tolerance: float, time_to_settle_finely: float | None) -> str:
    """Return what a time to settle means, with the time to the finer tolerance if there is one."""
    remark = f"within {tolerance:g} for good"
    if time_to_settle_finely is not None and tolerance > FINE_TOLERANCE:
        remark += f"; within {FINE_TOLERANCE:g} from {seconds(time_to_settle_finely)}"
    return remark


def as_text(lines: list[Headline]) -> str:
    """Return headlines as a small table for a terminal."""
    return "\n".join(
        f"{line.label:16}{line.value}{f' ({line.remark})' if line.remark else ''}" for line in lines
    )


def _outcome(summary: Summary) -> str:
    if summary.ended_in_fault:
        return "ended in a fault"
    return "settled" if summary.settled else "did not settle"


def seconds(time: float | None) -> str:
    """Return a time with its unit, or "never"."""
    return "never" if time is None else f"{time:.{3 if 0 < time < 1 else 2}f} s"


def _milliseconds(time: float) -> str:
    return f"{time:.0f} ms" if time >= 100 else f"{time:.3g} ms"
