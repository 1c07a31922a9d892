"""A joint whose drive is declared, against its true minimum time."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog

from benchmarks.ours import run_ours
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config

_INERTIA, _LIMIT = 1.5, 87.0
_DRIVES: tuple[dict[str, float], ...] = (
    {},
    {"rate_limit": 1000.0},
    {"rate_limit": 400.0},
    {"lag": 0.03},
    {"lag": 0.08},
    {"no_load_speed": 4.0},
    {"no_load_speed": 12.0},
    {"rate_limit": 1000.0, "lag": 0.02, "no_load_speed": 8.0},
)
_TOLERANCE, _SLOWEST = 0.01, 1.05
_INTERVALS = 150


def main() -> None:
    """Run the benchmark."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_hardware()
    _print_joint()


def joint(drive: dict[str, float], distance: float) -> Config:
    """A joint with `init`'s tuning and light noise, `distance` short of its goal."""
    own = {"mass": _INERTIA, "length": 1.0, "damping": 0.0, "gravity": 0.0}
    given: dict[str, Any] = {f"plant.parameters.{name}": value for name, value in own.items()}
    given |= {f"drive.{name}": value for name, value in drive.items()}
    given |= {"plant.effort_min": [-_LIMIT], "plant.effort_max": [_LIMIT]}
    given |= {"simulator.initial_state": [-distance, 0.0], "simulator.noise": [1e-4, 1e-3]}
    return config_from_parameters(suggest_parameters("si_pendulum", given)[0])


def minimum_time(drive: dict[str, float], distance: float) -> float:
    """From rest to rest, with no effort left at the end. It is global: bisection on an LP."""
    low, high = 0.0, 2.0
    while high - low > 5e-4:
        middle = (low + high) / 2
        low, high = (low, middle) if _farthest(drive, middle) >= distance else (middle, high)
    return high


def _farthest(drive: dict[str, float], duration: float) -> float:
    """The longest such move. The unknowns are the command's changes, each over one interval."""
    step, lag = duration / _INTERVALS, drive.get("lag", 1e-6)
    A = np.diag([1.0, 1 / _INERTIA, 1 / lag, 1 / step], 1)  # position, speed, effort, command
    A[2, 2] = -1 / lag
    flow = expm(A * step)
    state, states = np.zeros((4, _INTERVALS)), []
    for change in np.eye(_INTERVALS):
        states.append(state := flow[:4] @ np.vstack([state, change]))
    _, speeds, efforts, commands = np.swapaxes(states, 0, 1)
    driving = efforts + _LIMIT * speeds / drive.get("no_load_speed", math.inf)
    bounded, most = np.vstack([commands, -commands, driving]), drive.get("rate_limit", 1e9) * step
    limits = np.full(len(bounded), _LIMIT)
    result = linprog(-state[0], bounded, limits, state[1:], np.zeros(3), (-most, most))
    return float(-result.fun)


def _print_joint() -> None:
    rows = []
    for drive in _DRIVES:
        for distance in (1.0, 0.3):
            best, run = minimum_time(drive, distance), run_ours(joint(drive, distance), 2.0)[0]
            time = replace(run, errors=run.errors[:, :1]).time_to_settle(_TOLERANCE)
            words = ", ".join(f"{name} {value:g}" for name, value in drive.items()) or "nothing"
            values = best, time, time / best, run.errors[:, 0].max(initial=0.0)
            met = verdict(time <= _SLOWEST * best)
            rows.append([words, distance, *(figure(value, 3) for value in values), met])
    print_table(
        f"A joint of {_INERTIA} kg·m² and ±{_LIMIT:g} N·m. T* is the least time from rest to rest",
        ["declared", "move", "T* (s)", f"to {_TOLERANCE} (s)", "/ T*", "overshoot", f"{_SLOWEST}"],
        rows,
    )


if __name__ == "__main__":
    main()
