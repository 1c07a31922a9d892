"""Seeded moves of public arms in MuJoCo: their time beside TOPP-RA's, and how smooth they are."""

from __future__ import annotations

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.ours import run_ours
from benchmarks.peers.toppra_timing import straight_move
from benchmarks.speed.public_arms import FILES, Arm
from benchmarks.tables import figure, print_hardware, print_table, progress
from qto_rhc_ros import QtoRhcError
from qto_rhc_ros.control.law import ControlLaw

_TOLERANCE = 0.01
_AFTER = 0.3  # Seconds that a loop goes on for, after 1.2 times TOPP-RA's duration.
_MEASURES = (
    ("time to 0.01 / TOPP-RA's duration", "0.98 mean, 1.05 worst"),
    ("time to 0.01 / TOPP-RA's time to 0.01", ""),
    ("speed / its limit", "1.03"),
    ("a torque's total variation / its limit", "8"),
    ("swing of a joint with nowhere to go (rad)", "0.03"),
)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="+", choices=FILES, default=list(FILES))
    parser.add_argument("--moves", type=int, default=20, help="closed loops for each arm")
    parser.add_argument("--plans", type=int, default=200, help="first plans for each arm")
    arguments = parser.parse_args()
    print_hardware()
    first_plans = []
    for name in arguments.arms:
        progress(name)
        arm = Arm(name)
        if arguments.moves:
            results = np.array([measure_move(arm, seed) for seed in range(arguments.moves)])
            rows = [
                [label, figure(np.nanmean(column), 3), figure(np.nanmax(column), 3), target]
                for (label, target), column in zip(_MEASURES, results.T, strict=True)
            ]
            print_table(f"{name}: {arguments.moves} moves", ["", "mean", "worst", "target"], rows)
        if arguments.plans:
            first_plans.append([name, *_first_plans(arm, arguments.plans)])
    if first_plans:
        header = ["", "with a plan", "median (s)", "worst (s)"]
        print_table("The first step of a move, with its goal's design", header, first_plans)


def measure_move(arm: Arm, seed: int) -> list[float]:
    """Return `_MEASURES` for one move. The variation is that up to the arrival."""
    move, plant, count = arm.move(seed), arm.plant, arm.joints
    duration, near = straight_move(plant, move.start, move.goal, _TOLERANCE)
    run, _ = run_ours(arm.config(seed), 1.2 * min(duration, 3.0) + _AFTER)
    if run.failure:
        print(f"\nMove {seed} failed: {run.failure}")
        return [np.inf] * len(_MEASURES)
    positions, speeds = run.errors[:, :count], run.errors[:, count:]
    arrival = replace(run, errors=positions).time_to_settle(_TOLERANCE)
    variation = np.abs(np.diff(run.efforts[run.times <= arrival], axis=0)).sum(axis=0)
    return [
        arrival / duration,
        arrival / near,
        (np.abs(speeds) / plant.state_max[count:]).max(),
        (variation / plant.effort_max).max(),
        np.abs(positions[:, move.idle]).max() if move.idle.any() else np.nan,
    ]


def _first_plans(arm: Arm, count: int) -> list[str]:
    law, seconds = ControlLaw(arm.config(0)), []
    for seed in range(count):
        move, began = arm.move(seed), time.perf_counter()
        try:
            law.reset()
            law.set_goal(move.goal)
            law.observe(move.start, 0.0)
            law.planner.solve(law.request(0.0))
            seconds.append(time.perf_counter() - began)
        except QtoRhcError as error:
            print(f"\nMove {seed} has no plan: {error}")
    return [f"{len(seconds)} of {count}", *map(figure, np.percentile(seconds, [50, 100]))]


if __name__ == "__main__":
    main()
