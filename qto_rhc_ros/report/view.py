"""A run made ready to draw: one clock, continuous angles, labels, and its comparisons."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qto_rhc_ros.plants.builtin import BUILTINS
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.records.record import RunRecord
from qto_rhc_ros.records.summary import (
    Summary,
    angle_mask,
    first_command,
    goal_error,
    goal_state,
    summarise,
)
from qto_rhc_ros.report.comparison import Comparison, Motion
from qto_rhc_ros.report.style import plain

_ANGLE_UNITS = {"position": "rad", "velocity": "rad/s"}
_TURN = 2 * np.pi
_ABSURD = 1e30  # axes cannot be laid out around such a number


@dataclass(frozen=True, eq=False)
class View:
    """What the figures need. `run.time` is 0 at the first command.

    Angles are unwrapped, and moved by whole turns so that the run ends nearest to the goal.
    """

    record: RunRecord
    summary: Summary
    comparison: Comparison
    run: Motion
    goal: np.ndarray
    box: np.ndarray

    @property
    def sample_time(self) -> float:
        """δ, in seconds."""
        return float(self.record.parameters["sample_time"])

    @property
    def min_horizon(self) -> float:
        """T_min, in seconds."""
        return float(self.record.parameters["min_horizon"])

    def label(self, name: str) -> str:
        """Return the axis label of a state or an input."""
        return f"{plain(joint_of(name), 24)}\n{plain(interface_of(name), 12)} ({self.unit(name)})"

    def unit(self, name: str) -> str:
        """Return the unit of a state or an input, as far as the model tells."""
        names = self.record.states + self.record.inputs
        if self.comparison.units and (unit := self.comparison.units[names.index(name)]):
            return unit
        angles = self.record.parameters.get("plant.angles", ())
        if f"{joint_of(name)}/position" in angles and interface_of(name) in _ANGLE_UNITS:
            return _ANGLE_UNITS[interface_of(name)]
        built_in = str(self.record.parameters.get("plant.model")) in BUILTINS
        return "no unit" if built_in else "model units"

    def limits(self, name: str) -> np.ndarray | None:
        """Return `effort_min`, `state_max` and the like: the model's, or else the record's."""
        if self.comparison.plant is not None:
            return getattr(self.comparison.plant, name)
        values = self.record.parameters.get(f"plant.{name}")
        return None if values is None else np.array(values, dtype=float)

    def distance(self, motion: Motion) -> np.ndarray:
        """Return the largest error of any state, at each time of `motion`."""
        return np.abs(goal_error(self.record, motion.state)).max(axis=1)

    def goals(self, indices: list[int]) -> np.ndarray:
        """Return some states of the goal, in a row for each turn at which the run came into B."""
        error = goal_error(self.record, self.run.state)
        turns = np.rint((self.run.state - error - self.goal) / _TURN)
        reached = turns[(np.abs(error) <= self.box).all(axis=1)][:, indices]
        distinct = np.unique(np.vstack([np.zeros(len(indices)), reached]), axis=0)
        return self.goal[indices] + _TURN * distinct

    def phase_pairs(self) -> list[tuple[int, int]]:
        """Return each joint's position and velocity, or else neighbouring states, as indices."""
        states = self.record.states
        pairs = [
            (index, states.index(velocity))
            for index, name in enumerate(states)
            if interface_of(name) == "position"
            and (velocity := f"{joint_of(name)}/velocity") in states
        ]
        return pairs or [(index, index + 1) for index in range(len(states) - 1)]

    def positions(self) -> list[int]:
        """Return the indices of the positions, or of all states if there are none."""
        kinds = [interface_of(name) for name in self.record.states]
        return [i for i, kind in enumerate(kinds) if kind == "position" or "position" not in kinds]


def make_view(record: RunRecord, comparison: Comparison, tolerance: float) -> View:
    """Prepare `record` for drawing; `tolerance` says what counts as settled."""
    columns = ("state", "effort", "horizon", "value", "epsilon", "rho", "step_ms")
    cleaned: dict[str, Any] = {name: drawable(getattr(record, name)) for name in columns}
    record = replace(record, **cleaned)
    first, goal, angles = first_command(record), goal_state(record), angle_mask(record)
    state = record.state.copy()
    for index in np.flatnonzero(angles):
        known = np.isfinite(state[:, index])
        if known.any():
            angle = np.unwrap(state[known, index])
            state[known, index] = angle - _TURN * np.round((angle[-1] - goal[index]) / _TURN)

    def from_same_start(motion: Motion | None) -> Motion | None:
        if motion is None:
            return None
        turns = np.round((state[first] - motion.state[0]) / _TURN)
        return replace(motion, state=motion.state + _TURN * turns * angles)

    return View(
        record=record,
        summary=summarise(record, tolerance),
        comparison=replace(
            comparison,
            time_optimal=from_same_start(comparison.time_optimal),
            lq=from_same_start(comparison.lq),
        ),
        run=Motion(record.time - record.time[first], state, record.effort),
        goal=goal,
        box=np.array(record.parameters["adaptation.box"], dtype=float),
    )


def drawable(values: np.ndarray) -> np.ndarray:
    """Return `values`, with NaN for what no axis can hold."""
    return np.where(np.abs(values) < _ABSURD, values, np.nan)
