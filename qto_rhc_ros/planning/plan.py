"""A plan, and the draft that a solver turns into one."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qto_rhc_ros.planning.problem import Problem

_Way = TypeVar("_Way", bound="Draft")


@dataclass(frozen=True, eq=False)
class Move:
    """What stays the same for every plan of one move, from its search to its end.

    Attributes:
        target: The goal, with the whole turns of each angle at which the move stops.
        scale: How far each state travels, then how long the move takes, then each effort's range.
        interval: The length that intervals of the grid's tail should have, in seconds.
        approach: For how long before its end a plan keeps some effort in reserve.
        is_direct: Whether it is a strong arm's, which no swing or other local minimum would beat.
        margins: How far below zero plans keep each row of the plant's constraints.
        sags: How much further, times h² in the middle of an interval of length h, so that the rest
            of the interval is clear too.
    """

    target: np.ndarray
    scale: np.ndarray
    interval: float
    approach: float
    is_direct: bool = False
    margins: np.ndarray | float = 0.0
    sags: np.ndarray | float = 0.0

    @property
    def duration(self) -> float:
        """About how long the move takes, in seconds."""
        return float(self.scale.item(len(self.target)))


@dataclass(frozen=True, eq=False)
class Draft:
    """A guess: N + 1 times from 0, a state at each, and N efforts."""

    move: Move
    times: np.ndarray
    states: np.ndarray
    efforts: np.ndarray

    def with_move(self: _Way, **changes: Any) -> _Way:
        """The same, with these fields of its move changed."""
        return dataclasses.replace(self, move=dataclasses.replace(self.move, **changes))


@dataclass(frozen=True, eq=False)
class Plan(Draft):
    """A solution of problem P. Each effort is held from its time to the next.

    Attributes:
        problem: The problem that it solves.
        value: V, the cost (2.1).
        penalty: The price paid beside V for passing a limit, using the reserve, and smoothing.
        running: ∫L over each interval.
        terminal: q at the last state.
        feedback: How the first effort changes with the start, (m, n).
        nodes: The solver's variables with their multipliers, to start the next solve from.
    """

    problem: Problem
    value: float
    penalty: float
    running: np.ndarray
    terminal: float
    feedback: np.ndarray
    nodes: np.ndarray

    @property
    def horizon(self) -> float:
        """T, in seconds."""
        return float(self.times.item(-1))

    @property
    def price(self) -> float:
        """What the solver minimised, and what plans are compared by."""
        return self.value + self.penalty
