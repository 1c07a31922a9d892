"""Plants other than the paper's: any size and scale, state limits, and arms in MuJoCo."""

import numpy as np
import pytest

from benchmarks.ours import run_ours
from qto_rhc_ros import load_config
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters

MODELS = """
import casadi as ca

def mass(x, u):
    return ca.vertcat(x[1], u[0] / 3)

def three_states(x, u):
    return ca.vertcat(x[1], ca.sin(x[0]) + u[0] + 0.3 * x[2], u[1] - 0.5 * x[2] + x[0] * x[1])

def jerk(x, u):
    return ca.vertcat(x[1], x[2], u[0])

def ball_and_beam(x, u):
    ball, tilt, speed, rate = ca.vertsplit(x)
    torque = u[0] - 0.2 * ball * speed * rate - 0.981 * ball * ca.cos(tilt)
    rolling = 5 / 7 * (ball * rate**2 - 9.81 * ca.sin(tilt))
    return ca.vertcat(speed, rate, rolling, torque / (0.02 + 0.1 * ball**2))

def stiff_motor(x, u):
    return ca.vertcat(x[1], 25 * x[2] - 0.5 * x[1], 500 * u[0] - 1000 * x[2] - 25 * x[1])
"""


@pytest.fixture
def run_model(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)

    def run(function, limits, start, duration, **more):
        given = {"plant.effort_max": limits, "plant.effort_min": [-limit for limit in limits]}
        given |= {"simulator.initial_state": start, **more}
        parameters, _ = suggest_parameters(f"{tmp_path}/models.py:{function}", given)
        return run_ours(config_from_parameters(parameters), duration)

    return run


@pytest.mark.parametrize(("limit", "distance"), [(3, 1), (150, 1), (0.05, 4), (3, 400)])
def test_double_integrator_matches_its_closed_form_at_any_scale(run_model, limit, distance):
    best = 2 * np.sqrt(3 * distance / limit)
    run, steps = run_model("mass", [limit], [distance, 0], 1.5 * best, effort_reserve=0)
    assert steps[0].horizon == pytest.approx(best, rel=5e-3)
    assert run.time_to_settle(0.05) <= 1.05 * best


def test_triple_integrator_matches_its_closed_form(run_model):
    best = np.cbrt(32 * 3)
    run, steps = run_model("jerk", [1], [3, 0, 0], 1.5 * best, effort_reserve=0)
    assert steps[0].horizon == pytest.approx(best, rel=5e-3)
    assert run.time_to_settle(0.05) <= 1.05 * best


@pytest.mark.parametrize("noise", [0, 0.001])
def test_move_with_a_singular_arc_is_solved_at_every_step(run_model, noise):
    best = 1.0232  # from benchmarks.quality.minimum_time.fastest_move
    run, steps = run_model("ball_and_beam", [1], [0.4, 0, 0, 0], 2, **{"simulator.noise": noise})
    assert best < steps[0].horizon < 1.02 * best  # the effort reserve costs a hundredth
    assert (run.failed_solves, run.time_to_settle(0.05) < 1.2 * best) == (0, True)


def test_two_inputs_and_three_states_settle(run_model):
    run, steps = run_model("three_states", [0.7, 1], [2, 0, 1], 13)
    assert run.time_to_settle(0.01) < 9
    assert steps[-1].epsilon == 1


def test_stiff_plant_settles(run_model):
    run, _ = run_model("stiff_motor", [12], [3, 0, 0], 0.8, sample_time=0.002)
    assert run.time_to_settle(0.05) < 0.35


def test_speed_limit_gives_the_trapezoid(run_model):
    limits = {"plant.state_min": [-2, -1], "plant.state_max": [6, 1]}
    run, _ = run_model("mass", [3], [5, 0], 8, **limits)
    assert np.abs(run.errors[:, 1]).max() == pytest.approx(0.99, abs=0.005)
    assert run.time_to_settle(0.05) <= 1.02 * 6


def test_state_outside_its_limits_is_steered_back_at_full_effort(run_model):
    limits = {"plant.state_min": [-2, -1], "plant.state_max": [2, 1]}
    run, _ = run_model("mass", [3], [2.5, 1.5], 9, **limits)
    assert run.errors[:, 0].max() == pytest.approx(2.5 + 1.5**2 / 2, abs=0.01)
    assert run.time_to_settle(0.05) < 6.5


def test_limit_holds_between_grid_points(run_model):
    limits = {"plant.state_min": [-0.55, -np.inf], "plant.state_max": [9, np.inf]}
    run, _ = run_model("mass", [3], [0, -1], 6, sample_time=0.3, **limits)
    x, v, a = *run.errors.T, run.efforts[:, 0] / 3
    t = np.linspace(0, 0.3, 31)[:, None]
    assert (x + v * t + a * t**2 / 2).min() >= -0.55
    assert run.time_to_settle(0.05) < 4


@pytest.mark.parametrize("seed", range(3))
def test_cart_pole_swings_up_in_time_and_on_its_rail(seed):
    run, _ = run_ours(load_config("cart_pole", {"simulator.seed": seed}), 4.5)
    assert run.time_to_settle(0.05) <= 2.9
    assert np.abs(run.errors[:, 0]).max() <= 0.705


def test_noise_at_the_rails_end_leaves_the_solve_feasible():
    rail = {"plant.state_min": [-0.35] + [-np.inf] * 3, "plant.state_max": [0.35] + [np.inf] * 3}
    run, _ = run_ours(load_config("cart_pole", {**rail, "simulator.noise": 0.003}), 6)
    assert 0.34 < np.abs(run.errors[:, 0]).max() <= 0.355
    assert (run.failed_solves, run.time_to_settle(0.05) < 5) == (0, True)


def test_weak_pendulum_pumps_as_often_as_it_takes():
    limits = {"plant.effort_min": [-0.3], "plant.effort_max": [0.3]}
    assert run_ours(load_config("pendulum", limits), 45)[0].time_to_settle(0.05) < 41


WEAK = {
    "plant.effort_min": [-5, -3],
    "plant.effort_max": [5, 3],
    "simulator.initial_state": [-np.pi / 2, 0, 0, 0],
    "goal": [np.pi / 2, 0, 0, 0],
}


# The minimum times are from benchmarks.quality.minimum_time.fastest_move.
@pytest.mark.parametrize(("overrides", "within"), [({}, 1.15 * 0.7708), (WEAK, 1.3 * 1.4559)])
def test_arm_in_mujoco_is_close_to_its_minimum_time(overrides, within):
    config = load_config("two_link_arm", {**overrides, "simulator.engine": "mujoco"})
    run, _ = run_ours(config, 2.5)
    assert run.time_to_settle(0.05) <= within
    assert (np.abs(run.errors[:, 2:]).max(axis=0) <= [3, 4]).all()
