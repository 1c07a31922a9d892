"""What the estimator refuses, and its model over one sample."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.design.equilibrium import holding_effort
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.estimation.estimator import Estimator
from qto_rhc_ros.plants.driven import load_driven_plant
from qto_rhc_ros.simulation.machine import SimulatedMachine


def estimator_for(config):
    driven = load_driven_plant(config)
    return Estimator(driven, config, holding_effort(driven.machine, config.goal), None)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"plant.unmeasured": ["cart/position"]}, "cart/position, which can't be observed"),
        ({"estimator.learn": ["lenght"]}, "Did you mean length"),
        ({"estimator.learn": ["length"], "estimator.enabled": False}, "needs estimator.enabled"),
    ],
)
def test_what_cannot_be_estimated_is_refused_by_name(overrides, message):
    with pytest.raises(ConfigError, match=message):
        estimator_for(load_config("cart_pole", overrides))


@pytest.mark.parametrize("damping", [1, 1e5])
def test_step_of_an_arm_is_right_however_stiff_its_damping(damping):
    start, effort = np.array([0.3, 0.5, 1.0, -1.0]), np.array([12.0, -2.0])
    given = {"plant.parameters.damping_scale": damping, "simulator.initial_state": start}
    config = load_config("two_link_arm", given)
    machine, flow = SimulatedMachine(config), estimator_for(config).flow
    machine.command(effort)
    machine.advance(config.sample_time)
    flow.load(start, effort, config.sample_time)
    flow.advance()
    assert flow.end == pytest.approx(machine.state, abs=0.02)


def test_history_of_commands_outlasts_its_buffer():
    config = load_config("pendulum", {"delay": 0.12, "estimator.enabled": True})
    estimator, foreseen = estimator_for(config), []
    for step in range(9000):
        estimator.applied(np.array([(-1.0) ** step]), None, 0.05 * step)
        if step in (100, 8192, 8900):
            estimator.time = 0.05 * step
            foreseen.append(estimator.state_at(0.05 * step + 0.12))
    assert np.abs(foreseen[0]).max() > 1e-3
    assert np.array(foreseen) == pytest.approx(np.tile(foreseen[0], (3, 1)), abs=1e-9)
