"""The shipped machines with a free joint, swung up from hanging."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.simulation.closed_loop import simulate


def swing_up(name, duration, **changes):
    """The record, and the time from which the tip stays above nine tenths of its full height."""
    config = load_config(name, changes)
    record, skeleton = simulate(config, duration), load_skeleton(config.plant)
    heights = np.array([skeleton.tip(state)[2] for state in record.state])
    below = np.flatnonzero(heights < 0.9 * skeleton.tip(config.goal)[2])
    return record, record.time[below[-1]] + config.sample_time


@pytest.mark.parametrize(("name", "latest"), [("acrobot", 0.55), ("pendubot", 0.68)])
def test_two_links_swing_up_at_once(name, latest):
    assert swing_up(name, 1.2)[1] <= latest


def test_pendubot_learns_a_heavier_link_on_its_way_up():
    assert swing_up("pendubot", 2.0, simulator={"parameters": {"mass2": 0.75}})[1] < 1.5


def test_pendubot_balances_calmly_through_loud_speed_noise():
    record, up = swing_up("pendubot", 2.5, simulator={"noise": [0, 0, 0.25, 0.25]})
    assert up < 1.5
    assert record.effort[-50:].std() < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_pendubot_does_not_circle_its_goal_at_full_effort(seed):
    record, _ = swing_up("pendubot", 3.5, simulator={"noise": [0, 0, 0.025, 0.025], "seed": seed})
    assert np.abs(record.effort[-30:]).max() < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_speed_noise_is_not_learnt_as_a_wrong_model(run_law, seed):
    noise = {"noise": [0, 0, 0.25, 0.25], "seed": seed}
    learnt = run_law(load_config("acrobot", {"simulator": noise}), 0.45)[2][-1].learnt
    assert learnt["inertia2"] == pytest.approx(0.0509, rel=0.03)
    assert abs(learnt["friction1"]) < 0.06


def test_acrobot_learns_its_free_joints_friction_by_the_joints_name(run_law):
    rubbing = {"estimator.learn": ["shoulder/friction"], "simulator.parameters.friction1": 0.07}
    run, _, beliefs = run_law(load_config("acrobot", rubbing), 2.0)
    assert np.abs(run.errors[-50:, :2]).max() < 0.1
    assert beliefs[-1].learnt["shoulder/friction"] == pytest.approx(0.07 * 25.8, rel=0.1)  # M⁻¹


def test_push_does_not_change_parameters_that_have_brought_the_machine_up(run_law):
    push = {"time": 1.2, "change": [0, 0, 3.0, -2.0]}
    config = load_config("pendubot", {"simulator": {"push": push, "parameters": {"mass2": 0.7}}})
    beliefs = run_law(config, 2.0)[2]
    assert beliefs[-1].learnt == pytest.approx(beliefs[115].learnt, rel=2e-3, abs=1e-3)
    assert beliefs[-1].learnt["centre2"] > 0.27


def test_furuta_pendulum_swings_up_on_encoders_with_a_wrong_model():
    wrong = {"length": 0.142, "arm_inertia": 2.1e-4, "motor_constant": 0.038}
    record, up = swing_up("furuta", 2.0, simulator={"parameters": wrong, "quantum": 0.00307})
    assert up < 1.5
    assert np.abs(record.state[:, 0]).max() < 2.0


@pytest.mark.parametrize(
    ("pull", "learnt"), [("g", ["length", "damping", "joint2/friction"]), ("-g", None)]
)
def test_init_learns_distinct_parameters_only_of_a_balancing_act(tmp_path, pull, learnt):
    (tmp_path / "pole.py").write_text(
        "import casadi as ca\n"
        "def f(x, u, length=0.5, damping=0.0, rub=0.0, colour=3.0):\n"
        "    g, drag = 9.81, damping * x[3] + rub * ca.tanh(20 * x[3])\n"
        f"    fall = ({pull} * ca.sin(x[1]) + u[0] * ca.cos(x[1])) / length\n"
        "    return ca.vertcat(x[2], x[3], u[0], fall - drag)\n"
    )
    parameters = suggest_parameters(f"{tmp_path}/pole.py:f", {"plant.effort_max": [5.0]})[0]
    assert parameters.get("estimator.learn") == learnt
