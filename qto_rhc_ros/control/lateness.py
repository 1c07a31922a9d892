"""What a machine does that is too quick for its searches.

The plan of a slow search starts from a state that is long gone. A machine with a free joint can't
get back to it, and the LQ law would only whirl it round. So it coasts, which is easy to predict,
and the search is for a time after its own end.
"""

from __future__ import annotations

import math

from qto_rhc_ros.planning.plan import Plan

VERY_LATE = 2.5  # samples
_IN_TIME = 0.2  # of a move: the plan of a longer search is out of date
_UNRENEWED = 0.3  # of a move: to track a lost plan for longer whirls the machine
_LEAD = 1.3  # times the slowest solve so far


class Lateness:
    """Times the solves of one move by the gaps between their requests.

    Attributes:
        is_coasting: Whether the machine waits for a plan that starts later.
    """

    def __init__(self, sample_time: float, has_free_joint: bool) -> None:
        self._delta, self._has_free_joint = sample_time, has_free_joint
        self._due, self._slowest, self._resume = math.inf, 0.0, -math.inf
        self.is_coasting = False

    def is_hurried(self, plan: Plan | None, elapsed: float) -> bool:
        """Whether what is left of the plan is a better bet than a search."""
        if plan is None or not self._outruns_search(plan):
            return False
        return self._overdue(plan, elapsed) < VERY_LATE

    def is_ending(self, plan: Plan, elapsed: float) -> bool:
        """Whether no search would be in time, so that the last bit of speed is not worth a risk."""
        if not self._outruns_search(plan):
            return False
        return plan.problem.epsilon > 0 or self._overdue(plan, elapsed) > -1

    def let_go(self, plan: Plan, elapsed: float, is_caught: bool) -> None:
        """At the plan's end, a machine that the LQ law has not caught begins to coast."""
        self.is_coasting = not is_caught and self._overdue(plan, elapsed) > VERY_LATE

    def time_to_plan_for(self, at: float) -> float:
        """Notes a request that would normally be for the command sent `at`."""
        self._slowest, self._due = max(self._slowest, at - self._due), at + self._delta
        if not self.is_coasting:
            return at
        if at > self._resume + VERY_LATE * self._delta:
            self._resume = at + _LEAD * self._slowest
        return max(at, self._resume)

    def note(self, elapsed: float) -> None:
        """Takes the time since the newest plan's start. One that starts now ends the coasting."""
        self.is_coasting &= not -self._delta / 2 < elapsed <= VERY_LATE * self._delta

    def _outruns_search(self, plan: Plan) -> bool:
        is_slow = self._has_free_joint and self._slowest > _IN_TIME * plan.move.duration
        return is_slow and not self.is_coasting

    def _overdue(self, plan: Plan, elapsed: float) -> float:
        """The samples since a quick machine should have let go of a plan that is not renewed."""
        return (elapsed - min(plan.horizon, _UNRENEWED * plan.move.duration)) / self._delta
