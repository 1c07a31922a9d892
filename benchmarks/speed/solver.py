"""Solve time against the number of intervals, where a step's time goes, and the search."""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.examples import Example
from benchmarks.loops import run_loop
from benchmarks.tables import figure, milliseconds, print_hardware, print_table
from qto_rhc_ros import load_config
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.planning.drafts import onto_grid, path_of
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search

_FACTORS = (1, 2, 4, 7, 10)
_STEPS, _FINE_SAMPLE = 60, 0.01  # No interval of a grid is shorter than the sample time.
_SEARCHED = ("pendulum", "cart_pole", "two_link_arm")


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print_hardware()

    timed = np.array([_solves_on_a_finer_grid(factor) for factor in _FACTORS])
    rows = [[figure(count, 0), figure(1e6 * seconds, 0)] for seconds, count in timed]
    header = ["intervals", "median solve (µs)"]
    print_table(f"The pendulum's first {_STEPS} solves on finer grids", header, rows)

    rows = []
    for example in Example:
        parts = np.vstack([_parts(example.noisy(seed, True), example.duration) for seed in seeds])
        rows.append([example.value, *(figure(1e6 * part, 0) for part in np.median(parts, axis=0))])
    print_table("The median parts of a step, in µs", ["", "estimate", "plan", "effort"], rows)

    rows = [[name, *_search_times(load_config(name), len(seeds))] for name in _SEARCHED]
    header = ["", "one core (ms)", "two (ms)", "ratio"]
    print_table("The search for the first plan", header, rows)


def _search_times(config: Config, repeats: int) -> list[str]:
    law, seconds = ControlLaw(config), np.zeros((2 * repeats, 2))
    cores = sorted(os.sched_getaffinity(0))
    for repeat, more in np.ndindex(seconds.shape):
        os.sched_setaffinity(0, cores if more else cores[:1])
        law.reset()
        law.observe(np.array(config.simulator.initial_state), 0.0)
        seconds[repeat, more] = _seconds(lambda: law.planner.solve(law.request(0.0)))
    one, two = np.median(seconds, axis=0)
    return [milliseconds(one), milliseconds(two), figure(one / two, 1)]


def _solves_on_a_finer_grid(factor: int) -> tuple[float, float]:
    """Return the median seconds and intervals of solves that follow the first plan."""
    config = Example.PENDULUM.config({"sample_time": _FINE_SAMPLE, "min_horizon": 0.1}, True)
    optimiser, start = Optimiser(config), np.array(config.simulator.initial_state)
    plant, box, timed = optimiser.plant, config.adaptation.box, []
    plan = Search(optimiser).best_plan(
        Problem(start, 0.0, 100.0, plant.effort_min, plant.effort_max)
    )
    assert plan is not None
    interval = plan.move.interval / factor
    draft = onto_grid(path_of(plan), plan.move.target, optimiser.grid, interval, plant, box)
    plan = optimiser.solve(plan.problem, draft)
    for _ in range(_STEPS):
        assert plan is not None
        problem, began = replace(plan.problem, start=plan.states[1]), time.perf_counter()
        count, plan = len(plan.efforts), optimiser.follow(problem, plan, _FINE_SAMPLE)
        timed.append((time.perf_counter() - began, count))
    seconds, count = np.median(timed, axis=0)
    return seconds, count


def _parts(config: Config, duration: float) -> np.ndarray:
    """Return the seconds of the three parts of each step but the first."""
    law, rows = ControlLaw(config), list[np.ndarray]()

    def step(state: np.ndarray) -> np.ndarray:
        effort, marks = _timed_step(law, state, len(rows) * config.sample_time)
        rows.append(np.diff(marks))
        return effort

    run_loop(config, step, duration)
    return np.array(rows[1:])


def _timed_step(law: ControlLaw, state: np.ndarray, now: float) -> tuple[np.ndarray, list[float]]:
    marks = [time.perf_counter()]
    law.observe(state, now)
    request = law.request(now)
    marks.append(time.perf_counter())
    law.accept(law.planner.solve(request))
    marks.append(time.perf_counter())
    step = law.command(now)
    assert step is not None
    return step.effort, [*marks, time.perf_counter()]


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
