"""The time from the launch of a process to its first effort, with compiled code in the cache."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.examples import Example, pendulum_starts
from benchmarks.speed.contenders import Contender, Contest
from benchmarks.tables import figure, milliseconds, print_hardware, print_table, progress, verdict
from qto_rhc_ros.config.writing import to_yaml

_TARGET = 150  # Steps of the baseline.

_PROGRAM = """
import sys, time
from qto_rhc_ros import Controller, load_config
imported = time.monotonic()
controller = Controller(load_config(sys.argv[1]))
built = time.monotonic()
controller.step([float(value) for value in sys.argv[2:]])
print(imported, built, time.monotonic())
"""


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=30, help="seeded starts, besides hanging")
    arguments = parser.parse_args()
    print_hardware()
    starts = [np.array([-np.pi, 0.0]), *pendulum_starts(arguments.cases)]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "defaults.yaml"
        file.write_text(to_yaml(Example.PENDULUM.config({}, defaults=True)), encoding="utf-8")
        progress(f"Filling the cache, then launching {len(starts)} processes")
        _launch(file, starts[0])
        phases = np.array([_launch(file, start) for start in starts])
        progress("Timing the baseline")
        run = Contest(Example.PENDULUM, Path(folder)).run(Contender.IPOPT, seed=0)
    baseline, totals = float(np.median(run.seconds[1:])), phases.sum(axis=1)
    names = ["Python and imports", "file, design and cache", "first plan", "in all"]
    print_table(
        f"A new process with the pendulum's defaults, from {len(starts)} starts",
        ["", "median (s)", "worst (s)", "worst (baseline steps)"],
        [
            [name, figure(np.median(times)), figure(times.max()), figure(times.max() / baseline, 0)]
            for name, times in zip(names, [*phases.T, totals], strict=True)
        ],
    )
    print(
        f"\nA step of stock IPOPT takes {milliseconds(baseline)} ms (median). The slowest start is "
        f"{starts[totals.argmax()].round(4).tolist()}. "
        f"Within {_TARGET} steps: {verdict(totals.max() <= _TARGET * baseline)}."
    )


def _launch(file: Path, start: np.ndarray) -> np.ndarray:
    """Return the seconds of each phase. The monotonic clock is the same in every process."""
    command = [sys.executable, "-c", _PROGRAM, str(file), *map(str, start)]
    as_a_users = {name: text for name, text in os.environ.items() if "NUM_THREADS" not in name}
    launched = time.monotonic()
    stamps = subprocess.check_output(command, text=True, env=as_a_users).split()
    return np.diff([launched, *map(float, stamps)])


if __name__ == "__main__":
    main()
