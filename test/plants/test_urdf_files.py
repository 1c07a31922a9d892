"""URDF files as people and exporters write them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qto_rhc_ros.errors import ConfigError, ModelError
from qto_rhc_ros.plants.loading import load_plant

LIMIT = '<limit lower="-1" upper="2" velocity="3" effort="4"/>'
EFFORTS = {"effort_min": [-7.0], "effort_max": [7.0]}
EXTRAS = """
  <gazebo><sensor:camera name="eye"/><plugin>$(find robot)/control.yaml</plugin></gazebo>
  <transmission name="gear"><joint name="pole"><interface/></joint></transmission>
  <ros2_control name="drive" type="system"><joint name="pole"/></ros2_control>
</robot>"""
MESH = '<visual><geometry><mesh filename="package://gone/rod.dae"/></geometry></visual></link>'


def acceleration(plant):
    return float(plant.dynamics([np.pi / 6, 2.0], 1.0)[1])


def adding(text):
    return ("</robot>", f"{text}</robot>")


def commanding(interface, low, high, more=""):
    ends = f'<param name="min">{low}</param><param name="max">{high}</param>{more}'
    tag = f'<command_interface name="{interface}">{ends}</command_interface>'
    return f'<ros2_control name="drive"><joint name="pole">{tag}</joint></ros2_control>'


def fixed(name, parent, child):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="fixed">{ends}</joint>'


@pytest.mark.parametrize(
    ("replacements", "encoding"),
    [
        ([], "utf-8"),
        ([("</robot>", EXTRAS), ("</link>", MESH)], "utf-8"),
        ([("<robot ", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" ')], "utf-8"),
        ([("<?xml", "\n  <?xml"), adding("<!-- a -- b <xacro:gone/> -->")], "utf-8"),
        ([('"0 1 0"', '" 0  2.5e0 0 "'), ("rod", "r&amp;d")], "utf-8"),
        ([("\n", "\r\n")], "utf-8-sig"),
        ([adding("<!-- 90° -->")], "latin-1"),
        ([], "utf-16"),
    ],
)
def test_what_has_no_bearing_on_the_motion_is_ignored_in_silence(
    section, pole_urdf, capfd, replacements, encoding
):
    plant = load_plant(section(pole_urdf(*replacements, encoding=encoding)))
    assert acceleration(plant) == pytest.approx((1 + 9.81 / 2) / 0.6)
    assert capfd.readouterr() == ("", "")


def test_parameters_scale_gravity_mass_and_damping(section, pole_urdf):
    path = pole_urdf((LIMIT, LIMIT + '<dynamics damping="0.1"/>'))
    plant = load_plant(
        section(path, parameters={"gravity": 2, "mass_scale": 3, "damping_scale": 4})
    )
    assert acceleration(plant) == pytest.approx((1 + 3 * 2 / 2 - 4 * 0.1 * 2) / (3 * 0.6))
    with pytest.raises(ModelError, match="mass_scale > 0"):
        load_plant(section(path, parameters={"mass_scale": 0}))
    with pytest.raises(ModelError, match="Did you mean gravity"):
        load_plant(section(path, parameters={"gravty": 0}))


def test_limits_come_from_the_file_in_the_order_of_the_states(section, pole_urdf):
    plant = load_plant(section(pole_urdf(), ["pole/velocity", "pole/position"]))
    assert (plant.state_min.tolist(), plant.state_max.tolist()) == ([-3, -1], [3, 2])
    assert (plant.effort_min.tolist(), plant.effort_max.tolist()) == ([-4], [4])
    assert not plant.angles.any()


def test_limits_in_the_parameters_replace_the_files(section, pole_urdf):
    plant = load_plant(section(pole_urdf(), state_max=[0.5, np.inf], **EFFORTS))
    assert (plant.state_min.tolist(), plant.state_max.tolist()) == ([-1, -3], [0.5, np.inf])
    assert plant.effort_max.tolist() == [7]
    with pytest.raises(ConfigError, match="lower limit of pole/position"):
        load_plant(section(pole_urdf(), state_max=[-1.5, np.inf]))


@pytest.mark.parametrize(
    "limit",
    [
        '<limit lower="0" upper="0" velocity="0" effort="0"/>',
        '<limit lower="-1e16" upper="1e16" velocity="-1" effort="-1"/>',
        "",
    ],
)
def test_limits_of_zero_are_not_given(section, pole_urdf, limit):
    path = pole_urdf((LIMIT, limit))
    plant = load_plant(section(path, **EFFORTS))
    assert np.isinf([plant.state_min, plant.state_max]).all()
    with pytest.raises(ConfigError, match="no effort limit for pole/effort"):
        load_plant(section(path))


def test_continuous_joint_is_an_angle_unless_it_is_given_a_range(section, pole_urdf):
    path = pole_urdf(("revolute", "continuous"))
    plant = load_plant(section(path))
    assert (plant.angles.tolist(), plant.state_max.tolist()) == ([True, False], [np.inf, 3])
    assert not load_plant(section(path, state_max=[1.0, 3.0])).angles.any()


def test_revolute_joint_with_a_range_of_1e5_is_an_angle(section, pole_urdf):
    plant = load_plant(section(pole_urdf(('"-1" upper="2"', '"-1e5" upper="1e5"'))))
    assert (plant.angles.tolist(), plant.state_max.tolist()) == ([True, False], [np.inf, 3])


@pytest.mark.parametrize(
    ("tags", "low", "high"),
    [
        (commanding("effort", -2, 3), [-1, -3, -2], [2, 3, 3]),
        (commanding("effort", -9, 9), [-1, -3, -4], [2, 3, 4]),
        (commanding("position", "{-2*pi}", 1), [-1, -3, -4], [1, 3, 4]),
        (commanding("effort", 0, 0), [-1, -3, -4], [2, 3, 4]),
        (commanding("effort", -2, 3, '<limits enable="false"/>'), [-1, -3, -4], [2, 3, 4]),
        (commanding("position", -5, 1) + commanding("velocity", -2, 2), [-1, -2, -4], [1, 2, 4]),
    ],
)
def test_strictest_of_limit_and_command_interface_holds(section, pole_urdf, tags, low, high):
    plant = load_plant(section(pole_urdf(adding(tags))))
    assert [*plant.state_min, *plant.effort_min] == low
    assert [*plant.state_max, *plant.effort_max] == high


def test_continuous_joint_listed_as_an_angle_drops_its_interfaces_range(section, pole_urdf):
    path = pole_urdf(("revolute", "continuous"), adding(commanding("position", -1, 1)))
    assert load_plant(section(path)).state_max.tolist() == [1, 3]
    assert load_plant(section(path, angles=["pole/position"])).state_max.tolist() == [np.inf, 3]


@pytest.mark.parametrize(("low", "high", "ends"), [(-0.8, 5, [-0.8, 2]), (0, 0, [-1, 2])])
def test_soft_limits_narrow_the_range(section, pole_urdf, low, high, ends):
    soft = f'<safety_controller soft_lower_limit="{low}" soft_upper_limit="{high}" k_velocity="1"/>'
    plant = load_plant(section(pole_urdf((LIMIT, LIMIT + soft))))
    assert [plant.state_min[0], plant.state_max[0]] == ends


def test_quaternion_in_an_origin_turns_as_the_same_rpy_does(section, pole_urdf):
    def turned(rotation):
        return acceleration(load_plant(section(pole_urdf((LIMIT, f"{LIMIT}<origin {rotation}/>")))))

    words = " ".join(map(str, Rotation.from_euler("xyz", [0.3, 0.7, -1.1]).as_quat()))
    assert turned(f'quat_xyzw="{words}"') == pytest.approx(turned('rpy="0.3 0.7 -1.1"'))
    assert turned(f'quat_xyzw="{words}"') != pytest.approx(turned(""))


def test_undeclared_world_is_the_base(section, pole_urdf):
    plant = load_plant(section(pole_urdf(adding(fixed("weld", "world", "base")))))
    assert acceleration(plant) == pytest.approx((1 + 9.81 / 2) / 0.6)


def test_joint_with_a_range_cannot_be_an_angle(section, pole_urdf):
    with pytest.raises(ConfigError, match="a state with limits does not repeat"):
        load_plant(section(pole_urdf(), angles=["pole/position"]))


@pytest.mark.parametrize(
    ("replacement", "message"),
    [
        (('value="2"', 'value="${mass}"'), "link 'rod'.*name end in .xacro"),
        ((LIMIT, '<mimic joint="other"/>'), "mimics 'other', which is no moving joint"),
        (("revolute", "floating"), "'floating'.*type=\"fixed\""),
        (("revolute", "planar"), "'planar'.*chain of prismatic"),
        (("revolute", "fixed"), "0 moving joints"),
        (("</inertial>", ""), "line 9: not valid XML"),
        (("robot", "sdf"), "not a URDF"),
        (("<robot ", '<!DOCTYPE r [<!ENTITY a "1">]><robot '), "entities"),
        (('"0 0 0.5"', '"0 0 0,5"'), "link 'rod'.*0,5.*3 finite numbers"),
        (('value="2"', 'value="nan"'), "a finite number"),
        (('value="2"', 'value="-2"'), "negative mass"),
        ((LIMIT, '<dynamics damping="-1"/>'), "negative damping"),
        ((LIMIT, '<origin rpy="1 0 0" quat_xyzw="0 0 0 1"/>'), "or also an rpy"),
        ((LIMIT, LIMIT + '<safety_controller soft_lower_limit="2"/>'), "no range of position"),
        (("link", "part"), "it has no links"),
        (('"0 1 0"', '"0 0 0"'), "axis of zero length"),
        (('lower="-1"', 'lower="3"'), "has no range"),
        (("inertial", "unknown"), "no inertia to the motion of pole"),
        (('<child link="rod"', '<child link="road"'), "Did you mean rod"),
        (adding('<link name="rod"/>'), "2 links are named 'rod'"),
        (adding('<link name="stray"/>'), "Found: base, stray"),
        (adding(fixed("again", "base", "rod")), "closes a loop"),
        (adding('<link name="ring"/>' + fixed("round", "ring", "ring")), "ring form a loop"),
    ],
)
def test_file_that_cannot_be_used_is_refused_with_the_cause(
    section, pole_urdf, replacement, message
):
    with pytest.raises(ModelError, match=message):
        load_plant(section(pole_urdf(replacement)))


@pytest.mark.parametrize(
    ("states", "inputs", "message"),
    [
        (["pole/position"], ["pole/effort"], "lacks pole/velocity"),
        (["pol/position", "pole/velocity"], ["pole/effort"], "Did you mean pole/position"),
        (["pole/position", "pole/velocity"], ["motor/effort"], "It has pole/effort"),
    ],
)
def test_names_that_do_not_match_the_file_are_refused(section, pole_urdf, states, inputs, message):
    with pytest.raises(ModelError, match=message):
        load_plant(section(pole_urdf(), states, inputs))
