"""The fit's own integrator agrees with the simulator, and its slopes with differences."""

import numpy as np

from qto_rhc_ros.commissioning.fitting.commands import Commands
from qto_rhc_ros.commissioning.fitting.prediction import Predictor
from qto_rhc_ros.commissioning.fitting.windows import Windows
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.plants.drives import drives_of
from qto_rhc_ros.simulation.machine import SimulatedMachine

FLAWS = {"drive.friction": [0.8, 0.3], "drive.lag": [0.02, 0.01], "simulator.delay": 0.007}
START = np.array([[-1.2, 0.5, 0.4, -0.3]])
TIME = np.arange(30) / 100
EFFORT = np.vstack([[0, 0], np.repeat([[12, 5], [-2, -1], [9, 4]], 10, axis=0)])


def arm():
    config = load_config("two_link_arm", {**FLAWS, "simulator.initial_state": START[0].tolist()})
    machine = SimulatedMachine(config)
    commands = Commands(np.r_[-1, TIME], EFFORT)
    windows = Windows([], TIME[None], np.zeros((1, 30, 4)), START, commands, *np.zeros((2, 4)))
    values = np.r_[machine.plant.values, 0.8, 0.3, 0.02, 0.01, 0.007]
    return machine, Predictor(machine.plant, drives_of(config, machine.plant)), windows, values


def test_an_arm_with_friction_lag_and_delay_moves_as_in_the_simulator():
    machine, predictor, windows, values = arm()
    states = []
    for time, effort in zip(TIME, EFFORT[1:], strict=True):
        machine.advance(time)
        machine.command(effort)
        states.append(machine.state)
    error = predictor.predict(windows, START, values).states[0] - states
    assert (np.abs(error) < 0.01 * np.ptp(states, axis=0)).all()


def test_slopes_agree_with_differences():
    _, predictor, windows, values = arm()
    base = predictor.predict(windows, START, values)
    for index, nudge in enumerate(1e-6 * np.eye(4 + len(values))):
        moved = predictor.predict(windows, START + nudge[:4], values + nudge[4:], by_values=False)
        difference = (moved.states - base.states) / 1e-6
        error = np.linalg.norm(base.slopes[..., index] - difference)
        assert error < 0.1 * np.linalg.norm(difference), index
