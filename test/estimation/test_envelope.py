"""Wiring faults, likely causes and trespass, on machines under a fixed feedback law."""

import numpy as np
import pytest

from qto_rhc_ros import Controller, load_config
from qto_rhc_ros.errors import MachineError, PlanningError
from qto_rhc_ros.estimation.envelope import Envelope
from qto_rhc_ros.plants.drives import drives_of, gravity_effort
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.simulation.machine import SimulatedMachine

FREE = {"plant.state_min": [-np.inf] * 4, "plant.state_max": [np.inf] * 4}
STIFFNESS = np.array([[150.0, 0, 15, 0], [0, 30, 0, 1.5]])


def watch(steps=60, changes=FREE, **flaws):
    """Run the arm under a saturated PD law, taking every sample as a miss."""
    simulator = {"noise": [1e-4, 1e-4, 1e-3, 1e-3], "initial_state": [0.4, -0.3, 0, 0], **flaws}
    config = load_config("two_link_arm", {**changes, "simulator": simulator})
    plant, machine = load_plant(config.plant), SimulatedMachine(config)
    envelope, gravity = Envelope(config, plant, drives_of(config, plant)), gravity_effort(plant)
    for time in config.sample_time * np.arange(steps):
        machine.advance(time)
        envelope.saw(state := machine.measure(), time)
        envelope.look_for_causes()
        envelope.missed()
        error = config.goal - np.where(np.isnan(state), machine.state, state)
        effort = STIFFNESS @ error + gravity(np.nan_to_num(state)).full().ravel()
        machine.command(effort := np.clip(effort, plant.effort_min, plant.effort_max))
        envelope.sent(effort, time)
        if envelope.warning:
            break
    return envelope


@pytest.mark.parametrize(
    ("flaws", "cause"),
    [
        ({"gain": [-1, 1]}, "motor of shoulder is reversed"),
        ({"gain": [1, -1], "positions_only": True}, "motor of elbow is reversed"),
        ({"gain": [-1, 1], "lag": 0.02, "friction": 0.5}, "motor of shoulder is reversed"),
        ({"sensor_gain": [1, -1, 1, -1]}, "encoder of elbow is reversed"),
        ({"sensor_gain": [1, 1, -1, 1]}, "velocity of shoulder has the opposite sign"),
        ({"swapped": ["shoulder/effort", "elbow/effort"]}, "shoulder and elbow are swapped"),
    ],
)
def test_wrong_wiring_is_a_fault_that_names_its_joint(flaws, cause):
    with pytest.raises(MachineError, match=cause) as fault:
        watch(20, **flaws)
    assert fault.value.wiring


@pytest.mark.parametrize(
    "flaws",
    [
        {"gain": 0.0},
        {"delay": 0.05},
        {"parameters": {"payload": 3.0}},
        {"flex": {"frequency": 5.0, "damping": 0.02}},
        {"push": {"time": 0.03, "change": [0, 0, -4, 6]}},
        {"push": {"time": 0.03, "change": [-0.5, 0.5, 0, 0]}},
        {"wild_sample": {"time": 0.04, "change": [-50, 0, 0, 0]}},
    ],
)
def test_machine_that_is_wired_rightly_is_not_stopped(flaws):
    assert not watch(24, **flaws).trespass


@pytest.mark.parametrize(
    ("flaws", "parameter"),
    [
        ({"delay": 0.03}, "0.03 s (delay)"),
        ({"lag": 0.04}, "drive.lag"),
        ({"rate_limit": [100.0, 33.0]}, "drive.rate_limit"),
        ({"compensates_gravity": True}, "drive.compensates_gravity"),
        ({"friction": [2.0, 0.7]}, "drive.friction"),
        ({"velocity_filter": 0.03}, "filtered"),
    ],
)
def test_warning_names_the_parameter_that_would_declare_the_flaw(flaws, parameter):
    assert parameter in watch(200, **flaws).warning


@pytest.mark.parametrize("flaws", [{}, {"push": {"time": 0.1, "change": [0, 0, 1, -2]}}])
def test_right_model_gets_no_warning_even_after_a_push(flaws):
    assert watch(160, **flaws).warning == ""


def follow(positions):
    """Show the envelope these positions of the shoulder, whose limit is 3."""
    config = load_config("two_link_arm")
    plant = load_plant(config.plant)
    envelope = Envelope(config, plant, drives_of(config, plant))
    for step, position in enumerate(positions):
        envelope.saw(np.array([position, 0, 0, 0]), step * config.sample_time)
    return envelope


def test_state_that_goes_on_past_its_limit_is_a_fault():
    with pytest.raises(MachineError, match=r"shoulder/position is 3\.1.* limit of 3") as fault:
        follow(2.9 + 0.01 * np.arange(40))
    assert not fault.value.wiring


def test_braked_push_past_a_limit_is_reported_but_no_fault():
    time = 0.01 * np.arange(40)
    assert "shoulder/position" in follow(3 + 3 * time - 5 * time**2).trespass


def test_noise_and_a_jump_past_a_limit_are_no_fault():
    noise = 0.003 * np.random.default_rng(0).standard_normal(2000)
    assert follow(3 + noise + 0.3 * (np.arange(2000) > 1000)).trespass


@pytest.mark.parametrize("flaws", [{"gain": -1}, {"sensor_gain": [-1, 1, -1, 1]}])
def test_controller_stops_a_reversed_cart_before_it_has_run_far(flaws):
    config = load_config("cart_pole", {"simulator": flaws})
    machine = SimulatedMachine(config)
    with Controller(config) as controller, pytest.raises(PlanningError, match="cart is reversed"):
        for step in range(50):
            machine.advance(step * config.sample_time)
            machine.command(controller.step(machine.measure()).effort)
    assert abs(machine.state[0]) < 0.25
