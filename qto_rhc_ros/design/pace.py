"""How fast a plant is: the time scales that the grid, the search and the suggestions come from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.plants.plant import Plant


@dataclass(frozen=True, eq=False)
class Pace:
    """A plant's rates at one state, in 1/s.

    Attributes:
        swing: The fastest oscillation or divergence.
        decay: The fastest decay.
        authority: For each state, the rate of change that the actuators can give it directly.
        positions: The indices of the states whose derivative is another state.
        velocities: The indices of those other states.
    """

    swing: float
    decay: float
    authority: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray


def pace_at(plant: Plant, state: np.ndarray, effort: np.ndarray) -> Pace:
    """The pace of the plant, linearised at a state and an effort."""
    _, A, B = (np.nan_to_num(part, posinf=0, neginf=0) for part in linearise(plant, state, effort))
    poles = np.linalg.eigvals(A)
    authority = np.abs(B) @ (plant.effort_max - plant.effort_min) / 2
    links = (A == 1) & ~np.eye(len(A), dtype=bool)
    links &= ((np.count_nonzero(A, axis=1) == 1) & (authority == 0))[:, None]
    swing = max(np.abs(poles.imag).max(), poles.real.max())
    return Pace(float(swing), max(float(-poles.real.min()), 0.0), authority, *np.nonzero(links))


def quickest_move(plant: Plant, pace: Pace, distance: np.ndarray) -> float:
    """A low estimate of the time to cover `distance`, as if each state had all the actuators."""
    distance = np.abs(distance)
    reach = np.where(pace.authority > 0, pace.authority, np.inf)
    travel, speed = distance[pace.positions], pace.velocities
    fastest = np.maximum(plant.state_max, -plant.state_min)[speed]
    times = [distance / reach, np.sqrt(2 * travel / reach[speed]), travel / fastest]
    return float(np.concatenate(times).max())
