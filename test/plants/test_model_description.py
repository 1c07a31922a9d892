"""What `qto_rhc init` learns from a model alone."""

import numpy as np
import pytest

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.builtin import BUILTINS
from qto_rhc_ros.plants.description import describe_model
from qto_rhc_ros.plants.loading import load_plant


@pytest.mark.parametrize("name", BUILTINS)
def test_description_of_a_builtin_loads(section, name):
    known = describe_model(name)
    given = {"angles": list(known.angles), "parameters": known.parameters}
    plant = load_plant(section(name, known.states, known.inputs, **given))
    assert np.array(plant.states)[plant.angles].tolist() == list(known.angles)
    assert known.angles in [("pole/position",), ("shoulder/position", "elbow/position")]


def test_cart_pole_knows_its_force_and_rail():
    known = describe_model("cart_pole")
    assert known.effort_max.tolist() == [5.0]
    assert known.state_min.tolist() == [-0.7, -np.inf, -np.inf, -np.inf]


def test_urdf_gives_the_limits_that_it_has(pole_urdf):
    known = describe_model(pole_urdf())
    assert (known.states, known.inputs) == (("pole/position", "pole/velocity"), ("pole/effort",))
    assert (known.effort_max.tolist(), known.state_min.tolist()) == ([4], [-1, -3])
    bare = describe_model(pole_urdf(("revolute", "continuous"), ("limit", "unknown")))
    assert (bare.angles, bare.effort_max, bare.state_min) == (("pole/position",), None, None)


@pytest.mark.parametrize(
    ("body", "states", "inputs", "angles"),
    [
        ("return ca.vertcat(x[1], u)", "1p 1v", "1", ""),
        ("return ca.vertcat(u[0] + ca.sin(x[1]), x[0])", "1v 1p", "1", "1p"),
        ("return ca.vertcat(x[1], -x[0], x[3], u[0])", "1p 1v 2p 2v", "2", ""),
        ("return ca.vertcat(x[2:], u - ca.sin(x[:2]))", "1p 2p 1v 2v", "1 2", "1p 2p"),
        ("return ca.vertcat(x[1], u[0] - x[2], u[1] - x[2])", "1p 1v 2p", "1 2", ""),
        ("a, b = ca.vertsplit(x)\nreturn ca.vertcat(b, u[0] - a)", "1p 1v", "1", ""),
        ("return np.diag([1.0, 1.0], 1) @ x + np.array([[0], [0], [1]]) @ u", "1p 1v 2p", "2", ""),
    ],
)
def test_function_is_probed_for_its_sizes_pairs_and_angles(
    python_model, body, states, inputs, angles
):
    def names(short):
        kinds = {"p": "position", "v": "velocity", "": "effort"}
        return tuple(f"joint{word[0]}/{kinds[word[1:]]}" for word in short.split())

    known = describe_model(python_model(body, "x, u, mass=2.0"))
    assert (known.states, known.inputs, known.angles) == tuple(map(names, (states, inputs, angles)))
    assert (known.parameters, known.effort_max) == ({"mass": 2.0}, None)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return ca.vertcat(x[1], math.sin(x[0]) + u)", "into a float"),
        ("return ca.vertcat(x, u)", "one rate for each state"),
    ],
)
def test_probing_a_faulty_function_names_the_fault(python_model, body, message):
    with pytest.raises(ModelError, match=message):
        describe_model(python_model(body))
