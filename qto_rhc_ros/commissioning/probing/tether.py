"""The soft feedback that keeps the machine near its pose while it is shaken."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.errors import ConfigError, DesignError
from qto_rhc_ros.plants.constraints import depths
from qto_rhc_ros.plants.drives import Drives, gravity_effort
from qto_rhc_ros.plants.plant import Plant

_REACH = 0.25  # rad or m
_RANGE_SHARE, _BOXES = 0.25, 8.0  # the reach of a small machine: of its range, and of B
_FASTEST = 12.0  # rad/s: still stable with 40 ms of lag and delay that nobody declared
_PHASE = 0.25  # rad that the declared lag and delay may cost
_OVER_SWING = 1.5  # the feedback is this much faster than the machine's own swing or fall
_INTEGRAL = 0.3  # of the pace
_POSES = 256  # tried against obstacles
_HALVINGS = 4


@dataclass(frozen=True, eq=False)
class Tether:
    """An LQ law with integral action, for the model linearised at the start.

    Attributes:
        positions: Where each joint's position is in x. Those with a motor come first.
        velocities: Likewise.
        centre: For each joint, the middle of the room that it has.
        room: How far it may go from there.
        pace: The feedback's bandwidth ω, in rad/s.
        holding: The command that holds the start.
        pushes: A column for each joint with a motor: the efforts that accelerate only it, by 1.
        gain: The efforts for the errors of x, and then for the integrals of those joints' errors.
        rates: [A B] of the linearised model.
    """

    positions: np.ndarray
    velocities: np.ndarray
    centre: np.ndarray
    room: np.ndarray
    pace: float
    holding: np.ndarray
    pushes: np.ndarray
    gain: np.ndarray
    rates: np.ndarray


def joints_of(config: Config, plant: Plant, drives: Drives) -> tuple[np.ndarray, np.ndarray, int]:
    """Return `Tether`'s positions and velocities, and how many have a motor. Raises ConfigError."""
    pace = pace_at(plant, config.goal, (plant.effort_min + plant.effort_max) / 2)
    driven = np.isin(pace.velocities, drives.speeds)
    if not driven.any():  # the inputs are not named after joints
        driven = pace.authority[pace.velocities] > 0
    if not driven.any() or config.plant.unmeasured:
        raise ConfigError(
            "the probe needs a joint that an input accelerates, and a sensor for every position. "
            "Record a run of any controller, and fit to that"
        )
    order = np.argsort(~driven, kind="stable")
    return pace.positions[order], pace.velocities[order], int(driven.sum())


def tether_at(
    start: np.ndarray, reach: float | None, config: Config, plant: Plant, drives: Drives
) -> Tether:
    """Design the feedback for a machine at rest at `start`. Raises DesignError."""
    q, v, count = joints_of(config, plant, drives)
    centre, room = _room(start, reach, q, config, plant)
    holding = gravity_effort(plant)(start).full().ravel()
    holding = np.clip(holding, plant.effort_min, plant.effort_max)
    _, A, B = linearise(plant, start, holding)
    own, half = pace_at(plant, start, holding), (plant.effort_max - plant.effort_min) / 2
    slowness = config.sample_time + config.delay + np.max(drives.lag + half / drives.rate_limit / 4)
    able = np.sqrt(own.authority[v[:count]] / room[:count]).max()
    # A free joint that only swings needs no hurry, and would need high gains to be hurried.
    swing = own.swing if count == len(q) else np.linalg.eigvals(A).real.max()
    pace = float(min(max(min(able, _FASTEST), _OVER_SWING * swing), _PHASE / slowness))

    # In units of the room and of 1/ω, with the joints' accelerations as inputs, all weights are 1.
    n, pushes = len(start), np.linalg.pinv(B[v[:count]])
    units = np.r_[config.adaptation.box, room[:count] / pace]
    units[q], units[v] = room, pace * room
    weights = np.r_[np.full(n, 1e-6), np.full(count, _INTEGRAL**2)]
    weights[q] = 1.0
    F = np.block([[A, np.zeros((n, count))], [np.eye(n + count)[q[:count]]]])
    F = F * units / units[:, None] / pace - 1e-3 * np.eye(n + count)  # a joint may be out of reach
    inputs = pushes * pace**2 * room[:count]
    G = np.vstack([B @ inputs, np.zeros((count, count))]) / units[:, None] / pace
    try:
        H = scipy.linalg.solve_continuous_are(F, G, np.diag(weights), np.eye(count))
    except (np.linalg.LinAlgError, ValueError):
        raise DesignError("the probe can't hold this pose; start where the machine rests") from None
    holding = holding - drives.gravity(start).full().ravel()
    gain = -inputs @ G.T @ H / units
    return Tether(q, v, centre, room, pace, holding, pushes, gain, np.hstack([A, B]))


def _room(
    start: np.ndarray, reach: float | None, q: np.ndarray, config: Config, plant: Plant
) -> tuple[np.ndarray, np.ndarray]:
    """Within reach of the start, inside the limits, and clear of obstacles."""
    lowest, highest = np.minimum(plant.state_min, start)[q], np.maximum(plant.state_max, start)[q]
    usual = np.minimum(_RANGE_SHARE * (highest - lowest), _BOXES * config.adaptation.box[q])
    reaches = np.full(len(q), reach) if reach else np.minimum(_REACH, usual)
    ways = np.clip(np.random.default_rng(0).uniform(-3, 3, (_POSES, len(q))), -1, 1)
    poses = np.tile(start, (_POSES, 1))
    for _ in range(_HALVINGS):
        low, high = np.maximum(start[q] - reaches, lowest), np.minimum(start[q] + reaches, highest)
        centre, room = (low + high) / 2, (high - low) / 2
        poses[:, q] = centre + room * ways
        if plant.constraints is None or (inside := depths(plant, poses).max(axis=0)).max() <= 0:
            return centre, room
        reaches = reaches / 2
    assert plant.constraints is not None
    obstacle = plant.constraints.names[inside.argmax()]
    raise DesignError(f"the probe has no room here, because of {obstacle}; start further from it")
