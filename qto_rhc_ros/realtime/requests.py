"""Takes goals and stops from a program, and answers each of them."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import QtoRhcError, StateError
from qto_rhc_ros.realtime.joints import JointLayout, JointValues
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.supervisor import Supervisor

_PROGRESS_PERIOD = 0.1  # seconds between answers that only renew the time to go
_MISSES = 2  # failed solves before a goal is refused; one may be a lost process


class GoalState(enum.Enum):
    """What has become of a goal."""

    MOVING = "moving"
    ARRIVED = "arrived"
    REFUSED = "refused"
    STOPPED = "stopped"


@dataclass(frozen=True)
class GoalStatus:
    """An answer.

    Attributes:
        goal: The whole goal, or only the positions that were asked for if they make none.
        stamp: The goal's stamp in nanoseconds; 0 for the goal of the parameter file.
        time_to_go: Seconds; NaN while no plan for this goal is followed.
    """

    state: GoalState
    goal: tuple[float, ...]
    stamp: int
    reason: str = ""
    time_to_go: float = math.nan


class Requests:
    """Calls ``answer`` for each request, and whenever the present goal's status changes.

    Call ``update`` after each tick of the supervisor, and after it is activated or deactivated.
    """

    def __init__(
        self, law: ControlLaw, supervisor: Supervisor, answer: Callable[[GoalStatus], None]
    ) -> None:
        self._law, self._supervisor, self._answer = law, supervisor, answer
        self._layout = JointLayout(law.config.plant.states)
        self._stamp = 0
        self._planned_stamp = 0  # of the last goal that got a plan
        self._awaits_plan = False
        self._stop_reason = ""
        self._told: tuple[GoalState, str] | None = None
        self._told_at = math.nan

    def request(self, message: JointValues, stamp: int, now: float) -> None:
        """Head for the positions that the message names. If refused, the old goal stays."""
        supervisor, asked = self._supervisor, np.array(message.position, dtype=float)
        try:
            asked = self._layout.with_positions(self._law.goal, message)
            if supervisor.status.mode is Mode.FAULT:
                raise StateError(f"the controller has a fault: {supervisor.status.reason}")
            is_new = not np.array_equal(asked, self._law.goal)
            if is_new:
                self._law.set_goal(asked)
        except QtoRhcError as error:
            self._refuse(asked, stamp, str(error), now)
            return
        if not self._awaits_plan:
            self._planned_stamp, supervisor.solves.misses = self._stamp, 0
        self._awaits_plan |= is_new or not supervisor.controlling
        supervisor.resume()
        self._stamp, self._stop_reason, self._told = stamp, "", None
        self.update(now)

    def stop(self, now: float) -> bool:
        """Give up the present goal: brake, and hold until the next. False if it is inactive."""
        if not self._stop_by_a_plan():
            self._supervisor.stop()
        self._stop_reason, self._awaits_plan, self._told = "asked to stop", False, None
        self.update(now)
        return self._supervisor.status.mode is not Mode.INACTIVE

    def update(self, now: float) -> None:
        """Answer again if something has changed."""
        supervisor, goal = self._supervisor, self._law.goal
        solves, status, step = supervisor.solves, supervisor.status, supervisor.step
        if self._awaits_plan:
            if solves.misses >= _MISSES:
                self._give_up(now)
                return
            planned = solves.planned_goal if supervisor.controlling else None
            self._awaits_plan = planned is None or not np.array_equal(planned, goal)
        reason, time_to_go = status.reason, math.nan
        if status.mode is Mode.INACTIVE:
            state, reason = GoalState.STOPPED, "the controller is not active"
            self._stop_reason = ""
        elif status.mode is Mode.FAULT:
            state = GoalState.STOPPED
        elif self._stop_reason or status.mode is Mode.STOPPED:
            state, reason = GoalState.STOPPED, self._stop_reason or "the controller is ending"
        elif not supervisor.controlling or step is None or self._awaits_plan:
            state = GoalState.MOVING
        # Noise at the edge of B does not undo an arrival. A push that starts a new move does.
        elif step.arrived or (self._told == (GoalState.ARRIVED, "") and step.epsilon > 0):
            state, time_to_go = GoalState.ARRIVED, 0.0
        else:
            state = GoalState.MOVING
            time_to_go = math.nan if status.mode is Mode.LQ else step.horizon
        is_due = state is GoalState.MOVING and not 0 <= now - self._told_at < _PROGRESS_PERIOD
        if is_due or self._told is None or state is not self._told[0]:
            self._told, self._told_at = (state, reason), now
            self._answer(GoalStatus(state, tuple(goal.tolist()), self._stamp, reason, time_to_go))

    def _stop_by_a_plan(self) -> bool:
        """Keep a machine that balances under control, with a goal where it is."""
        if (goal := self._supervisor.balancing_goal()) is None:
            return False
        try:
            self._law.set_goal(goal)
        except QtoRhcError:
            return False
        return True

    def _give_up(self, now: float) -> None:
        """No plan reaches the new goal: go on to the last that had one, or else stay here."""
        supervisor, solves = self._supervisor, self._supervisor.solves
        self._refuse(self._law.goal, self._stamp, solves.failure, now)
        self._awaits_plan, self._stamp, solves.misses = False, self._planned_stamp, 0
        if solves.planned_goal is not None:
            self._law.set_goal(solves.planned_goal)
        if not supervisor.controlling:
            supervisor.stop()
            self._stop_reason = "no plan reaches the last goal"
            self._told = GoalState.STOPPED, self._stop_reason
        elif supervisor.step is not None and supervisor.step.epsilon > 0:
            self._told = GoalState.ARRIVED, ""

    def _refuse(self, goal: NDArray[np.float64], stamp: int, reason: str, now: float) -> None:
        self._told_at = now  # so that the old goal's progress does not follow at once
        self._answer(GoalStatus(GoalState.REFUSED, tuple(goal.tolist()), stamp, reason))
