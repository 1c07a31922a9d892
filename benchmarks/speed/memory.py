"""Resident memory over a long run of one controller, whose pendulum is pushed again and again."""

from __future__ import annotations

import argparse
import math
import os
from pathlib import Path

from benchmarks.examples import Example, pendulum_starts
from benchmarks.loops import run_loop
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros import Controller

_STEPS_A_PUSH = 500
_FLAT = 2.0  # Megabytes.


def main() -> None:
    """Run the benchmark. It needs Linux, for /proc."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    arguments = parser.parse_args()
    print_hardware()
    pushes = pendulum_starts(math.ceil(arguments.steps / _STEPS_A_PUSH), beyond=0.6)
    steps, recovered, samples = 0, 0, []
    with Controller(Example.PENDULUM.config({}, defaults=True)) as controller:
        for seed, pushed in enumerate(pushes):
            # To the controller, which goes on, a machine with a new start is a push.
            given = {"simulator.initial_state": pushed.tolist(), "simulator.seed": seed}
            config = Example.PENDULUM.config({**given, "simulator.noise": 0.005}, defaults=True)
            duration = (_STEPS_A_PUSH - 1) * config.sample_time
            run = run_loop(config, lambda state: controller.step(state).effort, duration)
            steps += len(run.times)
            recovered += math.isfinite(run.time_to_settle(0.05))
            if (seed + 1) % math.ceil(len(pushes) / 10) == 0 or seed + 1 == len(pushes):
                samples.append((steps, seed + 1, recovered, _resident_megabytes()))
    print_table(
        "Memory of the pendulum's controller and its simulation",
        ["steps", "pushes", "recovered from", "resident (MB)"],
        [(*sample[:3], figure(sample[3], 1)) for sample in samples],
    )
    growth = samples[-1][3] - samples[0][3]
    print(
        f"\nGrowth after the first row: {growth:.1f} MB "
        f"(flat is below {_FLAT:g}: {verdict(growth < _FLAT)})."
    )


def _resident_megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


if __name__ == "__main__":
    main()
