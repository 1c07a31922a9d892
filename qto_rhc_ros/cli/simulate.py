"""``qto_rhc simulate``: the closed loop without ROS, with a live line and a summary."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.errors import QtoRhcError, RecordError
from qto_rhc_ros.records.output_file import check_writable
from qto_rhc_ros.records.record import Row, RunRecord, write_record
from qto_rhc_ros.records.summary import TOLERANCE, summarise
from qto_rhc_ros.report.headlines import Headline, as_text, belief_headlines, headlines
from qto_rhc_ros.simulation.closed_loop import simulate


def run(
    arguments: Namespace, terminal: Terminal, closed_loop: Callable[..., RunRecord] = simulate
) -> int:
    """Run `closed_loop`, write its record and print its summary. Return 1 unless it settled."""
    config = load_config(arguments.config, overrides(arguments))
    out = arguments.out
    if out is not None:
        check_writable(out, inputs=[arguments.config])
    rows: list[Row] = []

    def on_row(row: Row) -> None:
        if out is not None:
            rows.append(row)
        if terminal.is_due():
            terminal.progress(_live_line(row))

    try:
        record = closed_loop(config, arguments.duration, on_row, terminal.progress)
    except (KeyboardInterrupt, QtoRhcError):
        if rows:
            _keep_partial(RunRecord.from_rows(config, rows), Path(out), terminal)
        raise
    summary = summarise(record, arguments.tolerance or TOLERANCE)
    if out is not None:
        write_record(record, out)
    lines = headlines(summary) + belief_headlines(record)
    terminal.result(as_text(lines + ([Headline("record", out)] if out else [])))
    return 0 if summary.settled else 1


def _live_line(row: Row) -> str:
    effort = " ".join(f"{value:+.3f}" for value in row.effort)
    return (
        f"t {row.time:6.2f} s  {row.mode:12}  T {row.horizon:6.2f} s  "
        f"epsilon {row.epsilon:5.3f}  effort {effort}"
    )


def _keep_partial(record: RunRecord, out: Path, terminal: Terminal) -> None:
    """Save a run that stopped early, and leave a complete one at `out` alone."""
    if out.exists() and not out.is_file():
        return
    path = out.with_name(f"{out.stem}.partial{out.suffix}")
    try:
        write_record(record, path)
        terminal.note(f"The run so far is in {path}.")
    except RecordError as error:
        terminal.note(str(error))
