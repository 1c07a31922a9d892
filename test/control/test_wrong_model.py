"""With only the required parameters: wrong models, noise, delay, pushes and new goals."""

import numpy as np
import pytest

from benchmarks.examples import Example
from benchmarks.loops import run_loop
from benchmarks.ours import run_ours
from benchmarks.quality.minimum_time import pendulum_minimum_time
from benchmarks.quality.robustness import fault_case
from qto_rhc_ros import Controller, load_config

UPRIGHT = {"simulator.initial_state": [0.0, 0.0]}


def pendulum(overrides, duration):
    return run_ours(Example.PENDULUM.config(overrides, defaults=True), duration)


@pytest.mark.parametrize("example", Example)
@pytest.mark.parametrize("seed", range(4))
def test_wrong_gain_load_delay_and_noise_settle(example, seed):
    run, _ = run_ours(example.config(fault_case(example, seed), defaults=True), 22)
    assert run.time_to_settle(0.05) < 20


@pytest.mark.parametrize(("gain", "best"), [(0.85, 14.3974), (0.9, 13.8772), (1.1, 11.1811)])
def test_wrong_gain_costs_little_time(gain, best):
    faults = {"simulator.gain": gain, "simulator.noise": 0.005, "simulator.delay": 0.05}
    assert pendulum({**faults, "delay": 0.05}, 18)[0].time_to_settle(0.05) <= 1.08 * best


@pytest.mark.parametrize(("declared", "true"), [(0, 0.002), (0, 0.012), (0.02, 0.01), (0.01, 0.01)])
def test_delay_that_is_wrongly_declared_is_learned(run_law, declared, true):
    run, _, beliefs = run_law(
        load_config("cart_pole", {"delay": declared, "simulator.delay": true}), 4.5
    )
    assert beliefs[-1].found.get("delay", declared) == pytest.approx(true, abs=1e-3)
    assert run.time_to_settle(0.05) <= 2.9


@pytest.mark.parametrize("example", Example)
@pytest.mark.parametrize("share", [-0.1, 0.01])
def test_load_leaves_no_offset(example, share):
    load = share * example.config({}).plant.effort_max
    run, _ = run_ours(example.config({"simulator.load": load}, defaults=True), 30)
    assert np.abs(run.errors[-10:]).max() < 1e-3


def test_at_rest_rho_is_one_and_the_effort_is_as_gentle_as_lq():
    run, steps = pendulum({"simulator.noise": 0.005}, 50)
    assert {(step.rho, step.epsilon) for step in steps[400:]} == {(1, 1)}
    assert run.effort_rms(since=20) <= 0.055


def test_with_rho_at_one_the_law_is_the_lq_law():
    config = Example.PENDULUM.config({"estimator.enabled": False}, defaults=True)
    controller = Controller(config)
    for _ in range(12):
        controller.step([0, 0])
    assert controller.step([1e-3, 0]).effort / 1e-3 == pytest.approx([-6.9], abs=0.1)


def test_v_falls_while_rho_does():
    _, steps = pendulum({}, 16)
    assert steps[-1].rho == 1
    assert np.diff([step.value for step in steps]).max() <= 1e-3


@pytest.mark.parametrize("push", [[0, 0.7], [0, -1.5], [-2.884, -2.901], [1.968, 2.477]])
def test_push_is_answered_time_optimally_and_once(push):
    faults = {"simulator.push.time": 4, "simulator.push.change": push, "simulator.noise": 0.005}
    run, steps = pendulum({**UPRIGHT, **faults, "simulator.seed": 1}, 18)
    assert run.time_to_settle(0.05) - 4 <= 1.08 * pendulum_minimum_time(*push)
    assert np.count_nonzero(np.diff([step.epsilon for step in steps]) < 0) == 1


def test_push_just_out_of_the_box_does_not_undo_the_hand_over():
    run, steps = pendulum(
        {**UPRIGHT, "simulator.push.time": 2, "simulator.push.change": [0.35, -0.3]}, 8
    )
    assert {step.epsilon for step in steps[30:]} == {1}
    assert run.time_to_settle(0.05) < 6


@pytest.mark.parametrize(
    ("example", "goal", "within"),
    [(Example.CART, [0.5, 0, 0, 0], 1.15 * 4.9979), (Example.PENDULUM, [0.2, 0], 3.0)],
)
def test_new_goal_is_reached_and_held(example, goal, within):
    given = {"simulator.initial_state": [0.0] * len(goal), "simulator.noise": 0.001}
    config, calls = example.config(given, defaults=True), []
    controller = Controller(config)

    def law(state):
        calls.append(state)
        if len(calls) == round(4 / config.sample_time) + 1:
            controller.set_goal(goal)
        return controller.step(state).effort

    run = run_loop(config, law, 16, goal=np.array(goal))
    assert run.time_to_settle(0.05) - 4 <= within
    assert np.abs(run.errors[-10:]).max() < 0.02


@pytest.mark.parametrize("enabled", [True, False])
def test_positions_alone_are_enough(enabled):
    faults = {"simulator.positions_only": True, "simulator.quantum": 0.001}
    assert pendulum({**faults, "estimator.enabled": enabled}, 17)[0].time_to_settle(0.05) < 13.3


@pytest.mark.parametrize("length", [0.13, 0.16, 0.17])
def test_spinning_joint_with_a_wrong_model_is_stopped_and_not_spun_up(length):
    faults = {"simulator.initial_state": [0, 25], "simulator.parameters.length": length}
    run, _ = run_ours(load_config("si_pendulum", {**faults, "simulator.noise": 0.001}), 6)
    assert run.time_to_settle(0.05) < 5.5
    assert np.abs(run.errors[:, 1]).max() < 35  # 31 with the right model


def test_move_that_a_wrong_model_keeps_from_arriving_is_softened():
    run, _ = run_ours(load_config("cart_pole", {"simulator.parameters.length": 0.55}), 10)
    assert run.time_to_settle(0.05) < 8
