"""The goal that has been asked for."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.config.rules import MAX_STATE
from qto_rhc_ros.control.vectors import vector
from qto_rhc_ros.design.equilibrium import holding_effort
from qto_rhc_ros.design.goal import stabilise
from qto_rhc_ros.errors import DesignError, StateError
from qto_rhc_ros.plants.constraints import obstruction
from qto_rhc_ros.plants.driven import DrivenPlant

_NEAR = 2.0  # of B: a goal that moves no further at once goes on with the same move and design


class Goals:
    """Refuses a bad goal at once, and tells a jump from a goal that moves on.

    Attributes:
        goal: The newest good one.
        jumps: How often it has moved far at once.
    """

    def __init__(self, driven: DrivenPlant) -> None:
        self._driven, self._machine, n = driven, driven.machine, len(driven.machine.states)
        self._box = driven.config.adaptation.box[:n]
        self._turns = np.where(self._machine.angles, 2 * math.pi, math.inf)
        self._refuse_obstructed(goal := np.array(driven.config.goal[:n]))
        self._set(goal)
        self.jumps = 0

    def take(self, goal: ArrayLike) -> None:
        """Raises StateError or DesignError, and then keeps the old goal."""
        values, driven = vector(goal, self._machine.states, "goal"), self._driven
        if not np.abs(values).max() <= MAX_STATE:
            raise StateError(f"goal = {values.tolist()}: each value must be within ±{MAX_STATE:g}.")
        self._refuse_obstructed(values)
        if (np.abs(self._machine.difference(values, self.goal)) <= _NEAR * self._box).all():
            holding_effort(self._machine, values)
        else:
            stabilise(driven.plant, driven.config, values)
            self.jumps += 1
        self._set(values)

    def is_reached(self, state: np.ndarray) -> bool:
        """Whether the state is in B."""
        for value, (goal, turn, width) in zip(state.tolist(), self._entries, strict=False):
            if abs(math.remainder(value - goal, turn)) > width:
                return False
        return True

    def _set(self, goal: np.ndarray) -> None:
        self.goal, self._entries = goal, np.column_stack([goal, self._turns, self._box]).tolist()

    def _refuse_obstructed(self, goal: np.ndarray) -> None:
        if text := obstruction(self._machine, goal):
            raise DesignError(f"goal = {goal.tolist()}: the goal {text}.")
