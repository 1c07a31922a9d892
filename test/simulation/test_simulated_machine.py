"""The simulated plant and each of its faults, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.errors import ConfigError, ModelError, StateError
from qto_rhc_ros.simulation.machine import SimulatedMachine


@pytest.fixture
def build(tmp_path):
    """Return a function that makes a machine with ẋ = (x[1], `acceleration`), |u| ≤ 1."""

    def make(acceleration="u / mass", second="velocity", **simulator):
        (tmp_path / "model.py").write_text(
            "import casadi as ca\n"
            f"def dynamics(x, u, mass=1.0):\n    return ca.vertcat(x[1], {acceleration})\n"
        )
        simulator = {"initial_state": [0.0, 0.0], **simulator}
        flat = {
            "plant.model": "model.py:dynamics",
            "plant.states": ["slide/position", f"slide/{second}"],
            "plant.inputs": ["slide/effort"],
            "plant.effort_min": [-1.0],
            "plant.effort_max": [1.0],
            "sample_time": 0.05,
            "min_horizon": 0.5,
            "cost.state_weights": [1.0, 1.0],
            "cost.effort_weights": [1.0],
            "adaptation.box": [0.1, 0.1],
            **{f"simulator.{k}": v for k, v in simulator.items() if v is not None},
        }
        return SimulatedMachine(config_from_parameters(flat, tmp_path))

    return make


def after(machine, effort, until):
    machine.command([effort])
    machine.advance(until)
    return machine.state


def test_motion_matches_an_independent_integration(build):
    machine = build("60 * ca.sin(x[0]) + 20 * u", initial_state=[3.0, 0.0])
    expected = machine.state
    for step, effort in enumerate(np.random.default_rng(0).uniform(-1, 1, 40), start=1):
        expected = solve_ivp(
            lambda _, x, u=effort: [x[1], 60 * np.sin(x[0]) + 20 * u],
            (0, 0.05),
            expected,
            method="DOP853",
            rtol=1e-13,
            atol=1e-13,
        ).y[:, -1]
        assert after(machine, effort, step * 0.05) == pytest.approx(expected, abs=1e-9)


def test_stiff_plant_is_integrated_accurately(build):
    state = after(build("1e7 * (u - x[1])"), 1.0, 1.0)
    assert state == pytest.approx([1 - 1e-7, 1.0], abs=1e-9)


def test_plant_much_faster_than_the_sample_time_is_integrated_accurately(build):
    state = after(build("-200**2 * x[0]", initial_state=[1.0, 0.0]), 0.0, 0.2)
    assert state / [1, 200] == pytest.approx([np.cos(40), -np.sin(40)], abs=1e-9)


def test_model_with_a_jump_comes_to_rest(build, capfd):
    state = after(build("u - ca.sign(x[1])", initial_state=[0.0, 0.1]), 0.5, 0.4)
    assert state == pytest.approx([0.01, 0.0], abs=1e-4)
    assert capfd.readouterr() == ("", "")


def test_diverging_plant_raises_and_keeps_its_last_state(build):
    machine = build("x[1] ** 2", initial_state=[0.0, 100.0])
    with pytest.raises(ModelError, match="diverges"):
        machine.advance(1.0)
    assert (machine.time, machine.state.tolist()) == (0.0, [0.0, 100.0])


def test_effort_is_saturated_then_scaled_and_loaded(build):
    assert after(build(gain=0.8, load=0.1), 5.0, 2.0) == pytest.approx([1.8, 1.8])


def test_simulator_parameter_overrides_the_models(build):
    assert after(build(**{"parameters.mass": 4.0}), 1.0, 2.0) == pytest.approx([0.5, 0.5])


def test_commands_act_after_the_delay_in_their_order(build):
    machine = build(delay=0.13)
    assert after(machine, 1.0, 0.05).tolist() == [0, 0]
    assert after(machine, -1.0, 0.1).tolist() == [0, 0]
    assert after(machine, 0.0, 1.0) == pytest.approx([0.05**2, 0.0])


@pytest.mark.parametrize("effort", [[np.nan], [np.inf], [], [1.0, 1.0]])
def test_bad_command_is_refused_and_the_last_one_held(build, effort):
    machine = build()
    machine.command([1.0])
    with pytest.raises(StateError, match="slide/effort"):
        machine.command(effort)
    machine.advance(1.0)
    assert machine.state == pytest.approx([0.5, 1.0])


def test_push_comes_once_at_its_time(build):
    machine = build(**{"push.time": 0.33, "push.change": [0.5, 1.0]})
    assert after(machine, 0.0, 0.3).tolist() == [0, 0]
    assert after(machine, 0.0, 1.0) == pytest.approx([1.17, 1.0])
    assert after(machine, 0.0, 2.0) == pytest.approx([2.17, 1.0])


def test_time_never_goes_back(build):
    machine = build()
    state = after(machine, 1.0, 1.0)
    machine.advance(0.5)
    assert (machine.time, machine.state.tolist()) == (1.0, state.tolist())


def test_friction_holds_below_its_size_and_is_subtracted_above(build):
    machine = build(friction=0.4)
    assert after(machine, 0.39, 10.0) == pytest.approx([0.0, 0.0], abs=1e-12)
    assert after(machine, -1.0, 11.0) == pytest.approx([-0.3, -0.6])
    assert after(machine, 0.0, 14.0) == pytest.approx([-0.75, 0.0], abs=1e-6)


def test_friction_without_a_velocity_is_refused(build):
    with pytest.raises(ConfigError, match="no slide/velocity"):
        build(second="effort", friction=0.1)


def test_noise_and_dropouts_have_their_size_and_follow_the_seed(build):
    def readings(seed):
        machine = build(noise=[0.1, 0.0], dropout=0.25, seed=seed)
        return np.array([v for v in (machine.measure() for _ in range(4000)) if v is not None])

    assert len(readings(1)) == pytest.approx(3000, abs=100)
    assert readings(1).std(axis=0) == pytest.approx([0.1, 0.0], rel=0.05)
    assert np.array_equal(readings(1), readings(1))
    assert not np.array_equal(readings(1), readings(2))


def test_encoder_gives_whole_steps_and_no_velocity(build):
    machine = build(initial_state=[0.26, 1.0], quantum=0.1, positions_only=True)
    assert machine.measure() == pytest.approx([0.3, np.nan], nan_ok=True)
    assert machine.state.tolist() == [0.26, 1.0]


def test_missing_initial_state_is_named(build):
    with pytest.raises(ConfigError, match=r"simulator\.initial_state"):
        build(initial_state=None)
