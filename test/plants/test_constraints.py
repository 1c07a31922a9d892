"""Obstacles and constraints of any shape, as rows of a plant."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.errors import ConfigError, ModelError
from qto_rhc_ros.plants.constraints import depths, obstruction
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.plants.loading import load_constrained_plant, runs_code

CELL = {"workspace.floor": -0.3, "workspace.spheres": [0.3, 0.05, 0.2, 0.1, -0.4, 0, 0, 0.2]}


def load(name, overrides):
    return load_constrained_plant(load_config(name, overrides))


@pytest.fixture
def constrained(python_model):
    def make(body, arguments="x"):
        return load("cart_pole", {"plant.constraints": python_model(body, arguments)})

    return make


def test_depths_are_those_of_thick_lines_between_the_joints():
    config = load_config("two_link_arm", CELL)
    plant, skeleton = load_constrained_plant(config), load_skeleton(config.plant)
    for state in np.random.default_rng(0).uniform(-2, 2, (20, 4)):
        lines = skeleton.segments(state)[1:]
        points = np.linspace(lines[:, 0], lines[:, 1], 2001)
        expected = list(-0.3 + 0.05 - lines[:, 1, 2])
        for *centre, radius in np.reshape(CELL["workspace.spheres"], (-1, 4)):
            expected += list(radius + 0.05 - np.linalg.norm(points - centre, axis=2).min(axis=0))
        assert depths(plant, state) == pytest.approx(expected, abs=1e-5)


def test_moving_an_obstacle_changes_only_numbers(constrained):
    other = {"workspace.floor": 0.0, "workspace.spheres": [1.0] * 8, "workspace.link_radius": 0.0}
    discs = [f"return {r} - (x[0] - {a}) ** 2 - x[2] ** 2" for r, a in ((0.3, 0.3), (0.1, 0.7))]
    for first, second in (
        [load("two_link_arm", cell).constraints for cell in (CELL, other)],
        [constrained(disc).constraints for disc in discs],
    ):
        assert first.function.serialize() == second.function.serialize()
        assert not np.array_equal(first.values, second.values)


def test_state_inside_an_obstacle_is_named_with_the_link_and_the_depth():
    config = load_config("two_link_arm")
    tip = load_skeleton(config.plant).tip(np.zeros(4))
    plant = load("two_link_arm", {"workspace.spheres": [9, 9, 9, 1, *tip, 0.1]})
    assert "ball 2 of workspace.spheres (the link forearm), by 0.15 m" in obstruction(
        plant, [0] * 4
    )
    assert obstruction(plant, [1, 0, 0, 0]) is None


def test_noise_at_an_obstacles_edge_is_no_obstruction(constrained):
    plant = constrained("return [-1 - x[0], 100 * (x[0] - 0.5)]")
    assert "plant.constraints[1] is 0.1 there" in obstruction(plant, [0.501, 0, 0, 0])
    assert obstruction(plant, [0.501, 0, 0, 0], spread=0.002) is None


@pytest.mark.parametrize("wrapper", ["{}, {}", "[{}, {}]", "ca.vertcat({}, {})"])
def test_function_may_return_a_tuple_a_list_or_a_vector(constrained, wrapper):
    rows = "ca.fmax(x[0], 0.1) ** 2.5 - 2", "ca.if_else(x[2] > 1, 3, ca.sin(x[1])) / 4"
    plant = constrained("return " + wrapper.format(*rows))
    expected = [[4**2.5 - 2, np.sin(1) / 4], [0.1**2.5 - 2, 0.75]]
    assert depths(plant, [[4, 1, 0, 0], [0, 0, 2, 0]]) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("body", "arguments", "message"),
    [
        ("return x[0] <= 1", "x", "return `a - b`"),
        ("return math.sin(x[0])", "x", "into a float"),
        ("return x[7]", "x", "x has 4 entries"),
        ("pass", "x", "returns None"),
        ("return x[0]", "x, u", r"called as clear\(x\)"),
    ],
)
def test_faulty_function_is_refused_with_the_cause(constrained, body, arguments, message):
    with pytest.raises(ModelError, match=message):
        constrained(body, arguments)


def test_constraint_on_an_angle_must_repeat_with_it(constrained):
    with pytest.raises(ConfigError, match="2π is added to pole/position"):
        constrained("return x[1] - 1")


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("cart_pole", {"workspace.floor": 0}, "only with a URDF"),
        ("two_link_arm", {"workspace.spheres": [1, 2, 3]}, "four numbers for each ball"),
        ("two_link_arm", {"workspace.spheres": [1, 2, 3, -1]}, "radius above 0"),
    ],
)
def test_workspace_that_makes_no_sense_is_refused(name, overrides, message):
    with pytest.raises(ConfigError, match=message):
        load_config(name, overrides)


def test_constraints_and_xacro_count_as_code():
    def is_code(overrides):
        return runs_code(load_config("two_link_arm", overrides).plant)

    assert not is_code({})
    assert is_code({"plant.constraints": "a.py:clear"})
    assert is_code({"plant.model": "arm.urdf.xacro"})
