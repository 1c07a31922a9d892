"""Control with a wrong model, noise, delay, pushes and a new goal. Ours runs with its defaults."""

from __future__ import annotations

import argparse
import itertools
import math

import numpy as np

from benchmarks.cores import on_all_cores
from benchmarks.examples import LITERAL, Example, pendulum_starts
from benchmarks.loops import run_loop
from benchmarks.ours import run_ours
from benchmarks.peers.classic import SaturatedLq
from benchmarks.quality.minimum_time import fastest_move, pendulum_minimum_time
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros import Controller
from qto_rhc_ros.plants.loading import load_plant

_NOISE = {Example.PENDULUM: 0.005, Example.CART: 0.001}
_TOLERANCE = 0.05
_DURATION = 25.0
_LITERAL_BUDGET = 3.0  # Seconds of processor time. A run that settles needs about one.
_GAINS = (0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15)
_DISTURBED_AT = 4.0
_SLOWEST = 1.08  # Of the pendulum's minimum time.


def main() -> None:
    """Run the benchmark."""
    parts = {
        "faults": _print_faults,
        "gains": _print_gains,
        "pushes": _print_pushes,
        "rest": lambda _: _print_rest(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="for each plant; others scale too")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="tables")
    arguments = parser.parse_args()
    print_hardware()
    for example in Example:  # Compiling is not to count against a run's budget.
        Controller(example.config(LITERAL)).close()
    for name in arguments.only:
        parts[name](arguments.cases)


def fault_case(example: Example, seed: int) -> dict[str, object]:
    """Return the overrides of a seeded case: a wrong gain, a load, a declared delay and noise."""
    config, random = example.config({}), np.random.default_rng(seed)
    faults = _sensing(example, seed, delay=random.uniform(0, config.sample_time))
    faults["simulator.gain"] = random.uniform(0.85, 1.15)
    faults["simulator.load"] = _load(example, random.uniform(-0.1, 0.1))
    return faults


def _load(example: Example, share: float) -> list[float]:
    return (share * np.array(example.config({}).plant.effort_max)).tolist()


def _sensing(example: Example, seed: int, delay: float = 0.0) -> dict[str, object]:
    noise = {"simulator.noise": _NOISE[example], "simulator.seed": seed}
    return {**noise, "simulator.delay": delay, "delay": delay}


def _fault_outcome(case: tuple[Example, bool, int]) -> tuple[float, bool]:
    """Return the time to settle, and whether the run ended early."""
    example, ours, seed = case
    faults = fault_case(example, seed)
    config = example.config(faults if ours else {**faults, **LITERAL}, defaults=ours)
    run, _ = run_ours(config, _DURATION, math.inf if ours else _LITERAL_BUDGET)
    return run.time_to_settle(_TOLERANCE), bool(run.failure)


def _print_faults(count: int) -> None:
    rows = []
    for example in Example:
        for ours, name in ((True, "ours"), (False, "the paper's literal algorithm")):
            cases = [(example, ours, seed) for seed in range(count)]
            outcomes = on_all_cores(f"{example.value}, {name}", _fault_outcome, cases)
            times, gave_up = np.array(outcomes).T
            unsettled = np.flatnonzero(np.isinf(times))
            counts = [f"{count - len(unsettled)} of {count}", int(gave_up.sum())]
            spread = [figure(np.median(times)), figure(times.max())]
            seeds = f", seeds {unsettled[:8].tolist()}" if len(unsettled) else ""
            outcome = verdict(not len(unsettled)) + seeds if ours else ""
            rows.append([example.value, name, *counts, *spread, outcome])
    print_table(
        "Gain within ±15 %, a load up to 10 % of the limit, up to one sample of delay, and noise",
        ["plant", "", f"settled within {_TOLERANCE}", "gave up", "median (s)", "worst (s)", ""],
        rows,
    )
    print(
        f"\nRuns last {_DURATION:g} s. One gives up when the controller raises an error, or when "
        f"the literal algorithm has computed for {_LITERAL_BUDGET:g} s."
    )


def _gain_times(case: tuple[float, int]) -> tuple[float, list[float]]:
    gain, seeds = case
    example, times = Example.PENDULUM, []
    for seed in range(seeds):
        faults = _sensing(example, seed, delay=example.config({}).sample_time)
        config = example.config({**faults, "simulator.gain": gain}, defaults=True)
        times.append(run_ours(config, _DURATION)[0].time_to_settle(_TOLERANCE))
    return pendulum_minimum_time(-np.pi, 0.0, gain), times


def _print_gains(count: int) -> None:
    seeds = math.ceil(count / 40)
    results = on_all_cores("gains", _gain_times, [(gain, seeds) for gain in _GAINS])
    rows = []
    for gain, (best, times) in zip(_GAINS, results, strict=True):
        seconds, ratio = map(figure, (best, np.median(times), max(times))), max(times) / best
        rows.append([gain, *seconds, figure(ratio, 3), verdict(ratio <= _SLOWEST)])
    print_table(
        f"The swing-up to within {_TOLERANCE}, with noise and one sample of delay ({seeds} seeds)",
        ["gain", "true T* (s)", "median (s)", "worst (s)", "worst / T*", f"at most {_SLOWEST}"],
        rows,
    )


def _push_ratio(case: tuple[int, np.ndarray]) -> float:
    seed, change = case
    push = {"simulator.push.time": _DISTURBED_AT, "simulator.push.change": change.tolist()}
    given = {**_sensing(Example.PENDULUM, seed), **push, "simulator.initial_state": [0.0, 0.0]}
    config = Example.PENDULUM.config(given, defaults=True)
    run, _ = run_ours(config, _DURATION)
    if run.failure:
        return math.inf
    best = pendulum_minimum_time(*run.errors[round(_DISTURBED_AT / config.sample_time)])
    return (run.time_to_settle(_TOLERANCE) - _DISTURBED_AT) / best


def _new_goal_time(seed: int) -> float:
    given = {**_sensing(Example.CART, seed), "simulator.initial_state": [0.0] * 4}
    config, goal = Example.CART.config(given, defaults=True), np.array([0.5, 0.0, 0.0, 0.0])
    steps = itertools.count()
    with Controller(config) as controller:

        def law(state: np.ndarray) -> np.ndarray:
            if next(steps) == round(_DISTURBED_AT / config.sample_time):
                controller.set_goal(goal)
            return controller.step(state).effort

        run = run_loop(config, law, _DURATION, goal=goal)
    return run.time_to_settle(_TOLERANCE) - _DISTURBED_AT


def _print_pushes(count: int) -> None:
    pushes = list(enumerate(pendulum_starts(math.ceil(count / 5), beyond=0.6)))
    pushed = np.array(on_all_cores("pushes", _push_ratio, pushes))
    cart = load_plant(Example.CART.config({}).plant)
    best = fastest_move(cart, np.zeros(4), np.array([0.5, 0.0, 0.0, 0.0]), 5.0, guesses=1).duration
    moved = np.array(on_all_cores("goals", _new_goal_time, range(math.ceil(count / 10)))) / best
    rows = [
        [
            what,
            figure(np.median(ratios), 3),
            figure(ratios.max(), 3),
            np.flatnonzero(ratios > target)[:8].tolist(),
            f"{np.sum(ratios <= target)} of {len(ratios)} within {target}",
            verdict(ratios.max() <= target),
        ]
        for what, ratios, target in (
            ("the pendulum, pushed beyond twice B", pushed, _SLOWEST),
            ("the cart, to a new goal 0.5 away", moved, 1.15),
        )
    ]
    print_table(
        f"From rest, with noise: time to stay within {_TOLERANCE}, over the minimum time",
        ["", "median", "worst", "seeds that miss", "target", ""],
        rows,
    )


def _print_rest() -> None:
    rows = []
    for example in Example:
        offset = 0.0
        for share in (-0.1, 0.1):
            load = _load(example, share)
            run, _ = run_ours(example.config({"simulator.load": load}, defaults=True), 60.0)
            offset = max(offset, math.inf if run.failure else np.abs(run.errors[-20:]).max())
        what = f"{example.value}: offset under a load of ±10 %, no noise"
        rows.append([what, f"{offset:.1e}", "below 0.001", verdict(offset < 1e-3)])

    noise = _sensing(Example.PENDULUM, seed=0)
    run, steps = run_ours(Example.PENDULUM.config(noise, defaults=True), 130.0)
    upright = Example.PENDULUM.config({**noise, "simulator.initial_state": [0.0, 0.0]})
    plain = run_loop(upright, SaturatedLq(upright), 130.0).effort_rms(since=30.0)
    rms, rho = run.effort_rms(since=30.0), steps[-1].rho
    rows += [
        ["pendulum: ρ, with noise", f"{rho:.4g}", "1", verdict(math.isclose(rho, 1))],
        [
            "pendulum: effort rms, with noise",
            figure(rms, 3),
            "at most 0.055",
            verdict(rms <= 0.055),
        ],
        ["pendulum: the same under plain LQ", figure(plain, 3), "", ""],
    ]
    print_table("At rest, after the example's move", ["", "value", "target", ""], rows)


if __name__ == "__main__":
    main()
