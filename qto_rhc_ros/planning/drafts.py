"""Guesses for problem P, made from the plant alone."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.planning.grid import Grid
from qto_rhc_ros.planning.plan import Draft, Move
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.inverse_dynamics import InverseDynamics

Path = tuple[np.ndarray, np.ndarray, np.ndarray]  # N + 1 times and states, and N efforts

_POINTS = 33  # on a smooth way
_OVERDRAWN = 1.2  # of an effort's reach: a smooth way takes half as much again as the fastest


def onto_grid(
    path: Path, target: np.ndarray, grid: Grid, interval: float, plant: Plant, box: np.ndarray
) -> Draft:
    """A draft that follows the path, with each interval's mean effort, and the path's scales."""
    times, states, efforts = path
    new = grid.even(times[-1], interval)
    at = new * times[-1] / new[-1]
    scale = scale_of(states, target, new[-1], plant, box)
    impulse = np.cumsum(np.vstack([0 * efforts[0], efforts * np.diff(times)[:, None]]), axis=0)
    states, impulse = (
        np.column_stack([np.interp(at, times, column) for column in values.T])
        for values in (states, impulse)
    )
    means = np.diff(impulse, axis=0) / np.diff(at)[:, None]
    return Draft(Move(target.copy(), scale, interval, 0.0), new, states, means)


def scale_of(
    states: np.ndarray, target: np.ndarray, duration: float, plant: Plant, least: np.ndarray
) -> np.ndarray:
    """`Move.scale` for a way through `states`, where each state travels at least `least`."""
    travel = np.maximum(np.abs(states - target).max(axis=0), least)
    travel[plant.angles] = np.minimum(travel[plant.angles], np.pi)
    return np.concatenate([travel, [duration], (plant.effort_max - plant.effort_min) / 2])


def path_of(draft: Draft) -> Path:
    """The way that a draft or a plan takes."""
    return draft.times, draft.states, draft.efforts


def smooth_path(
    pace: Pace, start: np.ndarray, corners: np.ndarray, effort: np.ndarray, horizon: float
) -> Path:
    """A way from the start along straight legs that ignores the forces it would take.

    The positions pass through those of `corners`, whose last row is the target.
    """
    s = np.linspace(0, 1, _POINTS)[:, None]
    position, velocity = pace.positions, pace.velocities
    moved = position if len(position) else np.arange(len(start))
    places = corners[:, moved]
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1) + 1e-12)]
    share = along[-1] * (s**2 * (3 - 2 * s))[:, 0]
    states = start + s * (corners[-1] - start)
    states[:, moved] = np.column_stack([np.interp(share, along, column) for column in places.T])
    states[:, position] += start[velocity] * horizon * s * (1 - s) ** 2
    states[1:-1, velocity] = np.gradient(states[:, position], horizon * s[1, 0], axis=0)[1:-1]
    return horizon * s[:, 0], states, np.tile(effort, (len(s) - 1, 1))


class Timing:
    """Slows a way down until a fully actuated mechanism can follow it, and finds its efforts."""

    def __init__(self, plant: Plant, rule: InverseDynamics, problem: Problem) -> None:
        self._plant, self._rule, self._problem = plant, rule, problem

    def driven(self, path: Path) -> Path:
        """The path with the inputs that it takes, and the drives' states that give them."""
        plant, (times, states, inputs) = self._plant, path
        efforts = np.clip(self._efforts(path), self._problem.effort_min, self._problem.effort_max)
        at_nodes = (efforts[:-1] + efforts[1:]) / 2
        states, inputs = states.copy(), efforts.copy()
        states[1:-1] = plant.under(states[1:-1, : plant.own_states], at_nodes)
        commands = states[:, plant.own_states :][:, : len(plant.ramped)]
        inputs[:, list(plant.ramped)] = np.diff(commands, axis=0) / np.diff(times)[:, None]
        return times, states, inputs

    def load(self, path: Path) -> float:
        """The largest share of an effort's reach that holding a pose on the path takes."""
        times, states, inputs = path
        states = states.copy()
        states[:, self._velocities] = 0
        return self._share(self._efforts((times, states, inputs)))

    def is_slow_enough(self, path: Path) -> bool:
        """Whether the efforts, their rates and the speeds are about within their limits."""
        plant, speeds, ramped = self._plant, self._velocities, list(self._plant.ramped)
        states, rates = path[1][:, speeds], self.driven(path)[2][2:-2, ramped]
        low = np.minimum(plant.state_min[speeds], states[0])
        high = np.maximum(plant.state_max[speeds], states[0])
        return bool(
            ((low <= states) & (states <= high)).all()
            and (np.abs(rates) <= plant.effort_max[ramped]).all()
            and self._share(self._efforts(path)) <= _OVERDRAWN
        )

    @property
    def _velocities(self) -> np.ndarray:
        assert self._plant.mechanism is not None
        return self._plant.mechanism.velocities

    def _efforts(self, path: Path) -> np.ndarray:
        times, states, inputs = path
        accelerations = self._rule.controls(times, states, inputs)
        return self._rule.efforts((states[:-1] + states[1:]) / 2, accelerations, self._plant.values)

    def _share(self, efforts: np.ndarray) -> float:
        low, high = self._problem.effort_min, self._problem.effort_max
        return float((np.abs(2 * efforts - high - low) / (high - low)).max())
