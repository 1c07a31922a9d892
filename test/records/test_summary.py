"""Settling is judged against the goal, for good, with angles modulo 2π."""

import math

import numpy as np
import pytest

from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.record import Row, RunRecord
from qto_rhc_ros.records.summary import summarise


def summary_of(positions, modes=None, step_ms=None, speed=0.0, **overrides):
    """Summarise rows that are a second apart, from the time 100."""
    modes = modes or ["holding"] * len(positions)
    step_ms = step_ms or [math.nan] * len(positions)
    rows = [
        Row(100.0 + k, np.array([x, speed]), np.array([2.0]), 1, 1, 1, 1, modes[k], step_ms[k])
        for k, x in enumerate(positions)
    ]
    return summarise(RunRecord.from_rows(load_config("pendulum", overrides), rows))


def test_passing_through_the_goal_is_not_settling():
    summary = summary_of([3, 0, 1, 0.2, 0.04, 0.005])
    times = summary.time_to_box, summary.time_to_settle, summary.time_to_settle_finely
    assert times == (3, 4, 5)
    assert summary.settled
    assert summary.effort == 4 * 5


def test_whole_turns_do_not_count_for_an_angle_but_do_for_a_speed():
    assert summary_of([3, 1 + 40 * math.pi, 1 - 2 * math.pi], goal=[1, 0]).time_to_settle == 1
    assert not summary_of([0, 0], speed=2 * math.pi).settled


def test_a_noisy_run_settles_but_not_finely():
    summary = summary_of([3, 0.02, -0.015, 0.012])
    assert (summary.time_to_settle, summary.time_to_settle_finely) == (1, None)


def test_time_counts_from_the_first_command():
    summary = summary_of([3, 3, 3, 0], ["inactive", "waiting", "time_optimal", "holding"])
    assert (summary.time_to_settle, summary.duration) == (1, 1)


def test_a_run_that_ends_in_a_fault_or_without_a_state_has_not_settled():
    summary = summary_of([0] * 5, ["holding", "fault", "holding", "fault", "fault"])
    assert (summary.settled, summary.faults, summary.ended_in_fault) == (False, 2, True)
    assert not summary_of([0, math.nan]).settled


def test_step_times_skip_the_first_search_and_count_those_over_delta():
    steps = summary_of([0] * 6, step_ms=[900, 1, 2, 4, 80, math.nan]).step_times
    assert (steps.median, steps.worst, steps.late_share) == (3, 80, 0.25)
    assert summary_of([0]).step_times is None


def test_a_run_without_rows_is_refused():
    with pytest.raises(RecordError, match="no rows"):
        summary_of([])
