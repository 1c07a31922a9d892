"""The headline numbers of a run, from its record alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.record import RunRecord

TOLERANCE = 0.05
FINE_TOLERANCE = 0.01
_IDLE_MODES = ("inactive", "waiting")


@dataclass(frozen=True)
class StepTimes:
    """Computing time of a step in ms, and the share of steps that took longer than δ.

    The first command is not among them: nothing is due until the search for its plan has ended.
    """

    median: float
    p99: float
    worst: float
    late_share: float


@dataclass(frozen=True)
class Summary:
    """How a run went. Times are seconds after the first command, and None for never.

    Each time is the one from which the state stays there until the record ends: inside B, within
    `tolerance` of the goal in every state, and within FINE_TOLERANCE. `effort` is ∫|u|² dt over
    the whole run. `step_times` is None if the record has none.
    """

    duration: float
    tolerance: float
    time_to_box: float | None
    time_to_settle: float | None
    time_to_settle_finely: float | None
    final_error: float
    effort: float
    step_times: StepTimes | None
    faults: int
    ended_in_fault: bool

    @property
    def settled(self) -> bool:
        """Whether the run ended at the goal and under control."""
        return self.time_to_settle is not None and not self.ended_in_fault


def summarise(record: RunRecord, tolerance: float = TOLERANCE) -> Summary:
    """Judge `record` against its goal. Raises RecordError if it has no rows."""
    if not len(record.time):
        raise RecordError("the run has no rows: no command was sent")
    first = first_command(record)
    time = record.time[first:] - record.time[first]
    error = np.abs(goal_error(record, record.state[first:]))
    box = np.asarray(record.parameters["adaptation.box"], dtype=float)
    fault = record.mode == "fault"
    return Summary(
        duration=float(time[-1]),
        tolerance=tolerance,
        time_to_box=time_to_stay(time, error <= box),
        time_to_settle=time_to_stay(time, error <= tolerance),
        time_to_settle_finely=time_to_stay(time, error <= FINE_TOLERANCE),
        final_error=float(error[-1].max()),
        effort=float(np.nansum(record.effort[first:-1] ** 2, axis=1) @ np.diff(time)),
        step_times=_step_times(record),
        faults=int(fault[0]) + int(np.count_nonzero(fault[1:] & ~fault[:-1])),
        ended_in_fault=bool(fault[-1]),
    )


def first_command(record: RunRecord) -> int:
    """Return the index of the row at which control began, or 0 if it never did."""
    return int(np.argmax(~np.isin(record.mode, _IDLE_MODES)))


def goal_state(record: RunRecord) -> np.ndarray:
    """Return the goal in the record's parameters."""
    return np.zeros(len(record.states)) + np.asarray(record.parameters.get("goal", 0.0), float)


def angle_mask(record: RunRecord) -> np.ndarray:
    """Return, for each state, whether it repeats every 2π."""
    angles = record.parameters.get("plant.angles") or ()
    return np.array([name in angles for name in record.states], dtype=bool)


def goal_error(record: RunRecord, states: np.ndarray) -> np.ndarray:
    """Return `states` (one a row) less the record's goal, with angles wrapped to [-π, π]."""
    error = states - goal_state(record)
    with np.errstate(invalid="ignore"):
        wrapped = error - 2 * np.pi * np.round(error / (2 * np.pi))
    return np.where(angle_mask(record), wrapped, error)


def time_to_stay(time: np.ndarray, inside: np.ndarray) -> float | None:
    """Return the time from which every column of `inside` is true to the end, if there is one."""
    outside = np.flatnonzero(~inside.all(axis=1))
    index = outside[-1] + 1 if len(outside) else 0
    return float(time[index]) if index < len(time) else None


def _step_times(record: RunRecord) -> StepTimes | None:
    step_ms = record.step_ms[first_command(record) + 1 :]
    step_ms = step_ms[np.isfinite(step_ms)]
    if not len(step_ms):
        return None
    median, p99, worst = np.percentile(step_ms, [50, 99, 100])
    late = step_ms > 1e3 * record.parameters["sample_time"]
    return StepTimes(float(median), float(p99), float(worst), float(late.mean()))
