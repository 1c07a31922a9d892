"""Swing-ups with an undeclared flaw: a user's own two-link models, and the Furuta pendulum."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np

from benchmarks.ours import run_ours
from benchmarks.quality import leaderboard_rules as rules
from benchmarks.quality.leaderboard import run
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros import load_config
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters, parse_override
from qto_rhc_ros.plants.loading import load_plant

_LATEST, _DURATION = 2.5, 4.0
_UPRIGHT = 0.15  # Radians, within which both of the Furuta pendulum's angles must stay.
_QUANTUM = 2 * math.pi / 2048
_VARIED = ("arm_length", "arm_inertia", "pole_mass", "length", "motor_constant", "resistance")


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    robots = ["acrobot", "pendubot", "furuta"]
    parser.add_argument("--only", nargs="+", choices=robots, default=robots)
    parser.add_argument("--seeds", type=int, default=50, help="for the Furuta pendulum")
    parser.add_argument("--set", action="append", default=[], help="NAME=VALUE, given to init")
    given = parser.parse_args()
    print_hardware()
    if robots := [robot for robot in given.only if robot != "furuta"]:
        _print_two_links(robots, dict(map(parse_override, given.set)))
    if "furuta" in given.only:
        _print_furuta(given.seeds)


def two_links(
    x: ca.SX,
    u: ca.SX,
    *,
    elbow: bool,
    m1: float = 0.5235,
    m2: float = 0.6256,
    r2: float = 0.2557,
    i1: float = 0.03189,
    i2: float = 0.05087,
    damping: float = 0.0,
) -> ca.SX:
    """The leaderboard's robot as a user might write it, without Coulomb friction."""
    c, s = (m2 * 0.2 * r2 * wave(x[1]) for wave in (ca.cos, ca.sin))
    mass = ca.blockcat([[i1 + i2 + m2 * 0.2**2 + 2 * c, i2 + c], [i2 + c, i2]])
    outer = 9.81 * m2 * r2 * ca.sin(x[0] + x[1])
    inner = 9.81 * (m1 + m2) * 0.2 * ca.sin(x[0]) + outer
    net = ca.vertcat(s * x[3] * (2 * x[2] + x[3]) - inner, -s * x[2] ** 2 - outer)
    net -= damping * x[2:]
    net[int(elbow)] += u[0]
    return ca.vertcat(x[2], x[3], ca.solve(mass, net))


def furuta_outcome(seed: int) -> tuple[float, float]:
    """With each parameter 10 % off either way: the time to stay up, and the arm's widest angle."""
    random, nominal = np.random.default_rng(seed), load_plant(load_config("furuta").plant)
    wrong = {name: nominal.parameters[name] * random.choice([0.9, 1.1]) for name in _VARIED}
    config = load_config("furuta", {"simulator": {"parameters": wrong, "quantum": _QUANTUM}})
    result = run_ours(config, _DURATION, budget=20.0)[0]
    angles = replace(result, errors=result.errors[:, :2])
    return angles.time_to_settle(_UPRIGHT), float(np.abs(result.errors[:, 0]).max(initial=0.0))


def _flaws() -> dict[str, rules.Trial]:
    sound, trials = rules.Robot(), {}
    for scale in (0.85, 1.15):
        first = replace(sound, m1r1=scale * sound.m1r1, I1=scale * sound.I1)
        second = replace(sound, m2=scale * sound.m2, I2=scale * sound.I2)
        trials[f"link 1 weighs {scale:.0%}"] = rules.Trial(robot=first)
        trials[f"link 2 weighs {scale:.0%}"] = rules.Trial(robot=second)
    sliding = 0.07 / (math.pi / 2)  # The rules' friction is this times an arc tangent.
    return trials | {
        "friction of 0.07 N·m": rules.Trial(robot=replace(sound, cf1=sliding, cf2=sliding)),
        "damping of 0.03": rules.Trial(robot=replace(sound, b1=0.03, b2=0.03)),
        "30 ms of delay": rules.Trial(delay=0.0301),
        "speed noise of 0.25": rules.Trial(speed_noise=0.25),
    }


def _print_two_links(robots: list[str], overrides: dict[str, object]) -> None:
    columns = []
    for robot in robots:
        given = {
            "plant.parameters.elbow": robot == "acrobot",
            "plant.inputs": ["joint2/effort" if robot == "acrobot" else "joint1/effort"],
            "plant.effort_min": [-rules.LIMIT],
            "plant.effort_max": [rules.LIMIT],
            "goal": [math.pi, 0.0, 0.0, 0.0],
            "sample_time": 0.01,
            **overrides,
        }
        model = f"{Path(__file__)}:{two_links.__name__}"
        config = config_from_parameters(suggest_parameters(model, given)[0])
        runs = (run(config, trial, _DURATION, budget=5.0) for trial in _flaws().values())
        columns.append([rules.swing_up_time(states) for states, _ in runs])
    rows = [
        [flaw, *map(figure, times), verdict(max(times) <= _LATEST)]
        for flaw, *times in zip(_flaws(), *columns, strict=True)
    ]
    title = "A Python model with `init`'s tuning at δ = 0.01: seconds until it is up for good"
    print_table(title, ["undeclared", *robots, f"within {_LATEST} s"], rows)


def _print_furuta(seeds: int) -> None:
    times, widest = np.array([furuta_outcome(seed) for seed in range(seeds)]).T
    failed = np.flatnonzero(np.isinf(times)).tolist()
    row = [f"{seeds - len(failed)} of {seeds}", *map(figure, (np.median(times), times.max()))]
    print_table(
        "`furuta` with 2,048-count encoders, no velocities, and six parameters 10 % off",
        ["up", "median (s)", "worst (s)", "widest arm (rad)", "seeds that fail", "98 %"],
        [[*row, figure(widest.max()), failed, verdict(len(failed) <= 0.02 * seeds)]],
    )


if __name__ == "__main__":
    main()
