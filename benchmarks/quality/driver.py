"""A Panda in MuJoCo, behind a driver that adds gravity and allows 1000 N·m/s, as Franka's does."""

from __future__ import annotations

import argparse

import numpy as np

from benchmarks.speed.public_arms import Arm
from benchmarks.tables import figure, print_hardware, print_table
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.simulation.closed_loop import simulate

_DRIVER = {"compensates_gravity": True, "rate_limit": 1000.0}
_TRAVEL, _TOLERANCE = 0.7, 0.01


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=3)
    moves, arm, rows = parser.parse_args().moves, Arm("panda"), []
    print_hardware()
    for declared in (list(_DRIVER), [], ["rate_limit"], ["compensates_gravity"]):
        for seed in range(moves):
            rows.append([", ".join(declared) or "nothing", seed, *_move(arm, seed, declared)])
    header = ["declared", "seed", f"to {_TOLERANCE} (s)", "speed / limit", "nearest limit (rad)"]
    print_table(f"Each joint moves {_TRAVEL} rad", [*header, "ends in", "warning"], rows)


def _move(arm: Arm, seed: int, declared: list[str]) -> list[str]:
    plant, count, start = arm.plant, arm.joints, arm.move(seed).start
    middle = (plant.state_min + plant.state_max)[:count] / 2
    goal = np.r_[start[:count] + _TRAVEL * np.sign(middle - start[:count]), np.zeros(count)]
    given = arm.parameters_for(seed) | {"goal": goal.tolist()}
    given |= {f"simulator.{name}": value for name, value in _DRIVER.items()}
    given |= {f"drive.{name}": _DRIVER[name] for name in declared}
    rows = list(simulate(config_from_parameters(given), 2.0).rows())
    states = np.array([row.state for row in rows])
    away = np.flatnonzero(np.abs(states - goal)[:, :count].max(axis=1) > _TOLERANCE)[-1]
    room = np.minimum(plant.state_max - states, states - plant.state_min)[:, :count].min()
    return [
        figure(rows[away + 1].time if away + 1 < len(rows) else np.inf),
        figure((np.abs(states) / plant.state_max)[:, count:].max()),
        figure(room),
        rows[-1].mode,
        next((row.belief.warning for row in rows[::-1] if row.belief and row.belief.warning), ""),
    ]


if __name__ == "__main__":
    main()
