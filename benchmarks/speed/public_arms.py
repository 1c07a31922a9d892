"""Public arms from the package `example-robot-data`, and seeded moves for them."""

from __future__ import annotations

import importlib.metadata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.examples import STEP_TIME_NOISE
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.plants.loading import load_plant

FILES = {"ur5": "ur5_robot.urdf", "panda": "panda.urdf", "xarm7": "xarm7.urdf"}
SAMPLE_TIME = 0.004

_INSIDE = 0.8  # Of each joint's range, which is cut to one turn.
_LONGEST = 1.5  # A joint's travel, in radians.


@dataclass(frozen=True, eq=False)
class Move:
    """From rest to rest. `idle` marks the joints that have nowhere to go."""

    start: np.ndarray
    goal: np.ndarray
    idle: np.ndarray


class Arm:
    """An arm with the tuning that `qto_rhc init` gives it. Positions come first in its states."""

    def __init__(self, name: str, given: Mapping[str, Any] | None = None) -> None:
        files = importlib.metadata.files("example-robot-data") or []
        self.name = name
        self.urdf = next(str(file.locate()) for file in files if file.name == FILES[name])
        suggested = suggest_parameters(self.urdf, {"sample_time": SAMPLE_TIME, **(given or {})})[0]
        self.parameters = {key: np.asarray(value).tolist() for key, value in suggested.items()}
        self.plant = load_plant(config_from_parameters(self.parameters).plant)
        self.joints = len(self.plant.inputs)

    def move(self, seed: int) -> Move:
        """Return a random move. In every second one, two joints have nowhere to go."""
        random, count = np.random.default_rng(seed), self.joints
        low, high = self.plant.state_min[:count], self.plant.state_max[:count]
        turn = (high - low) > 2 * np.pi
        middle, half = np.where(turn, 0, (high + low) / 2), np.minimum((high - low) / 2, np.pi)
        low, high = middle - _INSIDE * half, middle + _INSIDE * half
        start = random.uniform(low, high)
        goal = random.uniform(np.maximum(start - _LONGEST, low), np.minimum(start + _LONGEST, high))
        idle = random.permutation(count) < 2 * (seed % 2)
        goal[idle] = start[idle]
        return Move(np.r_[start, np.zeros(count)], np.r_[goal, np.zeros(count)], idle)

    def parameters_for(self, seed: int) -> dict[str, Any]:
        """Return the flat parameters of a move in MuJoCo, with noisy sensors."""
        move = self.move(seed)
        return self.parameters | {
            "goal": move.goal.tolist(),
            "simulator.initial_state": move.start.tolist(),
            "simulator.engine": "mujoco",
            "simulator.noise": STEP_TIME_NOISE,
            "simulator.seed": seed,
        }

    def config(self, seed: int) -> Config:
        """Return the same as a configuration."""
        return config_from_parameters(self.parameters_for(seed))
