"""What the filter estimates besides the state, and how unsure it is of each at first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.effects import effects, slopes_at
from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.free_joints import free_frictions
from qto_rhc_ros.plants.names import joint_of, suggest
from qto_rhc_ros.plants.plant import Plant

ECHOES = (-2, -1, 1, 2, 3, 4, 5)  # a share of each command may act this many samples later
LOW_PASSES = (0.1, 0.9, 2.5, 7.0)  # samples; mixed, they stand for any filter of the velocities

# Standard deviations: at first, gained in T_min, and regained when a miss lasts.
_STATE = (0.03, 0.002, 0.0)  # of B
_GAIN = (0.1, 0.001, 0.0)
_LOAD = (0.03, 0.003, 0.07)  # of the effort's limit
_FRICTION = (0.04, 0.0003, 0.0)  # likewise
_ECHO = (0.35, 0.0003, 0.0)
_SMOOTHING = (0.7, 0.0, 0.0)  # samples
_OFFSET = (0.4, 0.0002, 0.2)  # of B
_PARAMETER = (0.2, 0.0, 0.02)  # of its scale
_GAIN_RANGE = (0.4, 2.5)  # also of a learnt parameter, as a factor
_UNSTATED = 0.2  # of the actuators' effect: the scale of a damping or a friction that starts at 0
_LARGEST_OFFSET = 0.2  # rad
_ALIKE = 0.01  # the share of an effect that may be left when others stand in for it


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The filter's vector. The effort on a joint is gain·u + load − friction·sign(v).

    Here u is a mix of recent commands, with a share `echoes` of each of `ECHOES`. That is linear
    in the shares, so a delay is found at the first change of effort. Likewise, a velocity that
    its driver filters falls short by `smoothing` times its acceleration through `LOW_PASSES`.

    Attributes:
        at: Where each part lies in the vector.
        learnt: Where each name of `estimator.learn` is in the model's p.
        drags: For each of those, whether it is a damping or a friction that starts at 0.
        zeros: The states that have an offset.
        first: The vector before any measurement, without the state.
        spreads: Three rows of standard deviations, as for the constants above.
        low: The least plausible values.
        high: The greatest.
    """

    at: Layout
    learnt: list[int]
    drags: np.ndarray
    zeros: list[int]
    first: np.ndarray
    spreads: np.ndarray
    low: np.ndarray
    high: np.ndarray


def unknowns_of(
    plant: Plant, config: Config, pace: Pace, hold: np.ndarray, friction: np.ndarray
) -> Unknowns:
    """For a machine whose goal is held by `hold`, and whose declared friction is given.

    Raises:
        ConfigError: `estimator.learn` has a name that can't be learnt.
    """
    n, m, delta = len(plant.states), len(plant.inputs), config.sample_time
    box, limit = config.adaptation.box, (plant.effort_max - plant.effort_min) / 2
    learnt, zeros = _learnt(plant, config), _revealed_zeros(plant, config, pace, hold)
    values = plant.values[learnt]
    sizes = np.array([_size_of(plant, config, index, hold) for index in learnt])
    # A payload or a damping starts at zero, and may fall a little below it: a bound on which the
    # truth sits would cut off half of the corrections, and drive the other estimates away.
    is_payload = np.array(config.estimator.learn, dtype=str) == "payload"
    added = (values == 0) | is_payload
    ends = np.sort(np.outer(_GAIN_RANGE, values), axis=0)
    rubs = [f"{joint_of(name)}/velocity" in plant.states for name in plant.inputs]
    possible = np.array(ECHOES) > -config.delay / delta - 1
    samples = np.full(len(LOW_PASSES), delta)
    parts = {  # first value, scale, spreads, least, greatest
        "x": (np.zeros(n), box, _STATE, -np.inf, np.inf),
        "gain": (np.ones(m), ~_mimicked(plant, config, learnt), _GAIN, *_GAIN_RANGE),
        "load": (np.zeros(m), limit, _LOAD, -np.inf, np.inf),
        "friction": (friction, limit * rubs, _FRICTION, -0.1 * limit, 0.45 * limit + friction),
        "echoes": (np.zeros(len(ECHOES)), possible, _ECHO, -2, 2),
        "smoothing": (0 * samples, samples, _SMOOTHING, -np.inf, np.inf),
        "offset": (np.zeros(len(zeros)), box[zeros], _OFFSET, -_LARGEST_OFFSET, _LARGEST_OFFSET),
        "learnt": (
            values, sizes, _PARAMETER,
            np.where(added, -sizes / 2, ends[0]), np.where(added, values + 2 * sizes, ends[1]),
        ),
    }  # fmt: skip
    at = Layout(**{name: len(part[0]) for name, part in parts.items()})
    (first, low, high), spreads = np.zeros((3, at.size)), np.zeros((3, at.size))
    for name, (value, scale, shares, least, greatest) in parts.items():
        where = at[name]
        first[where], low[where], high[where] = value, least, greatest
        spreads[:, where] = np.outer(shares, scale) * (name == "x" or config.estimator.enabled)
    return Unknowns(at, learnt, added & ~is_payload, zeros, first, spreads, low, high)


def _learnt(plant: Plant, config: Config) -> list[int]:
    names = list(plant.parameters | free_frictions(plant))
    for name in config.estimator.learn:
        if name not in names:
            raise ConfigError(
                f"estimator.learn has {name}, which is not a number that the model takes."
                f"{suggest(name, names)} It can learn {', '.join(names) or 'none'}."
            )
    if config.estimator.learn and not config.estimator.enabled:
        raise ConfigError("estimator.learn needs estimator.enabled: true.")
    return [names.index(name) for name in config.estimator.learn]


def _mimicked(plant: Plant, config: Config, learnt: list[int]) -> np.ndarray:
    """The inputs whose gain the learnt parameters can stand in for.

    A weak motor moves like heavy links. With both unknown, the two would drift off together.
    """
    if not learnt:
        return np.zeros(len(plant.inputs), dtype=bool)
    known, by_gain = map(np.nan_to_num, effects(plant, config.goal, learnt))
    left = by_gain - known @ np.linalg.lstsq(known, by_gain, rcond=None)[0]
    return np.asarray(np.linalg.norm(left, axis=0) < _ALIKE * np.linalg.norm(by_gain, axis=0))


def _size_of(plant: Plant, config: Config, index: int, hold: np.ndarray) -> float:
    """The parameter's own size, or else what has as much effect as the actuators do."""
    name, value = list(plant.parameters)[index], abs(plant.values[index])
    if value and name != "payload":
        return float(value)
    moving = config.goal + 3 * config.adaptation.box
    (found,) = slopes_at(plant, [index], moving[None], hold[None])
    effort = np.linalg.lstsq(found[:, 1:], found[:, 0], rcond=None)[0]
    share = np.abs(effort / (plant.effort_max - plant.effort_min) * 2).max()
    if not share > 1e-12:
        raise ConfigError(
            f"estimator.learn has {name}, which starts at 0 and changes nothing near the goal. "
            f"Give plant.parameters.{name} a rough value."
        )
    return float(max((1.0 if name == "payload" else _UNSTATED) / share, value))


def _revealed_zeros(plant: Plant, config: Config, pace: Pace, hold: np.ndarray) -> list[int]:
    """The measured angles of free joints, where a wrong zero can't pass for a load."""
    _, A, B = linearise(plant, config.goal, hold)
    beyond = np.linalg.norm(A - B @ np.linalg.lstsq(B, A, rcond=None)[0], axis=0)
    driven = {joint_of(name) for name in plant.inputs}
    return [
        index
        for index in pace.positions.tolist()
        if joint_of(plant.states[index]) not in driven
        and plant.states[index] not in config.plant.unmeasured
        and (plant.angles[index] or plant.mechanism is not None)
        and beyond[index] > 0.01 * np.linalg.norm(A[:, index]) > 0
    ]
