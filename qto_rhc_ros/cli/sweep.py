"""``qto_rhc sweep``: a table and a plot of many simulated runs."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.records.output_file import check_writable, replacing
from qto_rhc_ros.records.summary import TOLERANCE
from qto_rhc_ros.report.style import image_format, render
from qto_rhc_ros.report.sweep_figure import sweep_figure, value_label
from qto_rhc_ros.simulation.sweep import Case, Variation, parse_variation, run_sweep

_BAR_WIDTH = 30


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Run the sweep. A case that fails is a result; the status is 1 only if none settles."""
    variations = [parse_variation(text) for text in arguments.vary]
    if len(variations) > 2:
        raise ConfigError(f"--vary is given {len(variations)} times; a sweep takes one or two")
    kind = image_format(arguments.out)
    check_writable(arguments.out)

    def progress(done: int, count: int) -> None:
        bar = "#" * (_BAR_WIDTH * done // count)
        terminal.progress(f"[{bar:-<{_BAR_WIDTH}}] {done}/{count} cases")

    tolerance = arguments.tolerance or TOLERANCE
    cases = run_sweep(
        arguments.config, overrides(arguments), variations, arguments.duration, tolerance, progress
    )
    terminal.result(_table(variations, cases))
    with replacing(arguments.out) as file:
        file.write(render(lambda: sweep_figure(variations, cases), kind))
    terminal.result(f"Settled means within {tolerance:g} for good. The plot is {arguments.out}")
    return 0 if any(case.summary and case.summary.settled for case in cases) else 1


def _table(variations: Sequence[Variation], cases: Sequence[Case]) -> str:
    names = [variation.name for variation in variations]
    rows = [[*names, "to B (s)", "to settle (s)", "effort", "roughness", "result"]]
    rows += [[*map(value_label, case.values), *_results(case)] for case in cases]
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]) - 1)] + [0]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _results(case: Case) -> list[str]:
    summary = case.summary
    if summary is None:
        return ["-", "-", "-", "-", f"FAILED: {' '.join(case.failure.split())}"]
    times = [
        "-" if t is None else f"{t:.2f}" for t in (summary.time_to_box, summary.time_to_settle)
    ]
    if summary.settled:
        result = "settled"
    elif summary.ended_in_fault:
        result = "NOT SETTLED: ended in a fault"
    else:
        result = f"NOT SETTLED: {summary.final_error:.3g} away after {summary.duration:.2f} s"
    return [*times, f"{summary.effort:.4g}", f"{case.roughness:.4g}", result]
