"""Algorithm 4.1 on the paper's two examples, and from other starts."""

import functools

import numpy as np
import pytest

from benchmarks.examples import LITERAL, pendulum_starts
from benchmarks.ours import run_ours
from benchmarks.quality.minimum_time import pendulum_minimum_time
from qto_rhc_ros import load_config
from qto_rhc_ros.control.reference import time_optimal_plan


@functools.cache
def example(name, literal=False):
    return run_ours(load_config(name, LITERAL if literal else {}), 18 if name == "pendulum" else 9)


def series(steps, field):
    return np.array([getattr(step, field) for step in steps])


def largest_rise(steps):
    """Of V, leaving out the steps at which 2a or 2b solved again."""
    epsilon, rho, horizon = (series(steps, field) for field in ("epsilon", "rho", "horizon"))
    by_2b = (epsilon[:-1] == 0) & (epsilon[1:] > 0) & (horizon[:-1] < horizon.min() * 1.4)
    return np.diff(series(steps, "value"))[~by_2b & (np.diff(rho) <= 0)].max()


@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize(
    ("name", "settled", "first_value", "last_rho", "handed_over", "min_horizon"),
    [("pendulum", 12.8, 12.61, 1600, 13.55, 0.5), ("cart_pendulum", 4.6, 6.711, 100, 4.0, 1.3)],
)
def test_example_gives_the_papers_result(
    literal, name, settled, first_value, last_rho, handed_over, min_horizon
):
    run, steps = example(name, literal)
    epsilon = series(steps, "epsilon")
    assert run.time_to_settle(0.01) <= settled
    assert steps[0].value == pytest.approx(first_value, rel=3e-3)
    assert (steps[-1].rho, steps[-1].epsilon) == (last_rho, 1)
    assert steps[-1].horizon == pytest.approx(min_horizon, abs=1e-12)
    assert (np.diff(epsilon) >= 0).all()
    assert run.times[np.argmax(epsilon == 1)] == pytest.approx(handed_over, abs=0.21)
    assert np.diff(series(steps, "value")).max() <= 1e-3


def test_pendulum_swings_with_the_papers_arcs():
    run, _ = example("pendulum")
    switches = run.times[1:][np.diff(np.sign(run.efforts[:, 0])) != 0]
    assert run.efforts[0, 0] > 0.999
    assert switches[:3] == pytest.approx(np.cumsum([3.0258, 3.4213, 5.0612]), abs=0.1)


@pytest.mark.parametrize("start", pendulum_starts(15), ids=str)
def test_any_start_settles_within_a_hundredth_of_the_minimum_time_and_v_falls(start):
    best = pendulum_minimum_time(*start)
    run, steps = run_ours(load_config("pendulum", {"simulator.initial_state": start}), best + 3)
    assert run.time_to_settle(0.05) <= 1.01 * best
    assert largest_rise(steps) <= 1e-3


@pytest.mark.parametrize("start", [[0.3094, -0.0683], [-0.4391, 0.1917]])
def test_move_that_passes_through_the_box_stays_time_optimal(start):
    best, given = pendulum_minimum_time(*start), {"simulator.initial_state": start}
    ours, literal = (run_ours(load_config("pendulum", given | o), 5)[0] for o in ({}, LITERAL))
    assert ours.time_to_settle(0.05) <= 1.01 * best < literal.time_to_settle(0.05)


@pytest.mark.parametrize("seed", range(6))
def test_v_falls_for_the_cart_from_random_starts(seed):
    start = np.random.default_rng(seed).uniform(-1, 1, 4) * [0.3, 0.04, 0.05, 0.03]
    run, steps = run_ours(load_config("cart_pendulum", {"simulator.initial_state": start}), 14)
    assert run.time_to_settle(0.01) < 12
    assert largest_rise(steps) <= 1e-3


def test_step_2b_raises_epsilon_when_the_horizon_is_shortest_at_once():
    _, steps = run_ours(load_config("pendulum", {"simulator.initial_state": [0.002, 0]}), 2)
    assert (steps[0].epsilon, steps[-1].epsilon) == (0.01, 1)


def test_start_at_the_goal_stays_there():
    run, steps = run_ours(load_config("pendulum", {"simulator.initial_state": [0, 0]}), 1)
    assert np.abs(run.efforts).max() < 1e-6
    assert (steps[-1].epsilon, steps[-1].value) == (1, pytest.approx(0.5))


def test_cart_swings_up_from_hanging():
    config = load_config("cart_pendulum", {"simulator.initial_state": [0, np.pi, 0, 0]})
    assert run_ours(config, 20)[0].time_to_settle(0.05) < 16


@pytest.mark.parametrize(
    ("name", "best"), [("pendulum", 12.5672), ("cart_pendulum", 3.1018), ("cart_pole", 2.366)]
)
def test_reference_plan_takes_the_minimum_time(name, best):
    config = load_config(name)
    plan = time_optimal_plan(config, config.simulator.initial_state)
    assert plan.horizon == pytest.approx(best, rel=1e-3)
