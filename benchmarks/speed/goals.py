"""What a goal that moves costs on `two_link_arm`: a sine, sent at 50 Hz."""

from __future__ import annotations

import time

import numpy as np

from benchmarks.loops import run_loop
from benchmarks.tables import figure, print_hardware, print_table
from qto_rhc_ros import Controller, load_config

_GOAL = np.array([1.0, -0.8, 0.0, 0.0])
_PERIOD, _DURATION = 2.0, 6.0  # seconds


def main() -> None:
    """Run the benchmark."""
    print_hardware()
    header = ["amplitude (rad)", "median / δ", "99 % / δ", "worst / δ", "largest change of effort"]
    rows = [[amplitude, *_follow(amplitude)] for amplitude in (1e-9, 0.05, 0.4)]
    print_table("`set_goal` and the step after it", header, rows)


def _follow(amplitude: float) -> list[str]:
    given = {"simulator.initial_state": _GOAL, "simulator.noise": 0.001}
    config, seconds = load_config("two_link_arm", given), list[float]()
    times = iter(np.arange(0.0, 2 * _DURATION, config.sample_time))
    with Controller(config) as controller:

        def law(state: np.ndarray) -> np.ndarray:
            now, began = next(times), time.perf_counter()
            if is_due := now > 0.5 and round(now / config.sample_time) % 2 == 0:
                wave = amplitude * np.sin(2 * np.pi * (now - 0.5) / _PERIOD)
                controller.set_goal(_GOAL + wave * np.array([1, 1, 0, 0]))
            effort = controller.step(state).effort
            if is_due:
                seconds.append(time.perf_counter() - began)
            return effort

        run = run_loop(config, law, _DURATION)
    jumps = np.abs(np.diff(run.efforts[run.times > 0.4], axis=0)) / [15.0, 5.0]
    shares = np.percentile(seconds, [50, 99, 100]) / config.sample_time
    return [*map(figure, shares), f"{jumps.max():.0%} of the limit"]


if __name__ == "__main__":
    main()
