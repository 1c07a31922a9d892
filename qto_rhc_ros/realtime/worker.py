"""A worker runs the planner for the control loop: on the spot, or in a process of its own."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from qto_rhc_ros.control.planner import PlanAnswer, Planner, PlanRequest
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.errors import QtoRhcError

_SAME_TIME = 1e-9  # seconds
_NO_NODES = np.zeros(0)


class Outcome(NamedTuple):
    """The end of one solve: an answer or the reason for none, and the seconds that it took."""

    answer: PlanAnswer | None
    seconds: float
    failure: QtoRhcError | None = None


class Worker(Protocol):
    """Answers one request at a time. ``now`` is on the clock of the control loop."""

    @property
    def idle(self) -> bool:
        """Whether it can take a request, as of the last ``poll``."""

    def submit(self, request: PlanRequest, now: float) -> None:
        """Start on a request. Call only while idle."""

    def poll(self, now: float) -> Outcome | None:
        """The outcome of the last request, once."""


class InlineWorker:
    """Solves in the caller's thread, and can hold each outcome back as a slow computer would.

    A solve lasts ``solve_time`` seconds on the loop's clock. With none, every answer is in time.
    """

    def __init__(self, planner: Planner, solve_time: float = 0.0) -> None:
        self._planner = planner
        self._solve_time = solve_time
        self._outcome: Outcome | None = None
        self._began = self._ends = 0.0

    @property
    def idle(self) -> bool:
        """Whether the last outcome has been collected."""
        return self._outcome is None

    def submit(self, request: PlanRequest, now: float) -> None:
        """Solve the request now."""
        self._outcome = solve_timed(self._planner, request)
        self._began, self._ends = now, now + self._solve_time - _SAME_TIME

    def poll(self, now: float) -> Outcome | None:
        """The outcome of the last request, once its time is over."""
        if self._began <= now < self._ends:
            return None
        outcome, self._outcome = self._outcome, None
        return outcome


def solve_timed(planner: Planner, request: PlanRequest) -> Outcome:
    """Solve a request, timed on the monotonic clock. A failed solve is an outcome too."""
    start = time.perf_counter()
    try:
        answer = planner.solve(request)
    except QtoRhcError as error:
        return Outcome(None, time.perf_counter() - start, error)
    return Outcome(answer, time.perf_counter() - start)


def slimmed(outcome: Outcome, known: GoalDesign | None) -> Outcome:
    """The outcome for another process: without the solver's nodes, or a design that it knows."""
    if (answer := outcome.answer) is None:
        return outcome
    design: Any = None if answer.design is known else answer.design
    plan = replace(answer.plan, nodes=_NO_NODES)
    return outcome._replace(answer=replace(answer, plan=plan, design=design))


def restored(outcome: Outcome, known: GoalDesign | None) -> Outcome:
    """A slimmed outcome with its design again: the very object ``known``, unless a new one came."""
    answer: Any = outcome.answer
    if answer is None or answer.design is not None:
        return outcome
    return outcome._replace(answer=replace(answer, design=known))
