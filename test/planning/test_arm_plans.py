"""Plans for a mechanism with a motor on every joint."""

import dataclasses

import numpy as np
import pytest

from benchmarks.ours import run_ours
from qto_rhc_ros import load_config
from qto_rhc_ros.planning.search import Search

START, SPEED_LIMITS = [-1.2, 0.5, 0, 0], np.array([3.0, 4.0])


def test_a_joint_with_nowhere_to_go_stays_there_and_no_torque_chatters():
    move = {"simulator.initial_state": [0.3, -1.5, 0, 0], "goal": [0.3, 1.5, 0, 0]}
    run, _ = run_ours(load_config("two_link_arm", move | {"simulator.noise": 0.001}), 1.2)
    assert run.time_to_settle(0.05) < 1.1 * 3 / SPEED_LIMITS[1] + 0.05
    assert np.abs(run.errors[:, 0]).max() < 0.03
    assert (np.abs(run.errors[:, 2:]) < 1.03 * SPEED_LIMITS).all()
    assert (np.abs(np.diff(run.efforts, axis=0)).sum(axis=0) < 8 * np.array([15, 5])).all()


def test_every_move_of_a_strong_arm_has_a_direct_first_plan(first_plan):
    optimiser, plan = first_plan("two_link_arm", {}, START)
    search, random = Search(optimiser), np.random.default_rng(0)
    for start in random.uniform(-1, 1, (20, 4)) * [2.9, 2.5, 1, 1]:
        found = search.best_plan(dataclasses.replace(plan.problem, start=start))
        assert search.arrives(found)
        assert (np.abs(found.efforts) < [15.001, 5.001]).all()
        assert (np.abs(found.states[:, 2:]) <= SPEED_LIMITS).all()


def test_stiff_damping_takes_no_more_intervals(first_plan):
    damped = {"plant.parameters.damping_scale": 600.0}
    optimiser, plan = first_plan("two_link_arm", damped, [0.7, -0.5, 0, 0])
    assert optimiser.pace.decay > 1000
    assert Search(optimiser).arrives(plan)
    assert len(plan.times) <= 20


def test_caution_draws_the_speed_limits_in_by_half_of_it(first_plan):
    plan = first_plan("two_link_arm", {}, START, caution=0.3)[1]
    assert np.abs(plan.states[:, 2]).max() == pytest.approx(0.85 * SPEED_LIMITS[0], rel=0.02)


def test_a_second_search_keeps_a_direct_move_as_smooth_as_it_was(first_plan):
    optimiser, plan = first_plan("two_link_arm", {}, START)
    problem = dataclasses.replace(plan.problem, start=plan.states[-3])
    late = optimiser.follow(problem, plan, plan.times[-3])
    again = Search(optimiser).best_plan(problem, late)
    assert again.efforts[0] == pytest.approx(late.efforts[0], abs=0.05)
