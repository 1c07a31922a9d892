"""A point mass in a plane with a disc in its way, and its minimum time by IPOPT."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import casadi
import numpy as np

from benchmarks.shooting import QUIET_IPOPT
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config

_INTERVALS = 200
_MODEL = """import casadi as ca

def dynamics(x, u):
    return ca.vertcat(x[2], x[3], u[0], u[1])

def clear(x):
    return {radius}**2 - (x[0] - {centre[0]}) ** 2 - (x[1] - {centre[1]}) ** 2
"""


@dataclass(frozen=True)
class Disc:
    """A move from rest at the origin to rest at `goal`, with at most 1 m/s² along each axis."""

    goal: tuple[float, float]
    centre: tuple[float, float]
    radius: float


# On a diagonal both axes are at their limits, so any detour costs time.
DISCS = (
    Disc((2.0, 2.0), (1.0, 1.0), 0.5),
    Disc((2.0, 0.2), (1.0, 0.1), 0.8),
    Disc((2.0, 2.0), (1.5, 1.4), 0.3),
    Disc((3.0, 2.5), (0.6, 0.5), 0.4),
    Disc((3.0, 3.0), (1.5, 1.5), 0.1),
)


def disc_config(disc: Disc, folder: Path) -> Config:
    """Return what `qto_rhc init` suggests for the move. The model is written into `folder`."""
    file = folder / "point_mass.py"
    file.write_text(_MODEL.format(centre=disc.centre, radius=disc.radius))
    given = {
        "plant.constraints": f"{file}:clear",
        "plant.effort_min": [-1.0, -1.0],
        "plant.effort_max": [1.0, 1.0],
        "goal": [*disc.goal, 0.0, 0.0],
        "simulator.initial_state": [0.0] * 4,
    }
    return config_from_parameters(suggest_parameters(f"{file}:dynamics", given)[0])


def disc_minimum_time(disc: Disc) -> float:
    """Return the shorter of the times that IPOPT finds from a guess on either side of the disc."""
    problem = casadi.Opti()
    q, v = problem.variable(2, _INTERVALS + 1), problem.variable(2, _INTERVALS + 1)
    u, time = problem.variable(2, _INTERVALS), problem.variable()
    h = time / _INTERVALS
    problem.minimize(time)
    problem.subject_to(
        [
            q[:, 1:] == q[:, :-1] + h * v[:, :-1] + h**2 / 2 * u,
            v[:, 1:] == v[:, :-1] + h * u,
            casadi.vertcat(q[:, 0], v[:, 0], q[:, -1] - disc.goal, v[:, -1]) == 0,
            problem.bounded(-1, casadi.vec(u), 1),
            casadi.sum1((q - casadi.DM(disc.centre)) ** 2) >= disc.radius**2,
            time >= 0.1,
        ]
    )
    problem.solver("ipopt", QUIET_IPOPT)
    share = np.linspace(0, 1, _INTERVALS + 1)
    across = np.array([-disc.goal[1], disc.goal[0]]) / np.linalg.norm(disc.goal)
    times = []
    for side in (-1, 1):
        detour = np.outer(side * 2 * disc.radius * across, np.sin(np.pi * share))
        problem.set_initial(q, np.outer(disc.goal, share) + detour)
        problem.set_initial(time, 5.0)
        times.append(float(problem.solve().value(time)))
    return min(times)
