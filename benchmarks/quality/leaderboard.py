"""The acrobot's and the pendubot's files under our own implementation of RealAIGym's rules.

The figures are not an entry. A file's δ is a multiple of the rules' 2 ms, and its command is held
in between. When a step raises an error, the torque is zero until the next one.
"""

from __future__ import annotations

import argparse
import itertools
import math
import time
from collections.abc import Mapping

import numpy as np

from benchmarks.cores import on_all_cores
from benchmarks.quality import leaderboard_rules as rules
from benchmarks.tables import figure, print_hardware, print_table, progress
from qto_rhc_ros import Controller, QtoRhcError, load_config
from qto_rhc_ros.config.loading import parse_override
from qto_rhc_ros.config.schema import Config

_FILES = ("acrobot", "pendubot", "acrobot_gentle", "pendubot_gentle")
_BUDGET = 60.0  # Seconds of processor time, after which a run gets no more torque.


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=_FILES, help="shipped names or paths")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--robustness", action="store_true", help="those tests too: 722 runs")
    parser.add_argument("--only", nargs="+", help="of those tests, by their first word")
    parser.add_argument("--every", type=int, default=1, help="run only every so many levels")
    parser.add_argument("--repetitions", type=int, default=rules.REPETITIONS, help="with noise")
    parser.add_argument("--duration", type=float, default=rules.DURATION, help="without pushes")
    parser.add_argument("--budget", type=float, default=_BUDGET, help="processor seconds a run")
    parser.add_argument("--one-core", action="store_true")
    given = parser.parse_args()
    overrides = dict(map(parse_override, given.set))
    print_hardware()
    rows = []
    for file in given.files:
        spent = rules.costs(*run(load_config(file, overrides), rules.Trial()))
        rows.append([file, *(figure(cost, 3) for cost in spent), figure(rules.score(spent), 3)])
    header = ["file", "swing-up (s)", "energy (J)", "∫u²", "roughness", "∫v²", "score"]
    print_table("Performance", header, rows)
    if given.robustness:
        _print_robustness(given, overrides)


def run(
    config: Config,
    trial: rules.Trial,
    duration: float = rules.DURATION,
    budget: float = _BUDGET,
) -> tuple[np.ndarray, np.ndarray]:
    """The states and torques of one trial, with a new controller."""
    held, steps, torque = round(config.sample_time / rules.STEP), itertools.count(), 0.0
    if not math.isclose(held * rules.STEP, config.sample_time):
        raise SystemExit(f"sample_time must be a multiple of {rules.STEP}")
    with Controller(config) as controller:
        deadline = time.process_time() + budget

        def law(state: np.ndarray) -> float:
            nonlocal torque
            if next(steps) % held == 0:
                try:
                    in_time = time.process_time() < deadline
                    torque = controller.step(state).effort.item() if in_time else 0.0
                except QtoRhcError:
                    torque = 0.0
            return torque

        driven = int(config.plant.inputs[0].split("/")[0] in config.plant.states[1])
        return rules.simulate(trial, driven, law, duration)


def _succeeds(case: tuple[Config, list[rules.Trial], float, float]) -> bool:
    """Whether most of a level's repetitions succeed. Those that can't change that are not run."""
    config, trials, duration, budget = case
    won = 0
    for done, trial in enumerate(trials, 1):
        lasting = rules.DURATION if trial.pushed else duration
        won += rules.ends_upright(run(config, trial, lasting, budget)[0])
        if 2 * won > len(trials) or 2 * (done - won) >= len(trials):
            break
    return 2 * won > len(trials)


def _print_robustness(given: argparse.Namespace, overrides: Mapping[str, object]) -> None:
    trials = list(rules.robustness_trials(given.every, given.repetitions))
    trials = [trial for trial in trials if trial.test.split()[0] in (given.only or trial.test)]
    levels: dict[tuple[str, str], list[rules.Trial]] = {}
    for trial in trials:
        levels.setdefault((trial.test, trial.level), []).append(trial)
    tests, rows = list(dict.fromkeys(trial.test for trial in trials)), []
    for file in given.files:
        config = load_config(file, overrides)
        cases = [(config, runs, given.duration, given.budget) for runs in levels.values()]
        results = map(_succeeds, cases) if given.one_core else on_all_cores(file, _succeeds, cases)
        outcomes, shares = dict(zip(levels, results, strict=True)), []
        for test in tests:
            own = {level: won for (name, level), won in outcomes.items() if name == test}
            shares.append(float(np.mean(list(own.values()))))
            if failed := [level for level, won in own.items() if not won]:
                progress(f"{file} fails {test}: {', '.join(failed)}")
        rows.append([file, *(figure(share, 3) for share in (*shares, float(np.mean(shares))))])
    print_table(f"Robustness, {len(trials)} runs a file", ["file", *tests, "mean"], rows)


if __name__ == "__main__":
    main()
