"""Moves whose direct way is blocked: a point mass and a disc, and an arm in a work cell."""

from __future__ import annotations

import argparse
import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cores import on_all_cores
from benchmarks.ours import run_ours
from benchmarks.quality.disc import DISCS, Disc, disc_config, disc_minimum_time
from benchmarks.quality.work_cell import ARM, WorkCell, between_samples, blocked_moves
from benchmarks.tables import figure, milliseconds, print_hardware, print_table, verdict
from qto_rhc_ros.config.loading import config_from_parameters

_ARRIVED = 0.01  # every state stays this near its goal
_DURATION = 2.5  # seconds; over twice the longest of the arm's moves


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--discs", type=int, default=len(DISCS), help="cases of the point mass")
    parser.add_argument("--cases", type=int, default=50, help="seeded moves of the arm")
    parser.add_argument("--timed", type=int, default=6, help="moves whose steps are timed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--urdf", type=Path, help="a serial arm that stands on the floor")
    arguments = parser.parse_args()
    print_hardware()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if arguments.discs:
            rows = [_disc_row(disc, folder) for disc in DISCS[: arguments.discs]]
            header = ["way", "radius", "minimum (s)", "ours (s)", "ratio", "deepest (% of r)", ""]
            print_table("A point mass round a disc (targets: 1.05, and 1 %)", header, rows)
        (folder / "arm.urdf").write_text(ARM)
        urdf = (arguments.urdf or folder / "arm.urdf").resolve()
        moves = blocked_moves(urdf, max(arguments.cases, arguments.timed), arguments.seed)
        if arguments.timed:
            _print_step_times(moves[: arguments.timed])
        if arguments.cases:
            _print_moves(moves[: arguments.cases])


def _disc_row(disc: Disc, folder: Path) -> list[object]:
    config, best = disc_config(disc, folder), disc_minimum_time(disc)
    run, _ = run_ours(config, 1.5 * best)
    places = between_samples(run.times, run.errors + config.goal)
    depth = max(0.0, 1 - np.linalg.norm(places - disc.centre, axis=1).min(initial=9) / disc.radius)
    ours = run.time_to_settle(_ARRIVED)
    return [
        f"to {disc.goal}, disc at {disc.centre}",
        disc.radius,
        *(figure(value, 3) for value in (best, ours, ours / best)),
        figure(100 * depth),
        verdict(ours <= 1.05 * best and depth < 0.01),
    ]


def _outcome(move: dict[str, object]) -> tuple[str, float, float, str]:
    """Return how a move ended, when, how deep a link went into an obstacle, and any message."""
    config = config_from_parameters(move)
    run, _ = run_ours(config, _DURATION)
    if not len(run.times):
        return "refused", math.inf, -math.inf, run.failure
    poses = between_samples(run.times, run.errors + config.goal)
    depth = max(map(partial(WorkCell(config.plant).depth, config.workspace), poses))
    time = run.time_to_settle(_ARRIVED)
    return "arrived" if math.isfinite(time) else "failed on the way", time, depth, run.failure


def _print_moves(moves: list[dict[str, object]]) -> None:
    outcomes = on_all_cores("blocked moves", _outcome, moves)
    ends, times, depths, _ = zip(*outcomes, strict=True)
    counts = [ends.count(end) for end in ("arrived", "refused", "failed on the way")]
    met = counts[0] >= 0.96 * len(moves) and not counts[2] and max(depths) <= 0.003
    print_table(
        "An arm whose direct way is blocked, in MuJoCo (targets: 96 % arrive, 3 mm)",
        ["moves", "arrived", "refused at rest", "failed", "median time (s)", "deepest (mm)", ""],
        [[len(moves), *counts, figure(np.median(times)), figure(1e3 * max(depths)), verdict(met)]],
    )
    misses = [
        [case, end, figure(1e3 * depth), message[:120]]
        for case, (end, _, depth, message) in enumerate(outcomes)
        if end != "arrived" or depth > 0.003
    ]
    if misses:
        print_table("The misses", ["case", "end", "deepest (mm)", "message"], misses)


def _print_step_times(moves: list[dict[str, object]]) -> None:
    """Time the steps until arrival of the same moves, with their obstacles and without."""
    seconds: dict[bool, list[float]] = {False: [], True: []}
    for move in moves:
        for blocked, steps in seconds.items():
            kept = {k: v for k, v in move.items() if blocked or not k.startswith("workspace.")}
            run, _ = run_ours(config_from_parameters(kept), _DURATION)
            steps.extend(run.seconds[run.times < run.time_to_settle(_ARRIVED)][1:])
    rows = []
    for name, share in (("median", 50), ("90th percentile", 90)):
        free, full = (float(np.percentile(steps, share)) for steps in seconds.values())
        judged = verdict(full <= 2 * free) if share == 50 else ""
        rows.append([name, milliseconds(free), milliseconds(full), figure(full / free), judged])
    header = ["step", "no obstacle (ms)", "a floor and two balls (ms)", "ratio", ""]
    print_table("What obstacles cost a step during a move (target: 2)", header, rows)


if __name__ == "__main__":
    main()
