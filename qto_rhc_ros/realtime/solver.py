"""What the supervisor asks of a solver, and the solver that answers on the spot."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Protocol

from qto_rhc_ros.control.planner import PlanAnswer, Planner, PlanRequest
from qto_rhc_ros.errors import QtoRhcError


@dataclass(frozen=True)
class Outcome:
    """The end of one solve: an answer or the reason for none, and the seconds that it took."""

    answer: PlanAnswer | None
    seconds: float
    failure: str = ""


class Solver(Protocol):
    """Solves one request at a time."""

    @property
    def idle(self) -> bool:
        """Whether it can take a request, as of the last ``poll``."""

    def submit(self, request: PlanRequest) -> None:
        """Start on a request. Call only while idle."""

    def poll(self) -> Outcome | None:
        """The outcome of the last request, once."""


class InlineSolver:
    """Solves in the caller's thread, so every answer is in time."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._outcome: Outcome | None = None

    @property
    def idle(self) -> bool:
        """Whether the last outcome has been collected."""
        return self._outcome is None

    def submit(self, request: PlanRequest) -> None:
        """Solve the request now."""
        self._outcome = solve_timed(self._planner, request)

    def poll(self) -> Outcome | None:
        """The outcome of the last request, once."""
        outcome, self._outcome = self._outcome, None
        return outcome


def solve_timed(planner: Planner, request: PlanRequest) -> Outcome:
    """Solve a request, timed on the monotonic clock. A failed solve is an outcome too."""
    start = time.perf_counter()
    try:
        answer = planner.solve(request)
    except QtoRhcError as error:
        return Outcome(None, time.perf_counter() - start, str(error))
    return Outcome(answer, time.perf_counter() - start)
