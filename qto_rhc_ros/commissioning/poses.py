"""A goal and a start that a machine can hold, for a file that gives none."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from qto_rhc_ros.commissioning.suggestion import has_all_motors, typical_move
from qto_rhc_ros.design.equilibrium import balancing_effort, linearise
from qto_rhc_ros.design.regulator import continuous_regulator
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.constraints import obstruction
from qto_rhc_ros.plants.plant import Plant

_MARGIN = 0.25  # of a typical move, between a pose and a limit or an obstacle
_LOAD = 0.7  # the share of a motor's limit that holding a pose may take
_AT_REST = 1e-5  # drift, as a share of the plant's rates; below what the design tolerates
_TRIES = 100
_NEWTON_STEPS = 20


def choose_goal(plant: Plant) -> np.ndarray:
    """Return zero if that works as a goal, or else a state near it that does, if any is found."""
    travel, zero = typical_move(plant), np.zeros(len(plant.states))
    inside = np.clip(zero, plant.state_min + travel, plant.state_max - travel)
    wish = np.where(_has_room(plant, zero), zero, _rounded(plant, inside))
    return next((goal for goal in _poses_near(plant, wish) if _can_stabilise(plant, goal)), wish)


def choose_start(plant: Plant, goal: np.ndarray) -> np.ndarray:
    """Return a state a good way from the goal, at which the machine can wait.

    Each joint of an arm moves. Otherwise the last angle is half a turn off, or the first state
    moves.
    """
    above, below = plant.state_max - goal, goal - plant.state_min
    step = np.minimum(typical_move(plant), np.maximum(above, below) / 2)
    step *= np.where(above >= np.minimum(below, 2 * step), 1, -1)
    wish = goal.copy()
    if len(plant.inputs) > 1 and has_all_motors(plant, goal):
        wish += _is_position(plant) * _rounded(plant, step / 2)
    elif plant.angles.any():
        wish[np.flatnonzero(plant.angles)[-1]] += np.pi
    else:
        wish[0] += _rounded(plant, step)[0]
    away = (pose for pose in _poses_near(plant, wish) if (abs(pose - goal) > abs(step) / 4).any())
    return next(away, wish)


def _poses_near(plant: Plant, wish: np.ndarray) -> Iterator[np.ndarray]:
    """Yield states that can be held, ever further from `wish`."""
    random, travel = np.random.default_rng(0), typical_move(plant) * _is_position(plant)
    for spread in np.linspace(0, np.pi, _TRIES):
        try:
            pose = _at_rest(plant, wish + _rounded(plant, spread * random.uniform(-travel, travel)))
            if pose is not None and _can_hold(plant, pose):
                yield pose
        except DesignError:  # The model is not finite there.
            continue


def _at_rest(plant: Plant, state: np.ndarray) -> np.ndarray | None:
    """Move the positions until the motors can cancel all of ẋ. Return None if that fails."""
    free = _is_position(plant)
    for _ in range(_NEWTON_STEPS):
        rate, A, B = linearise(plant, state, balancing_effort(plant, state))
        strength = (np.abs(B) @ (plant.effort_max - plant.effort_min)).max()
        beyond = scipy.linalg.null_space(B.T).T  # the directions of ẋ that no motor reaches
        if np.abs(beyond @ rate).max(initial=0) <= _AT_REST * min(1 + np.abs(A).max(), strength):
            return np.round(state, 8) + 0.0
        state = state - np.linalg.lstsq(beyond @ A * free, beyond @ rate, rcond=1e-9)[0]
    return None


def _can_hold(plant: Plant, state: np.ndarray) -> bool:
    effort, low, high = balancing_effort(plant, state), plant.effort_min, plant.effort_max
    within = (np.maximum(low, _LOAD * low) <= effort) & (effort <= np.minimum(high, _LOAD * high))
    spread = -_MARGIN * typical_move(plant) * _is_position(plant) / len(plant.inputs)
    clear = obstruction(plant, state, spread) is None
    return bool(within.all() and _has_room(plant, state).all() and clear)


def _can_stabilise(plant: Plant, state: np.ndarray) -> bool:
    _, A, B = linearise(plant, state, balancing_effort(plant, state))
    try:
        continuous_regulator(A, B / (np.abs(B).max() or 1), np.eye(len(A)), np.eye(B.shape[1]))
    except (np.linalg.LinAlgError, ValueError):
        return False
    return True


def _has_room(plant: Plant, state: np.ndarray) -> np.ndarray:
    margin = _MARGIN * typical_move(plant)
    return np.asarray((plant.state_min + margin <= state) & (state <= plant.state_max - margin))


def _rounded(plant: Plant, values: np.ndarray) -> np.ndarray:
    """Round to about a hundredth of a typical move, so that the file has short numbers."""
    digits = 2 - np.ceil(np.log10(typical_move(plant))).astype(int)
    return np.array([round(float(v), int(n)) for v, n in zip(values, digits, strict=True)])


def _is_position(plant: Plant) -> np.ndarray:
    return np.array([not name.endswith("/velocity") for name in plant.states])
