"""The times that a machine too quick for its searches asks its plans for."""

from types import SimpleNamespace

import pytest

from qto_rhc_ros.control.lateness import Lateness

PLAN = SimpleNamespace(horizon=0.5, move=SimpleNamespace(duration=0.6))


def after_a_solve_of(seconds, has_free_joint=True):
    lateness = Lateness(0.01, has_free_joint)
    assert [lateness.time_to_plan_for(at) for at in (0.0, seconds)] == [0.0, seconds]
    return lateness


def test_only_a_free_joint_and_a_slow_solve_outrun_a_search():
    assert after_a_solve_of(0.2).is_hurried(PLAN, 0.0)
    assert not after_a_solve_of(0.1).is_hurried(PLAN, 0.0)
    assert not after_a_solve_of(0.2, has_free_joint=False).is_hurried(PLAN, 0.0)


@pytest.mark.parametrize(
    ("elapsed", "is_caught", "coasts"),
    [(0.1, False, False), (0.3, False, True), (0.3, True, False)],
)
def test_only_a_machine_that_is_lost_coasts(elapsed, is_caught, coasts):
    lateness = after_a_solve_of(0.2)
    lateness.let_go(PLAN, elapsed, is_caught)
    assert lateness.is_coasting == coasts


def test_a_coasting_machine_plans_for_one_time_after_the_search_and_resumes_then():
    lateness = after_a_solve_of(0.21)
    lateness.let_go(PLAN, 0.3, is_caught=False)
    assert [lateness.time_to_plan_for(at) for at in (0.22, 0.42)] == pytest.approx([0.48, 0.48])
    for elapsed, is_coasting in ((0.2, True), (-0.05, True), (0.0, False)):
        lateness.note(elapsed)
        assert lateness.is_coasting == is_coasting
