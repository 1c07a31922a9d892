"""δ, T_min, the weights and B, suggested from a plant's dynamics and limits."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.commissioning.advice import too_fast_input
from qto_rhc_ros.design.equilibrium import balancing_effort, linearise
from qto_rhc_ros.design.pace import pace_at, quickest_move
from qto_rhc_ros.design.regulator import continuous_regulator
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.plant import Plant

_SAMPLES_A_MOVE = 40
_SAMPLES_A_SWING = 8  # in 1/ω, for the fastest pole that oscillates or diverges
SHORTEST_SAMPLE = 0.001  # seconds between commands: what ROS can keep up
_FEWEST_SAMPLES = 20  # for a move so short that it needs a faster rate than that
_SHORT_MOVE = 0.1  # of a typical move. Below it B shrinks, and a tenth of it sets the scale alone.
_NOISE_ROOM = 5.0  # B's least half-width, in standard deviations of the noise
_POSES = 50  # random ones, for the weight that a motor must hold
_RATE_ROOM = 1.5  # the LQ law is still stable at this multiple of δ, so other poses pass too
_DOUBLINGS = 20  # of one effort's weight, at most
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


def scaled_move(plant: Plant, goal: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The typical move, made smaller for a machine whose own move is on another scale.

    A machine with a passive joint keeps it: its motors travel much further than its goal is away.
    """
    travel = typical_move(plant)
    share = float((np.abs(plant.difference(start, goal)) / travel).max())
    if share == 0 or not has_all_motors(plant, goal):
        return travel
    return np.asarray(travel * np.clip((share / _SHORT_MOVE) ** 2, min(share, 1.0), 1.0))


def has_all_motors(plant: Plant, state: np.ndarray) -> bool:
    """Whether the plant is made of joints that its motors can each accelerate on its own."""
    effort = balancing_effort(plant, state)
    joints, B = len(pace_at(plant, state, effort).positions), linearise(plant, state, effort)[2]
    return bool(2 * joints == len(plant.states) and np.linalg.matrix_rank(B) == joints)


def suggest_tuning(
    plant: Plant, goal: np.ndarray, sample_time: float | None, travel: np.ndarray, noise: np.ndarray
) -> Tuning:
    """A tuning for moves of the size `travel` that end near `goal`, at `sample_time` if given.

    The weights follow Bryson's rule: each is the inverse square of a value that is acceptable
    at B's edge. For an effort, that is what it takes to cross B in a few samples.
    """
    effort = balancing_effort(plant, goal)
    pace, is_small = pace_at(plant, goal, effort), (travel < typical_move(plant)).any()
    if not pace.authority.any():
        raise DesignError(f"No input moves the plant at the state {goal.tolist()}.")
    travel = travel.copy()
    travel[pace.velocities] = 0
    move = 2 * quickest_move(plant, pace, travel) or 2 / pace.authority.max()
    if sample_time is None:
        longest = 1 / max(_SAMPLES_A_MOVE / move, _SAMPLES_A_SWING * pace.swing)
        sample_time = max(_round_time(longest), SHORTEST_SAMPLE)
        if is_small:
            sample_time = max(min(sample_time, _round_time(move / _FEWEST_SAMPLES)), 1e-4)
    # A joint without a motor of its own needs a longer horizon to be brought to rest.
    n, m = len(plant.states), len(plant.inputs)
    direct = 2 * m >= n and m >= np.count_nonzero(pace.authority)
    min_horizon = (3 if direct else max(10, math.ceil(n / m))) * sample_time

    response = 8 * sample_time  # the time constant that the LQ law should have
    box = _BOX * travel
    for _ in pace.velocities:  # a velocity may be the position of a further state
        box[pace.velocities] = box[pace.positions] / response
    box = np.minimum(box, (plant.state_max - plant.state_min) / 8)
    box = np.maximum(box, _NOISE_ROOM * noise)
    (_, A, B), limit = linearise(plant, goal, effort), (plant.effort_max - plant.effort_min) / 2
    enough = np.abs(np.linalg.pinv(B * response / box[:, None])).max(axis=1)
    # A strongly damped joint needs more effort to keep its speed than to reach it.
    drag = np.abs(np.linalg.pinv(B) @ A[:, pace.velocities]) * box[pace.velocities]
    enough = np.maximum(enough, drag.max(axis=1, initial=0))
    gentle = np.where(enough > 0, np.minimum(enough, limit), limit)
    W, R = (_two_digits(_COST_AT_EDGE / value**2) for value in (box, gentle))
    R = _calmed(A, B, W, R, sample_time)
    return Tuning(sample_time, float(f"{min_horizon:.3g}"), W, R, _two_digits(box))


def _calmed(
    A: np.ndarray, B: np.ndarray, W: np.ndarray, R: np.ndarray, sample_time: float
) -> np.ndarray:
    """Raise R where the LQ law outruns the commands, as at a wrist that must hold a heavy arm."""
    R = R.copy()
    with contextlib.suppress(np.linalg.LinAlgError, ValueError):  # The design will say why.
        for _ in range(_DOUBLINGS * len(R)):
            K, _ = continuous_regulator(A, B, np.diag(W), np.diag(R))
            if (index := too_fast_input(A, B, K, _RATE_ROOM * sample_time)) is None:
                break
            R[index] *= 2
    return _two_digits(R)


def suggest_effort_limit(plant: Plant, goal: np.ndarray) -> np.ndarray:
    """A stand-in for effort limits that the model does not give: a move in a second or a swing."""
    effort = balancing_effort(plant, goal)
    strength = np.abs(linearise(plant, goal, effort)[2]).max(axis=0)
    wanted = max(pace_at(plant, goal, effort).swing ** 2 / 2, 4.0)
    if plant.mechanism is not None and has_all_motors(plant, goal):  # an arm holds any pose
        moved = np.isin(np.arange(len(goal)), plant.mechanism.positions)
        poses = moved * np.random.default_rng(0).uniform(-np.pi, np.pi, (_POSES, len(goal)))
        effort = np.abs([balancing_effort(plant, pose) for pose in poses]).max(axis=0)
    return _two_digits(2 * np.abs(effort) + wanted / np.where(strength > 0, strength, wanted))


def _round_time(longest: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is hardly above `longest`."""
    decade = 10.0 ** np.floor(np.log10(1.25 * longest))
    return float(f"{decade * max(d for d in (1, 2, 5) if d * decade <= 1.2501 * longest):.1g}")


def _two_digits(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.2g}") for value in values])
