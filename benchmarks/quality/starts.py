"""How near the minimum time we come with a perfect model, from the paper's and seeded starts."""

from __future__ import annotations

import argparse
import math

import numpy as np

from benchmarks.cores import on_all_cores
from benchmarks.examples import Example, pendulum_starts
from benchmarks.ours import run_ours
from benchmarks.quality.minimum_time import pendulum_minimum_time
from benchmarks.tables import figure, print_hardware, print_table, verdict

_DEADLINES = {Example.PENDULUM: 12.8, Example.CART: 4.6}
_TARGET = 1.01
_VARIANTS = {"the paper's file": False, "defaults": True}


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=150, help="seeded starts of the pendulum")
    arguments = parser.parse_args()
    print_hardware()
    header = ["example", "within 0.01 (s)", "target", "ε never falls", "last ε", "last T (s)", ""]
    print_table("The paper's examples", header, [_paper_row(example) for example in Example])
    _print_starts(pendulum_starts(arguments.cases))


def _paper_row(example: Example) -> list[object]:
    config = example.config({})
    run, steps = run_ours(config, 1.25 * example.duration)
    settled, last = run.time_to_settle(0.01), steps[-1]
    rising = bool(np.all(np.diff([step.epsilon for step in steps]) >= 0))
    ended = last.epsilon == 1 and math.isclose(last.horizon, config.min_horizon, abs_tol=1e-3)
    return [
        example.value,
        figure(settled),
        _DEADLINES[example],
        "yes" if rising else "no",
        figure(last.epsilon),
        figure(last.horizon, 3),
        verdict(settled <= _DEADLINES[example] + 1e-9 and rising and ended),
    ]


def _times(start: np.ndarray) -> list[float]:
    """Return the minimum time, and each variant's time to settle."""
    best = pendulum_minimum_time(*start)
    given = {"simulator.initial_state": start.tolist()}
    configs = [Example.PENDULUM.config(given, defaults) for defaults in _VARIANTS.values()]
    return [best, *(run_ours(config, best + 8)[0].time_to_settle(0.05) for config in configs)]


def _print_starts(starts: list[np.ndarray]) -> None:
    times = np.array(on_all_cores("starts", _times, starts))
    ratios = times[:, 1:] / times[:, :1]
    rows = []
    for name, column in zip(_VARIANTS, ratios.T, strict=True):
        worst = ", ".join(f"{value:.4f}" for value in starts[column.argmax()])
        within = f"{np.sum(column <= _TARGET)} of {len(starts)}"
        rows.append([name, figure(np.median(column), 3), figure(column.max(), 3), worst, within])
    print_table(
        "Seeded pendulum starts outside B: time to stay within 0.05, over the minimum time",
        ["", "median", "worst", "worst start", f"at most {_TARGET}"],
        rows,
    )
    missed = [i for i in np.argsort(-ratios[:, 0]) if ratios[i, 0] > _TARGET]
    if missed:
        print_table(
            "The worst misses of the paper's file, in seconds",
            ["angle", "speed", "minimum time", *_VARIANTS],
            [[*(figure(x, 4) for x in starts[i]), *map(figure, times[i])] for i in missed[:10]],
        )


if __name__ == "__main__":
    main()
