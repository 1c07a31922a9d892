"""Step time for arms of growing size; or, with --urdf, a move of your own arm in MuJoCo."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.examples import STEP_TIME_NOISE
from benchmarks.loops import Run, run_loop
from benchmarks.ours import run_ours
from benchmarks.peers.ipopt import IpoptSolver
from benchmarks.peers.problem import Problem
from benchmarks.quality.minimum_time import fastest_move
from benchmarks.shooting import Trajectory
from benchmarks.speed.arm_urdf import MOST_JOINTS, arm_urdf
from benchmarks.tables import figure, milliseconds, print_hardware, print_table, progress, verdict
from qto_rhc_ros import Controller, QtoRhcError
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.plants.loading import load_plant

_SAMPLE_TIME = 0.02
_TRAVEL = (1.2, -0.8, 1.0, -0.6, 0.8, -1.0)  # Of each joint, about the middle of its range.
_TOLERANCE = 0.05
_FEWEST_SOLVES = 3
_DURATION = 1.0  # Of a timed loop: the move takes about half of it.


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    sizes = range(1, MOST_JOINTS + 1)
    parser.add_argument("--joints", type=int, nargs="+", choices=sizes, default=[1, 2, 3, 6])
    parser.add_argument("--budget", type=float, default=15.0, help="seconds for each baseline")
    parser.add_argument("--urdf", type=Path, help="a fully actuated arm")
    arguments = parser.parse_args()
    print_hardware()
    try:
        if arguments.urdf:
            _print_move(arguments.urdf)
        else:
            _print_sizes(arguments.joints, arguments.budget)
    except QtoRhcError as error:
        parser.exit(2, f"{error}\n")


def _arm_config(urdf: Path, extra: Mapping[str, object]) -> Config:
    """Return what `qto_rhc init` suggests, for a move of every joint from rest to rest."""
    model, given = str(urdf.resolve()), {"sample_time": _SAMPLE_TIME, **extra}
    plant = load_plant(config_from_parameters(suggest_parameters(model, given)[0]).plant)
    positions = np.array([name.endswith("/position") for name in plant.states])
    low, high = (np.clip(limit, -10.0, 10.0) for limit in (plant.state_min, plant.state_max))
    travel = np.zeros(len(positions))
    travel[positions] = np.resize(_TRAVEL, positions.sum())
    middle = positions * (low + high) / 2
    half = np.clip(travel / 2, 0.4 * (low - high), 0.4 * (high - low))
    given |= {"goal": (middle + half).tolist(), "simulator.initial_state": (middle - half).tolist()}
    return config_from_parameters(suggest_parameters(model, given)[0])


def _print_sizes(sizes: list[int], budget: float) -> None:
    rows = []
    for joints in sizes:
        progress(f"{joints} joints")
        with tempfile.TemporaryDirectory() as folder:
            urdf = Path(folder) / "arm.urdf"
            urdf.write_text(arm_urdf(joints))
            config = _arm_config(urdf, {"simulator.noise": STEP_TIME_NOISE})
            ours, plans = _run_with_plans(config)
            baseline, failed = _time_baseline(config, plans, budget)
        rows.append(
            [
                joints,
                len(plans[0].efforts),
                *map(milliseconds, np.percentile(ours.seconds[1:], [50, 99])),
                milliseconds(ours.seconds[0]),
                figure(ours.time_to_settle(_TOLERANCE)),
                milliseconds(np.median(baseline)),
                f"{len(baseline)} ({failed})",
                figure(np.median(baseline) / np.median(ours.seconds[1:]), 0),
            ]
        )
    ours_header = ["median", "99 %", "first plan", f"to {_TOLERANCE} (s)"]
    print_table(
        f"Arms with limits on range and speed, δ = {_SAMPLE_TIME} s; step times in ms",
        ["joints", "intervals", *ours_header, "IPOPT median", "its solves (failed)", "ratio"],
        rows,
    )
    print(
        "\nStock IPOPT solves P at steps spread over our run, each from our plan of the step "
        f"before, with our first plan's number of intervals. It stops after {budget:g} s, or "
        f"{_FEWEST_SOLVES} solves if they take longer."
    )


def _run_with_plans(config: Config) -> tuple[Run, list[Plan]]:
    plans: list[Plan] = []
    with Controller(config) as controller:

        def law(state: np.ndarray) -> np.ndarray:
            effort = controller.step(state).effort
            if controller._law and controller._law.plan:  # Plans are not public.
                plans.append(controller._law.plan)
            return effort

        run = run_loop(config, law, _DURATION)
    if run.failure:
        raise QtoRhcError(run.failure)
    return run, plans


def _time_baseline(config: Config, plans: list[Plan], budget: float) -> tuple[list[float], int]:
    """Return the seconds of each of IPOPT's solves, and how many of them failed."""
    problem = Problem(config, len(plans[0].efforts))
    solver = IpoptSolver(problem, expand=len(problem.plant.inputs) <= 3)
    seconds, failed = [], 0
    # In golden-ratio order, the steps taken so far always cover the run evenly.
    golden = np.arange(1, len(plans)) * (np.sqrt(5) - 1) / 2 % 1
    for step in 1 + golden.argsort().argsort():
        last, posed = plans[step - 1], plans[step].problem
        grid, guess = problem.regrid(
            Trajectory(last.times, last.states, last.efforts), _SAMPLE_TIME
        )
        plan, took = solver(posed.start, grid, guess, posed.epsilon, posed.rho)
        seconds.append(took)
        failed += plan is None
        if sum(seconds) > budget and len(seconds) >= _FEWEST_SOLVES:
            break
    return seconds, failed


def _print_move(urdf: Path) -> None:
    config = _arm_config(urdf, {"simulator.engine": "mujoco"})
    plant, start = load_plant(config.plant), np.array(config.simulator.initial_state)
    progress("Solving for the minimum time")
    best = fastest_move(plant, start, config.goal, 1.0, guesses=2, intervals=20).duration
    progress("Compiling, if need be, and running the loop")
    run, _ = run_ours(config, 3 * best + 1)
    if run.failure:
        raise QtoRhcError(run.failure)
    speeds = np.array([name.endswith("/velocity") for name in plant.states])
    excess = max((np.abs(run.errors[:, speeds]) / plant.state_max[speeds]).max() - 1, 0.0)
    ratio = run.time_to_settle(_TOLERANCE) / best
    moving = run.seconds[1 : round(best / _SAMPLE_TIME) + 2]
    late = f"{np.sum(run.seconds[1:] > _SAMPLE_TIME)} of {len(run.seconds) - 1}"
    print_table(
        f"{urdf.name}: {len(plant.inputs)} joints in MuJoCo, δ = {_SAMPLE_TIME} s",
        ["", "value", "target"],
        [
            ["longest travel of a joint (rad)", figure(np.abs(config.goal - start).max()), ""],
            ["minimum time T* (s)", figure(best, 3), ""],
            [f"within {_TOLERANCE} / T*", figure(ratio), f"1.5, {verdict(ratio <= 1.5)}"],
            ["within 0.01 / T*", figure(run.time_to_settle(0.01) / best), ""],
            ["over a speed limit (%)", figure(100 * excess), f"3, {verdict(excess <= 0.03)}"],
            ["median step while moving (ms)", milliseconds(np.median(moving)), ""],
            ["median step (ms)", milliseconds(np.median(run.seconds[1:])), ""],
            ["worst step (ms)", milliseconds(run.seconds[1:].max()), ""],
            ["steps longer than δ", late, ""],
            ["first plan (s)", figure(run.seconds[0]), ""],
        ],
    )


if __name__ == "__main__":
    main()
