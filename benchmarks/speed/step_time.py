"""Step time and control quality on the paper's examples: ours and the peers, in one run.

The contenders take turns, seed by seed, so that a change in the machine's load touches them all.
"""

from __future__ import annotations

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.examples import STEP_TIME_NOISE, Example
from benchmarks.loops import Run
from benchmarks.peers.acados_process import AcadosUnavailableError
from benchmarks.speed.contenders import Contender, Contest
from benchmarks.tables import figure, milliseconds, print_hardware, print_table, progress, verdict

_LEGEND = """
Step times are in ms and leave out the first plan. Ours are the whole `Controller.step`, do-mpc's
its `make_step`, and IPOPT's and acados' the solver's call alone. Our first plan is a search
without a guess; the peers start from the offline minimum-time move, whose cost is not counted.
Times to settle are medians over the seeds, in seconds; "never" is not within the loop. The effort
is its rms over the last eighth of the loop."""

# With the defaults, our median step is to be this many times shorter than IPOPT's.
_OVER_IPOPT = {Example.PENDULUM: 200.0, Example.CART: 120.0}


def main() -> None:
    """Run the benchmark."""
    names = {contender.name.lower(): contender for contender in Contender}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="loops for each contender")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="contenders")
    parser.add_argument("--example", choices=[example.value for example in Example])
    arguments = parser.parse_args()
    print_hardware()
    for example in [Example(arguments.example)] if arguments.example else Example:
        chosen = [names[name] for name in arguments.only]
        if example is not Example.PENDULUM:
            chosen = [contender for contender in chosen if contender is not Contender.ENERGY]
        with tempfile.TemporaryDirectory() as folder:
            contest = Contest(example, Path(folder))
            runs = _run(contest, chosen, arguments.seeds)
        _print_runs(example, contest.move.duration, runs)
        _print_targets(example, runs)
    print(_LEGEND)


def _run(contest: Contest, chosen: list[Contender], seeds: int) -> dict[Contender, list[Run]]:
    runs: dict[Contender, list[Run]] = {contender: [] for contender in chosen}
    for seed in range(seeds):
        for contender in list(runs):
            progress(f"seed {seed}: {contender.value}")
            try:
                run = contest.run(contender, seed)
            except (AcadosUnavailableError, ImportError) as error:
                print(f"\nLeft out: {contender.value} ({error}).")
                del runs[contender]
                continue
            if run.failure:
                print(f"\n{contender.value} gave up with seed {seed}: {run.failure}")
            runs[contender].append(run)
    return runs


def _step_time(runs: list[Run], percentile: float) -> float:
    seconds = [second for run in runs for second in run.seconds[1:]]
    return float(np.percentile(seconds, percentile)) if seconds else math.nan


def _print_runs(example: Example, minimum_time: float, runs: dict[Contender, list[Run]]) -> None:
    baseline = _step_time(runs.get(Contender.IPOPT, []), 50)
    rows = []
    for contender, own in runs.items():
        coarse, fine = (np.median([run.time_to_settle(t) for run in own]) for t in (0.05, 0.01))
        rows.append(
            [
                contender.value,
                *(milliseconds(_step_time(own, percentile)) for percentile in (50, 99, 100)),
                figure(baseline / _step_time(own, 50), 1),
                milliseconds(np.median([run.seconds[:1].sum() for run in own])),
                sum(run.failed_solves for run in own),
                figure(coarse),
                figure(fine),
                figure(fine / minimum_time, 3),
                figure(np.median([run.effort_rms(7 / 8 * example.duration) for run in own]), 3),
            ]
        )
    timing = ["median", "99 %", "worst", "IPOPT / median", "first plan", "failed solves"]
    print_table(
        f"{example.value}: {example.duration:g} s loops, noise {STEP_TIME_NOISE}, "
        f"minimum time T* = {minimum_time:.2f} s",
        ["", *timing, "to 0.05", "to 0.01", "to 0.01 / T*", "effort"],
        rows,
    )


def _print_targets(example: Example, runs: dict[Contender, list[Run]]) -> None:
    rows = []
    for ours in (Contender.OURS, Contender.OURS_PAPER):
        targets = [(Contender.ACADOS_RTI, 50, 1.0), (Contender.ACADOS_RTI, 99, 1.0)]
        if ours is Contender.OURS:
            targets.insert(0, (Contender.IPOPT, 50, _OVER_IPOPT[example]))
        for peer, percentile, target in targets:
            if ours in runs and peer in runs:
                ratio = _step_time(runs[peer], percentile) / _step_time(runs[ours], percentile)
                outcome = [figure(ratio, 1), f"{target:g}", verdict(ratio >= target)]
                rows.append([ours.value, peer.value, percentile, *outcome])
    if rows:
        header = ["", "against", "percentile", "times faster", "target", ""]
        print_table(f"{example.value}: ratios", header, rows)


if __name__ == "__main__":
    main()
