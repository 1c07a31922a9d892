"""`estimator.learn`: swing-ups with a wrong length, and an arm with an unknown payload."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.ours import run_ours
from benchmarks.speed.public_arms import Arm
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros import load_config
from qto_rhc_ros.config.loading import config_from_parameters

_LENGTHS = {"si_pendulum": 0.15, "cart_pole": 0.5}
_TOLERANCE, _DURATION, _SLOWEST = 0.05, 5.0, 1.15
_PAYLOAD = 3.0


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="swing-ups of each kind")
    parser.add_argument("--moves", type=int, default=10, help="of the arm")
    given = parser.parse_args()
    print_hardware()
    if given.seeds:
        _print_swing_ups(given.seeds)
    if given.moves:
        _print_payload(given.moves)


def swing_up_time(name: str, length: float, told: bool, seed: int) -> float:
    """For a shipped file whose machine has this length: when its positions stay near the goal."""
    given: dict[str, object] = {"simulator.noise": 0.001, "simulator.seed": seed}
    if told:
        given["plant.parameters.length"] = length
    else:
        given |= {"simulator.parameters.length": length, "estimator.learn": ["length"]}
    run = run_ours(load_config(name, given), _DURATION, budget=20.0)[0]
    return replace(run, errors=np.hsplit(run.errors, 2)[0]).time_to_settle(_TOLERANCE)


def _print_swing_ups(seeds: int) -> None:
    rows = []
    for name, length in _LENGTHS.items():
        for scale in (0.75, 1.25):
            told = swing_up_time(name, scale * length, True, 0)
            times = np.array([swing_up_time(name, scale * length, False, s) for s in range(seeds)])
            good = int(np.sum(times <= _SLOWEST * told))
            values = map(figure, (told, np.median(times), times.max()))
            rows.append([name, scale, *values, f"{good} of {seeds}", verdict(good >= 0.95 * seeds)])
    print_table(
        f"Swing-ups to within {_TOLERANCE}, while the length is learnt",
        [
            "file",
            "true / declared",
            "told (s)",
            "median (s)",
            "worst (s)",
            f"within {_SLOWEST}",
            "",
        ],
        rows,
    )


def _print_payload(moves: int) -> None:
    arm, rows = Arm("ur5"), []
    unknown = {"simulator.parameters.payload": _PAYLOAD, "estimator.learn": ["payload"]}
    for seed in range(moves):
        times = []
        for given in ({"plant.parameters.payload": _PAYLOAD}, unknown):
            run = run_ours(config_from_parameters(arm.parameters_for(seed) | given), 1.5)[0]
            positions, speeds = np.hsplit(run.errors, 2)
            times.append(replace(run, errors=positions).time_to_settle(0.01))
        speed = (np.abs(speeds) / arm.plant.state_max[arm.joints :]).max()
        met = verdict(times[1] <= 1.3 * times[0] < np.inf and speed <= 1.03)
        rows.append([seed, *(figure(v, 3) for v in (*times, times[1] / times[0], speed)), met])
    print_table(
        f"A UR5 in MuJoCo with {_PAYLOAD:g} kg: seconds to within 0.01",
        ["move", "told", "learning", "ratio (1.3)", "speed / limit (1.03)", ""],
        rows,
    )


if __name__ == "__main__":
    main()
