"""Declared drives: a joint against its true minimum time, and a public arm behind its driver."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linprog

from benchmarks.loops import Run, run_loop
from benchmarks.ours import run_ours
from benchmarks.speed.public_arms import Arm
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import PlanningError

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
    parts = {"joint": _print_joint, "arm": _print_arm}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="tables")
    names = parser.parse_args().only
    print_hardware()
    for name in names:
        parts[name]()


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


def _print_arm() -> None:
    driver, rows = {"compensates_gravity": True, "rate_limit": 1000.0}, []
    for section in ("drive", "simulator"):
        arm = Arm("panda", {f"{section}.{name}": value for name, value in driver.items()})
        count, plant = arm.joints, arm.plant
        goal = np.r_[(plant.state_min + plant.state_max)[:count] / 2, np.zeros(count)]
        start = goal + np.r_[0.7 * (-1) ** np.arange(count), np.zeros(count)]
        move = {"goal": goal.tolist(), "simulator.initial_state": start.tolist()}
        config = config_from_parameters(arm.parameters_for(0) | move)
        run, warning = _run_with_warning(config)
        states = run.errors + goal
        time = replace(run, errors=run.errors[:, :count]).time_to_settle(_TOLERANCE)
        speed = (np.abs(states) / plant.state_max)[:, count:].max()
        room = np.minimum(states - plant.state_min, plant.state_max - states)[:, :count].min()
        said = run.failure or warning
        met = time <= 0.6 and speed <= 1.05 if section == "drive" else room > 0 and bool(said)
        values = (figure(value, 3) for value in (time, speed, room))
        rows.append(["both" if section == "drive" else "neither", *values, verdict(met), said])
    print_table(
        "A Panda in MuJoCo moves each joint 0.7 rad. Its driver adds gravity and allows 1000 N·m/s",
        ["declared", f"to {_TOLERANCE} (s)", "speed / limit", "least room (rad)", "", "it says"],
        rows,
    )


def _run_with_warning(config: Config) -> tuple[Run, str]:
    """Two seconds of the closed loop, and the last warning that the diagnostics would show."""
    law, warnings, steps = ControlLaw(config), [""], itertools.count()

    def effort(state: np.ndarray) -> np.ndarray:
        now = next(steps) * config.sample_time
        law.observe(state, now)
        with contextlib.suppress(PlanningError):  # The last plan serves, as in the node.
            law.accept(law.planner.solve(law.request(now)))
        warnings.extend(filter(None, [law.belief.warning]))
        if (step := law.command(now)) is None:
            raise PlanningError("No plan is left.")
        return step.effort

    return run_loop(config, effort, 2.0), warnings[-1]


if __name__ == "__main__":
    main()
