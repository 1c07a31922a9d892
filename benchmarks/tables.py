"""What the benchmarks print: Markdown tables, and the machine that they ran on."""

from __future__ import annotations

import math
import os
import platform
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import casadi


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table under a heading, with its columns aligned."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *(len(line[i]) for line in lines)) for i in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for line in lines:
        cells = (line[i].ljust(width) for i, width in enumerate(widths))
        print(f"| {' | '.join(cells)} |", flush=True)


def print_hardware() -> None:
    """Print the processor, its load, and the versions that the figures depend on."""
    print(
        f"{_processor()}, {os.cpu_count()} cores (load {os.getloadavg()[0]:.1f} at the start), "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}, "
        f"CasADi {casadi.__version__}",
        flush=True,
    )


def progress(message: str) -> None:
    """Say what is running, apart from the tables."""
    print(message, file=sys.stderr, flush=True)


def figure(value: float, decimals: int = 2) -> str:
    """Format a number. Infinity stands for what never happened, NaN for what was not measured."""
    if math.isnan(value):
        return "-"
    return "never" if math.isinf(value) else f"{value:.{decimals}f}"


def milliseconds(seconds: float) -> str:
    """Format a duration in milliseconds, to about three digits."""
    value = 1e3 * seconds
    return figure(value, sum(value < bound for bound in (100, 10, 1)))


def verdict(met: bool) -> str:
    """Say whether a target is met."""
    return "met" if met else "MISSED"


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    if description.exists():
        for line in description.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
