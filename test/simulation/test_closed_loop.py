"""The run without ROS: its rows, and when it ends."""

import math

import numpy as np
import pytest

from benchmarks.examples import Example
from qto_rhc_ros.errors import ConfigError, StateError
from qto_rhc_ros.records.summary import summarise
from qto_rhc_ros.simulation.closed_loop import simulate


def near_goal(overrides=None):
    start = {"simulator.initial_state": [0.1, 0.0]}
    return Example.PENDULUM.config({**start, **(overrides or {})}, defaults=True)


def test_one_row_a_command_from_the_held_start():
    rows = []
    record = simulate(near_goal({"simulator.positions_only": True}), 1.0, rows.append)
    assert record.time == pytest.approx(0.05 * np.arange(21))
    assert record.state[0].tolist() == [0.1, 0.0]
    assert [row.time for row in rows] == record.time.tolist()
    assert np.isfinite(record.step_ms).all()


def test_run_without_a_duration_waits_for_the_push_and_ends_settled():
    record = simulate(near_goal({"simulator.push.time": 12, "simulator.push.change": [0.9, 0]}))
    summary = summarise(record)
    assert 12 < summary.time_to_settle < record.time[-1] < summary.time_to_settle + 8
    assert [record.mode[index] for index in (230, 250, -1)] == [
        "holding",
        "time_optimal",
        "holding",
    ]


def test_run_that_cannot_settle_ends():
    record = simulate(near_goal({"dry_run": True, "search_again": False}))
    assert not summarise(record).settled


def test_same_seed_gives_the_same_run_with_drop_outs():
    config = near_goal({"simulator.noise": 0.005, "simulator.dropout": 0.5})
    first, second = simulate(config, 2.0), simulate(config, 2.0)
    assert first.effort.tolist() == second.effort.tolist()
    assert "fault" not in first.mode


def test_states_that_never_come_are_an_error():
    with pytest.raises(StateError, match="no states yet"):
        simulate(near_goal({"simulator.dropout": 1.0}))


@pytest.mark.parametrize("duration", [0, -1.0, math.nan, math.inf])
def test_unfit_duration_is_refused(duration):
    with pytest.raises(ConfigError, match="duration"):
        simulate(near_goal(), duration)


def test_solve_time_makes_plans_late_and_the_goal_is_still_reached():
    record = simulate(near_goal({"simulator.solve_time": 0.12}), 6.0)
    assert np.isin(record.mode, ["tracking", "lq"]).mean() > 0.6
    assert summarise(record).settled


def test_machine_that_is_not_held_falls_during_the_first_solve_unless_it_is_held_by_feedback():
    free = {"simulator.held": False, "simulator.solve_time": 1.0}
    assert simulate(near_goal(free), 0.1).state[0, 0] == pytest.approx(0.1 * np.cosh(1), abs=1e-3)
    record = simulate(near_goal({**free, "safety.stop": "hold"}), 0.9)
    assert set(record.mode) == {"waiting"}
    assert record.state[:, 0] == pytest.approx(0.1, abs=1e-3)
