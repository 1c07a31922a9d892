"""A Panda in MuJoCo, behind a driver that adds gravity and allows 1000 N·m/s, as Franka's does."""

from __future__ import annotations

import argparse
import functools
from typing import Any

import numpy as np

from benchmarks.cores import on_all_cores
from benchmarks.speed.public_arms import Arm
from benchmarks.tables import figure, print_hardware, print_table
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.simulation.closed_loop import simulate

_DRIVER = {"compensates_gravity": True, "rate_limit": 1000.0}
_DECLARED = {f"drive.{name}": value for name, value in _DRIVER.items()}
_LOADED = _DECLARED | {"simulator.parameters.payload": 0.7}
_CASES: dict[str, dict[str, Any]] = {
    "declared": _DECLARED,
    "weak_motors": _DECLARED | {"simulator.gain": 0.92},
    "load_learnt": _LOADED | {"estimator.learn": ["payload"]},
    "load_unknown": _LOADED,
    "undeclared": {},
}
_TRAVEL, _TOLERANCE, _DURATION = 0.7, 0.01, 2.0


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=20, help="in each case")
    parser.add_argument("--cases", nargs="+", choices=_CASES, default=list(_CASES))
    arguments, rows = parser.parse_args(), []
    print_hardware()
    for case in arguments.cases:
        moves = on_all_cores(case, functools.partial(_move, case), range(arguments.moves))
        times, speeds, rooms = np.array([move[:3] for move in moves]).T
        warnings = [move[3] for move in moves]
        rows.append([
            case, figure(np.median(times)), figure(times.max()), figure(np.median(speeds)),
            figure(speeds.max()), int(np.sum(speeds > 1.05)), figure(rooms.min()),
            *(sum(name in warning for warning in warnings) for name in _DRIVER),
        ])  # fmt: skip
    header = ["case", f"to {_TOLERANCE} (s)", "worst", "speed / limit", "worst", "over 1.05"]
    header += ["nearest limit (rad)", *(f"warned of {name}" for name in _DRIVER)]
    print_table(f"Each joint moves {_TRAVEL} rad; medians of {arguments.moves} moves", header, rows)


@functools.cache
def _panda() -> Arm:
    return Arm("panda")


def _move(case: str, seed: int) -> tuple[float, float, float, str]:
    """The time to settle, the greatest share of a speed limit, the least room, the warning."""
    arm = _panda()
    plant, count, start = arm.plant, arm.joints, arm.move(seed).start
    middle = (plant.state_min + plant.state_max)[:count] / 2
    goal = np.r_[start[:count] + _TRAVEL * np.sign(middle - start[:count]), np.zeros(count)]
    given = arm.parameters_for(seed) | {"goal": goal.tolist()} | _CASES[case]
    given |= {f"simulator.{name}": value for name, value in _DRIVER.items()}
    rows = list(simulate(config_from_parameters(given), _DURATION).rows())
    states = np.array([row.state for row in rows])
    away = np.flatnonzero(np.abs(states - goal)[:, :count].max(axis=1) > _TOLERANCE)[-1]
    return (
        rows[away + 1].time if away + 1 < len(rows) else np.inf,
        (np.abs(states) / plant.state_max)[:, count:].max(),
        np.minimum(plant.state_max - states, states - plant.state_min)[:, :count].min(),
        next((row.belief.warning for row in rows[::-1] if row.belief and row.belief.warning), ""),
    )


if __name__ == "__main__":
    main()
