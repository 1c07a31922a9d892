"""δ, T_min, the weights and B, suggested from a plant's dynamics and limits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.design.equilibrium import balancing_effort, linearise
from qto_rhc_ros.design.pace import pace_at, quickest_move
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.plant import Plant

_SAMPLES_A_MOVE = 40
_SAMPLES_A_SWING = 8  # in 1/ω, for the fastest pole that oscillates or diverges
_BOX = 0.06  # of a typical move
_COST_AT_EDGE = 50.0  # L of one state at B's edge: far above the cost of time, which is 1


@dataclass(frozen=True, eq=False)
class Tuning:
    """Values for the parameters of the same names. The weights are diagonals."""

    sample_time: float
    min_horizon: float
    state_weights: np.ndarray
    effort_weights: np.ndarray
    box: np.ndarray


def typical_move(plant: Plant) -> np.ndarray:
    """How far each state may have to go: one unit, or half of its range if that is less."""
    return np.asarray(np.minimum(1.0, (plant.state_max - plant.state_min) / 2))


def suggest_tuning(plant: Plant, goal: np.ndarray, sample_time: float | None = None) -> Tuning:
    """A tuning for moves of the typical size that end near `goal`, at `sample_time` if given.

    The weights follow Bryson's rule: each is the inverse square of a value that is acceptable
    at B's edge. For an effort, that is what it takes to cross B in a few samples.
    """
    effort = balancing_effort(plant, goal)
    pace, travel = pace_at(plant, goal, effort), typical_move(plant)
    if not pace.authority.any():
        raise DesignError(f"No input moves the plant at the state {goal.tolist()}.")
    travel[pace.velocities] = 0
    move = 2 * quickest_move(plant, pace, travel) or 2 / pace.authority.max()
    if sample_time is None:
        longest = 1 / max(_SAMPLES_A_MOVE / move, _SAMPLES_A_SWING * pace.swing)
        sample_time = max(_round_time(longest), 0.001)
    # A joint without a motor of its own needs a longer horizon to be brought to rest.
    n, m = len(plant.states), len(plant.inputs)
    direct = 2 * m >= n and m >= np.count_nonzero(pace.authority)
    min_horizon = (3 if direct else max(10, math.ceil(n / m))) * sample_time

    response = 8 * sample_time  # the time constant that the LQ law should have
    box = _BOX * travel
    for _ in pace.velocities:  # a velocity may be the position of a further state
        box[pace.velocities] = box[pace.positions] / response
    box = np.minimum(box, (plant.state_max - plant.state_min) / 8)
    B, limit = linearise(plant, goal, effort)[2], (plant.effort_max - plant.effort_min) / 2
    enough = np.abs(np.linalg.pinv(B * response / box[:, None])).max(axis=1)
    gentle = np.where(enough > 0, np.minimum(enough, limit), limit)
    weights = [_two_digits(_COST_AT_EDGE / value**2) for value in (box, gentle)]
    return Tuning(
        sample_time, float(f"{min_horizon:.3g}"), weights[0], weights[1], _two_digits(box)
    )


def suggest_effort_limit(plant: Plant, goal: np.ndarray) -> np.ndarray:
    """A stand-in for effort limits that the model does not give: a move in a second or a swing."""
    effort = balancing_effort(plant, goal)
    strength = np.abs(linearise(plant, goal, effort)[2]).max(axis=0)
    wanted = max(pace_at(plant, goal, effort).swing ** 2 / 2, 4.0)
    return _two_digits(2 * np.abs(effort) + wanted / np.where(strength > 0, strength, wanted))


def _round_time(longest: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is hardly above `longest`."""
    decade = 10.0 ** np.floor(np.log10(1.25 * longest))
    return float(f"{decade * max(d for d in (1, 2, 5) if d * decade <= 1.2501 * longest):.1g}")


def _two_digits(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.2g}") for value in values])
