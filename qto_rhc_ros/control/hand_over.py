"""When a move hands over from time-optimal to stabilising control, and when that is undone."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.planning.plan import Plan


class HandOver:
    """Watches the plans of one move. With neutral parameters, ε grows exactly when x ∈ B."""

    def __init__(self, config: Config, first: Plan, crossing: float) -> None:
        """`crossing` is the least time in which the plant can cross B."""
        self._config, self._settings, self._plan = config, config.adaptation, first
        self._approach = math.inf  # the horizon below which ε may leave 0
        if self._settings.wait_for_arrival and distance(config, first, first.problem.start) > 1:
            self._approach = config.min_horizon + crossing / 2
        self._excursion = math.inf  # how far the plans meant to go since ε rose, in units of B

    def note(self, plan: Plan, gentle: bool) -> None:
        """Takes the move's newest plan. A `gentle` one has handed over only while it lasts."""
        self._plan = plan
        if gentle:
            self._excursion = 1.0
        elif self._excursion > 1 and plan.problem.epsilon > 0:
            farthest = np.abs((plan.states - plan.move.target) / self._settings.box).max()
            self._excursion = max(1.0, min(self._excursion, float(farthest)))

    def follow_goal(self) -> None:
        """The goal has moved a little, so the plans may mean to stay further from it."""
        self._excursion = math.inf

    def is_due(self, state: np.ndarray) -> bool:
        """Whether ε grows: the move has arrived in B."""
        plan = self._plan
        passing = plan.problem.epsilon == 0 and plan.horizon > self._approach
        return not passing and distance(self._config, plan, state) <= 1

    def is_undone(self, state: np.ndarray) -> bool:
        """Whether the state was thrown well outside B, and outside where the plans meant to go."""
        limit = self._settings.restart_factor * self._excursion
        return limit < math.inf and distance(self._config, self._plan, state) > limit


def distance(config: Config, plan: Plan, state: np.ndarray) -> float:
    """The least multiple of B, about the plan's target, that holds the state."""
    return float(max(map(abs, ((state - plan.move.target) / config.adaptation.box).tolist())))
