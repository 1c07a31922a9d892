"""The friction that `estimator.learn` adds to a joint without a motor."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.plants.loading import load_constrained_plant, load_plant

STATES = np.array([[np.pi, 0, 9, -2], [0.3, 2.5, -9, 4]])


def added_rates(plant, name, state):
    size = np.array([parameter == name for parameter in plant.parameters])
    return (plant.model(state, 1, plant.values + size) - plant.dynamics(state, 1)).full().ravel()


def test_it_acts_as_the_models_own_friction_does_in_every_pose():
    plant = load_constrained_plant(
        load_config("acrobot", {"estimator.learn": ["shoulder/friction"]})
    )
    added, own = (
        np.array([added_rates(plant, name, state) for state in STATES])
        for name in ("shoulder/friction", "friction1")
    )
    assert added[0, 2] == pytest.approx(-1, rel=1e-3)
    assert added == pytest.approx(own / -own[0, 2], rel=1e-3)


def test_for_a_urdf_it_is_an_effort():
    one_motor = {"inputs": ["shoulder/effort"], "effort_min": [-15.0], "effort_max": [15.0]}
    given = {
        "plant": one_motor,
        "cost.effort_weights": [1.0],
        "estimator.learn": ["elbow/friction"],
    }
    plant = load_constrained_plant(load_config("two_link_arm", given))
    state, values = np.array([0.3, 1.0, 2.0, 30.0]), np.append(plant.values[:-1], 0.5)
    acceleration = plant.model(state, 1, values)[2:]
    needed = plant.mechanism.inverse(state[:2], state[2:], acceleration, values).full().ravel()
    assert needed == pytest.approx([1, -0.5], rel=1e-3)
    assert plant.mechanism.applied(state, 1, values).full().ravel() == pytest.approx(needed)


@pytest.mark.parametrize(
    ("states", "is_free"),
    [
        (["pole/position", "pole/velocity", "pole/effort"], False),
        (["pole/position", "pole/velocity", "bob/position"], True),
    ],
)
def test_a_further_state_of_a_driven_joint_is_no_free_joint(section, python_model, states, is_free):
    model = python_model("return ca.vertcat(x[1], x[2], u[0] - x[2])")
    assert load_plant(section(model, states)).has_free_joint == is_free
