"""The flaws of the simulated drives and sensors, against closed forms."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.simulation.machine import SimulatedMachine

UNIT_JOINT = {
    "plant.parameters": {"mass": 1.0, "length": 1.0, "damping": 0.0, "gravity": 0.0},
    "plant.effort_min": [-1.0],
    "plant.effort_max": [1.0],
    "simulator.initial_state": [0.0, 0.0],
    "simulator.noise": 0.0,
    "simulator.quantum": 0.0,
    "simulator.positions_only": False,
}


def joint(**changes):
    """A machine with x'' = u and |u| ≤ 1."""
    return SimulatedMachine(load_config("si_pendulum", {**UNIT_JOINT, **changes}))


def arm(**changes):
    return SimulatedMachine(load_config("two_link_arm", changes))


def after(machine, effort, until):
    machine.command(effort)
    machine.advance(until)
    return machine.state


def test_rate_limited_effort_ramps_to_its_command():
    machine = joint(simulator={"rate_limit": 4.0})
    assert after(machine, 1.0, 0.2) == pytest.approx([4 * 0.2**3 / 6, 2 * 0.2**2])
    assert after(machine, 1.0, 1.0)[1] == pytest.approx(1 - 0.25 / 2)
    assert after(machine, -1.0, 1.5)[1] == pytest.approx(1 - 0.25 / 2)


def test_lagging_effort_nears_its_command_exponentially():
    speed = after(joint(simulator={"lag": 0.1}), 1.0, 0.3)[1]
    assert speed == pytest.approx(0.3 - 0.1 * (1 - np.exp(-3)), abs=1e-6)


def test_motor_drives_less_with_speed_but_brakes_fully():
    machine = joint(simulator={"no_load_speed": 0.5})
    speed = after(machine, 1.0, 1.0)[1]
    assert speed == pytest.approx(0.5 * (1 - np.exp(-2)), abs=1e-6)
    assert after(machine, -1.0, 1.2)[1] == pytest.approx(speed - 0.2, abs=1e-6)


def test_declared_drive_is_simulated_unless_the_simulator_says_otherwise():
    declared = {"lag": 0.1, "friction": 0.2, "rate_limit": 5.0, "no_load_speed": 2.0}
    ideal = {"lag": 0.0, "friction": 0.0, "rate_limit": np.inf, "no_load_speed": np.inf}
    flawed = after(joint(simulator=declared), 1.0, 1.0)
    assert flawed[1] < 0.6
    assert after(joint(drive=declared), 1.0, 1.0) == pytest.approx(flawed)
    assert after(joint(drive=declared, simulator=ideal), 1.0, 1.0) == pytest.approx([0.5, 1.0])


def test_flex_rings_at_its_frequency_and_keeps_the_whole_inertia():
    machine = joint(simulator={"flex": {"frequency": 10.0, "damping": 0.0}})
    omega = 20 * np.pi
    for time in (0.013, 0.05, 0.33):
        link, motor = after(machine, 1.0, time)[1], machine.measure()[1]
        assert 0.8 * link + 0.2 * motor == pytest.approx(time, abs=1e-6)
        assert motor - link == pytest.approx(5 * np.sin(omega * time) / omega, abs=1e-5)


def test_link_stays_until_the_motor_has_crossed_the_play():
    machine = joint(simulator={"backlash": 0.1})
    assert after(machine, 1.0, 0.13).tolist() == [0, 0]
    assert machine.measure()[0] == pytest.approx(2.5 * 0.13**2)
    assert after(machine, 1.0, 1.0) == pytest.approx([0.5 - 0.2 * 0.05, 1.0], abs=1e-3)


def test_filtered_velocity_lags_and_its_position_does_not():
    machine = joint(simulator={"velocity_filter": 0.04})
    after(machine, 1.0, 1.0)
    assert machine.measure() == pytest.approx([0.5, 0.96])


def test_sensor_is_reversed_offset_and_wild_once():
    wild = {"time": 0.5, "change": [50.0, 0.0]}
    machine = joint(simulator={"sensor_gain": -1.0, "offset": [0.1, 0.0], "wild_sample": wild})
    assert machine.measure() == pytest.approx([0.1, 0.0])
    after(machine, 1.0, 1.0)
    assert machine.measure() == pytest.approx([49.6, -1.0])
    assert machine.measure() == pytest.approx([-0.4, -1.0])


def test_unmeasured_state_reads_nan():
    assert np.isnan(arm(plant={"unmeasured": ["elbow/position"]}).measure()).tolist() == [
        0,
        1,
        0,
        0,
    ]


def test_swapped_commands_reach_each_others_joint():
    swapped = arm(simulator={"swapped": ["elbow/effort", "shoulder/effort"]})
    assert after(swapped, [1.0, 2.0], 0.1) == pytest.approx(after(arm(), [2.0, 1.0], 0.1))
    with pytest.raises(ConfigError, match=r"two names from plant\.inputs"):
        arm(simulator={"swapped": ["elbow/effort"]})


@pytest.mark.parametrize("engine", ["model", "mujoco"])
def test_driver_holds_the_arm_against_gravity_but_knows_no_payload(engine):
    driver = {"engine": engine, "compensates_gravity": True}
    machine = arm(simulator=driver)
    start = machine.state
    assert after(machine, [0.0, 0.0], 0.3) == pytest.approx(start, abs=1e-6)
    loaded = arm(simulator={**driver, "parameters": {"payload": 1.0}})
    assert np.abs(after(loaded, [0.0, 0.0], 0.3) - start).max() > 0.1


def test_mujoco_agrees_with_the_model_on_every_flaw():
    flaws = {"lag": 0.02, "rate_limit": 200.0, "no_load_speed": 8.0, "velocity_filter": 0.01}
    flaws |= {"flex": {"frequency": 10.0}, "backlash": 0.01}
    readings = []
    for machine in (arm(simulator=flaws), arm(simulator={**flaws, "engine": "mujoco"}), arm()):
        after(machine, [10.0, 2.0], 0.1)
        after(machine, [0.0, -1.0], 0.2)
        readings.append(machine.measure())
    assert readings[1] == pytest.approx(readings[0], abs=0.02)
    assert np.abs(readings[2] - readings[0]).max() > 0.2
