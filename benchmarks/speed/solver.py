"""Step time against the number of intervals, where a step's time goes, and the search."""

from __future__ import annotations

import argparse
import dataclasses
import os
import time
from collections.abc import Callable

import numpy as np

from benchmarks.examples import Example
from benchmarks.loops import run_loop
from benchmarks.tables import figure, milliseconds, print_hardware, print_table
from qto_rhc_ros import load_config
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.planning.drafts import onto_grid, path_of
from qto_rhc_ros.solver.newton import TOLERANCE, Schedule
from qto_rhc_ros.solver.workspace import run

_FACTORS = (1, 2, 4, 7, 10)
_STEPS = 60
_SEARCHED = ("pendulum", "cart_pole", "two_link_arm")


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print_hardware()

    steps: dict[int, list[tuple[float, int]]] = {factor: [] for factor in _FACTORS}
    for seed in seeds:
        for factor in _FACTORS:
            steps[factor] += _steps_on_a_finer_grid(Example.PENDULUM.noisy(seed, True), factor)
    medians = np.array([np.median(steps[factor], axis=0) for factor in _FACTORS])
    rows = [
        [figure(count, 0), milliseconds(seconds), *(figure(r, 1) for r in ratios[::-1])]
        for (seconds, count), ratios in zip(medians, medians / medians[0], strict=True)
    ]
    header = ["intervals", "median step (ms)", "intervals / usual", "time / usual"]
    print_table(f"The pendulum's first {_STEPS} steps on finer grids", header, rows)

    rows = []
    for example in Example:
        parts = np.vstack([_parts(example.noisy(seed, True), example.duration) for seed in seeds])
        shares = parts[:, :-1].sum(axis=0) / parts[:, :-1].sum()
        rows.append([example.value, *(f"{s:.0%}" for s in shares), figure(parts[:, -1].mean(), 1)])
    header = ["", "estimate", "compiled iterations", "Python around them", "effort", "iterations"]
    print_table("Shares of the mean step", header, rows)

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


def _steps_on_a_finer_grid(config: Config, factor: int) -> list[tuple[float, int]]:
    """Return the seconds and the intervals of each step."""
    law, times, counts = ControlLaw(config), list[float](), list[int]()
    solver, search = law._optimiser, law.planner._search.best_plan

    def refined(*arguments: object) -> object:
        plan = search(*arguments)  # type: ignore[arg-type]
        assert plan is not None
        interval = plan.horizon / (factor * len(plan.efforts) - solver.grid.head)
        draft = onto_grid(
            path_of(plan), plan.move.target, solver.grid, interval, law.plant, config.adaptation.box
        )
        # A grid made for a controller has no interval shorter than δ.
        tail = np.arange(solver.grid.head_end, plan.horizon + interval / 2, interval)
        fine = np.r_[draft.times[: solver.grid.head], tail]
        index = draft.times[1:-1].searchsorted(fine[:-1], "right")
        states = np.column_stack([np.interp(fine, draft.times, x) for x in draft.states.T])
        draft = dataclasses.replace(draft, times=fine, states=states, efforts=draft.efforts[index])
        solver.workspace.prepare(len(fine))
        return solver.solve(plan.problem, draft, Schedule(1e-3, TOLERANCE, 200))

    law.planner._search.best_plan = refined  # type: ignore[method-assign,assignment]

    def step(state: np.ndarray) -> np.ndarray:
        effort, marks = _timed_step(law, state, len(times) * config.sample_time)
        times.append(marks[-1] - marks[0])
        counts.append(len(law.plan.efforts) if law.plan else 0)
        return effort

    run_loop(config, step, _STEPS * config.sample_time)
    return list(zip(times[1:], counts[1:], strict=True))


def _parts(config: Config, duration: float) -> np.ndarray:
    """Return, for each step but the first, the seconds of its four parts and its iterations."""
    law = ControlLaw(config)
    newton, rows = law._optimiser.newton, list[list[float]]()

    def step(state: np.ndarray) -> np.ndarray:
        before = newton.iterations
        effort, marks = _timed_step(law, state, len(rows) * config.sample_time)
        estimate, solve, command = np.diff(marks)
        iterations = newton.iterations - before
        passes = law._optimiser.workspace.passes(len(law.plan.efforts) if law.plan else 1)
        calls = passes.linearise + passes.factorise + passes.forward + passes.measure
        compiled = iterations * _seconds(lambda: run(calls))
        rows.append([estimate, compiled, solve - compiled, command, iterations])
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
