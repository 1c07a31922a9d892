"""The closed loop that every benchmark runs, and what is measured on it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros import QtoRhcError
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.simulation.machine import SimulatedMachine

Law = Callable[[np.ndarray], np.ndarray]
"""A controller: from the measured state to the effort to hold for one sample time."""


@dataclass(frozen=True, eq=False)
class Run:
    """One closed loop, with a row for each step.

    Attributes:
        times: When the step was taken, in seconds.
        errors: The true state less the goal, with angles wrapped.
        efforts: What the controller asked for.
        seconds: How long it took to answer. The first entry holds the first plan.
        failure: Why the run ended early, if it did.
        failed_solves: The number of steps at which an older plan had to serve.
    """

    times: np.ndarray
    errors: np.ndarray
    efforts: np.ndarray
    seconds: np.ndarray
    failure: str = ""
    failed_solves: int = 0

    def time_to_settle(self, tolerance: float) -> float:
        """Return the time from which every state stays within `tolerance`, or infinity.

        The last twentieth of a run is too short to tell, so a time in it counts as infinity.
        """
        if self.failure:
            return math.inf
        outside = np.flatnonzero(~(np.abs(self.errors).max(axis=1) <= tolerance))
        settled = outside[-1] + 1 if len(outside) else 0
        return float(self.times[settled]) if settled < 0.95 * len(self.times) else math.inf

    def effort_rms(self, since: float) -> float:
        """Return the root mean square of the efforts from the time `since` on."""
        efforts = self.efforts[self.times >= since]
        return float(np.sqrt(np.mean(efforts**2))) if efforts.size else math.nan


def run_loop(
    config: Config,
    law: Law,
    duration: float,
    *,
    goal: np.ndarray | None = None,
    budget: float = math.inf,
) -> Run:
    """Run `law` against the simulated machine of `config` for `duration` seconds.

    Errors are taken from `goal`, by default the configuration's. The run fails when the law raises
    QtoRhcError, or when it has used more than `budget` seconds of processor time.
    """
    machine = SimulatedMachine(config)
    states, efforts, seconds = [], [], []
    failure, deadline = "", time.process_time() + budget
    for step in range(round(duration / config.sample_time) + 1):
        machine.advance(step * config.sample_time)
        measured = machine.measure()
        if measured is None:
            raise ValueError(
                "Controller.step needs a state each sample; set simulator.dropout to 0"
            )
        began = time.perf_counter()
        try:
            effort = law(measured)
        except QtoRhcError as error:
            failure = str(error)
            break
        seconds.append(time.perf_counter() - began)
        states.append(np.array(machine.state))
        efforts.append(np.array(effort))
        machine.command(effort)
        if time.process_time() > deadline:
            failure = "out of computing time"
            break
    errors = machine.plant.difference(
        np.reshape(states, (-1, len(config.goal))), config.goal if goal is None else goal
    )
    times = config.sample_time * np.arange(len(states))
    return Run(times, errors, np.array(efforts), np.array(seconds), failure)
