"""The step of public arms while they move in MuJoCo: ours, acados' and an earlier release's."""

from __future__ import annotations

import argparse
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.examples import Example
from benchmarks.loops import Run, run_loop
from benchmarks.ours import run_ours, run_with_plans
from benchmarks.peers.acados_arm import time_iterations
from benchmarks.peers.acados_process import AcadosUnavailableError
from benchmarks.release import ReleasedController
from benchmarks.speed.contenders import Contender, Contest
from benchmarks.speed.public_arms import FILES, SAMPLE_TIME, Arm
from benchmarks.tables import figure, milliseconds, print_hardware, print_table, progress
from qto_rhc_ros import Controller

_DURATION = 1.0  # Seconds; the longest of the moves takes less.
_TOLERANCE = 0.01
_NEWER = "plant.parameters."  # Than the release that is compared.
_LEGEND = """
U is the median step of stock IPOPT on the pendulum, in this run. Steps count from the second until
every joint is within 0.01. Ours and the release's are the whole `Controller.step`; acados' is the
solver's call alone. The targets: a median of U/15 and a 99th percentile of U/5 for six joints, and
1.5 times the time for seven; ready within 1,500 U, or twice that for the xArm7."""


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="+", choices=FILES, default=["ur5", "panda"])
    parser.add_argument("--moves", type=int, default=5, help="for each arm")
    parser.add_argument("--no-acados", action="store_true")
    parser.add_argument("--release", metavar="FOLDER", help="a checkout to run on the UR5 too")
    parser.add_argument("--ready", action="store_true", help="time a start with an empty cache")
    arguments = parser.parse_args()
    print_hardware()
    rows, starts, seeds = [], [], range(arguments.moves)
    with tempfile.TemporaryDirectory() as folder:
        baseline = Contest(Example.PENDULUM, Path(folder)).run(Contender.IPOPT, 0)
        unit = float(np.median(baseline.seconds[1:]))
        for arm in map(Arm, arguments.arms):
            progress(arm.name)
            if arguments.ready:
                seconds = _time_to_be_ready(arm)
                starts.append([arm.name, figure(seconds, 1), figure(seconds / unit, 0)])
            timed = {"ours": [s for seed in seeds for s in _ours(arm, seed)]}
            if not arguments.no_acados and seeds:
                timed |= _acados(arm, seeds, Path(folder) / arm.name)
            if arguments.release and arm.name == "ur5":
                released = [_released(arm, seed, arguments.release) for seed in seeds]
                timed["the release"] = [second for steps in released for second in steps]
            rows += [_row(arm, who, steps, unit) for who, steps in timed.items() if steps]
    if rows:
        header = ["arm", "", "steps", "median", "99 %", "worst", "U / median", "U / 99 %"]
        print_table(f"Steps in ms at δ = {SAMPLE_TIME} s; U = {milliseconds(unit)}", header, rows)
    if starts:
        print_table("From an empty cache to the first effort", ["arm", "seconds", "in U"], starts)
    print(_LEGEND)


def _row(arm: Arm, who: str, seconds: list[float], unit: float) -> list[object]:
    times = np.percentile(seconds, [50, 99, 100])
    ratios = (figure(unit / each, 1) for each in times[:2])
    return [f"{arm.name} ({arm.joints})", who, len(seconds), *map(milliseconds, times), *ratios]


def _steps_moving(arm: Arm, run: Run) -> int:
    if run.failure:
        print(f"\nA move of {arm.name} failed: {run.failure}")
    arrival = replace(run, errors=run.errors[:, : arm.joints]).time_to_settle(_TOLERANCE)
    return int(np.sum(run.times < arrival))


def _ours(arm: Arm, seed: int) -> list[float]:
    run, _ = run_ours(arm.config(seed), _DURATION)
    return list(run.seconds[1 : _steps_moving(arm, run)])


def _released(arm: Arm, seed: int, checkout: str) -> list[float]:
    known = {k: v for k, v in arm.parameters_for(seed).items() if not k.startswith(_NEWER)}
    with ReleasedController(checkout, known) as controller:
        run = run_loop(arm.config(seed), controller, _DURATION)
        return controller.seconds[1 : _steps_moving(arm, run)]


def _acados(arm: Arm, seeds: range, folder: Path) -> dict[str, list[float]]:
    runs = [run_with_plans(arm.config(seed), _DURATION) for seed in seeds]
    moves = [plans[: _steps_moving(arm, run)] for run, plans in runs]
    try:
        seconds, failed = time_iterations(arm.parameters, arm.plant, moves, folder)
    except AcadosUnavailableError as error:
        print(f"\nLeft out: acados ({error}).")
        return {}
    return {f"acados, real-time iteration ({failed} failed)": seconds}


def _time_to_be_ready(arm: Arm) -> float:
    config = arm.config(0)
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, XDG_CACHE_HOME=cache):
        began = time.perf_counter()
        with Controller(config) as controller:
            controller.step(arm.move(0).start)
            return time.perf_counter() - began


if __name__ == "__main__":
    main()
