"""Skeletons and units."""

import numpy as np
import pytest

from qto_rhc_ros.plants.geometry import load_skeleton, units

CART = ("pole/position", "pole/velocity", "cart/position", "cart/velocity")


def test_pendulum_is_upright_at_zero_and_hangs_at_pi(section):
    skeleton = load_skeleton(section("si_pendulum", parameters={"length": 0.3}))
    assert skeleton.segments([0, 0]).tolist() == [[[0, 0, 0], [0, 0, 0.3]]]
    assert skeleton.tip([np.pi, 0]) == pytest.approx([0, 0, -0.3])


def test_cart_is_drawn_by_name_on_its_rail(section):
    limits = np.array([np.inf, np.inf, 0.7, np.inf])
    ends = {"state_min": (-limits).tolist(), "state_max": limits.tolist()}
    skeleton = load_skeleton(section("cart_pole", CART, ["cart/effort"], **ends))
    assert skeleton.tip([np.pi / 2, 0, 0.2, 0]) == pytest.approx([-0.3, 0, 0])
    assert skeleton.segments(np.zeros(4))[0, :, 0].tolist() == [-0.7, 0.7]


def test_link_without_a_tool_frame_is_drawn_as_a_uniform_rod(section, pole_urdf):
    assert load_skeleton(section(pole_urdf())).tip([np.pi / 2, 0]) == pytest.approx([1, 0, 0])


def test_python_model_has_no_skeleton_and_is_not_run(section, python_model):
    config = section(python_model("(not Python"), angles=["pole/position"])
    assert load_skeleton(config) is None
    assert units(config) == ("rad", "rad/s", "")


def test_units_follow_the_kind_of_joint(section, pole_urdf):
    assert units(section("cart_pole", CART, ["cart/effort"])) == ("rad", "rad/s", "m", "m/s", "N")
    assert units(section("pendulum")) == ("rad", "", "")
    assert units(section(pole_urdf())) == ("rad", "rad/s", "N·m")
    assert units(section(pole_urdf(("revolute", "prismatic")))) == ("m", "m/s", "N")
