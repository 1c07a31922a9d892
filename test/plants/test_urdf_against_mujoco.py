"""Seeded random robots, which MuJoCo reads from the same text."""

from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.urdf.parameters import file_values
from qto_rhc_ros.plants.urdf.tree import read_joints
from qto_rhc_ros.simulation.mujoco_engine import MujocoEngine

mujoco = pytest.importorskip("mujoco")


def words(values):
    return " ".join(map(str, values))


def origin(random, square):
    """A pose; `square` ones have right angles, written to nine decimals as in real files."""
    xyz, rpy = random.uniform(-0.3, 0.3, 3), random.uniform(-3, 3, 3)
    if square:
        xyz, rpy = xyz * np.eye(3)[random.integers(3)], np.round(np.round(rpy) * np.pi / 2, 9)
    return f'<origin xyz="{words(xyz)}" rpy="{words(rpy)}"/>'


def inertial(random, square):
    xx, yy, zz = random.uniform(0.03, 0.05, 3)
    xy, xz, yz = np.zeros(3) if square else random.uniform(-0.003, 0.003, 3)
    return (
        f'<inertial>{origin(random, square)}<mass value="{random.uniform(0.5, 3)}"/>'
        f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="{xy}" ixz="{xz}" iyz="{yz}"/></inertial>'
    )


def random_robot(random, count, *, tree=False, square=False):
    """Return a URDF with the joints j0, j1, ..., and fixed links with and without inertia."""
    parts, links = ['<link name="base"/>'], ["base"]

    def attach(name, kind, mass, more=""):
        parent = random.choice(links) if tree else links[-1]
        links.append(f"{name}_link")
        parts.append(f'<link name="{links[-1]}">{mass}</link>')
        parts.append(
            f'<joint name="{name}" type="{kind}"><parent link="{parent}"/>'
            f'<child link="{links[-1]}"/>{origin(random, square)}{more}</joint>'
        )

    for index in range(count):
        if random.random() < 0.5:
            attach(f"weld{index}", "fixed", random.choice(["", inertial(random, square)]))
        axis = np.eye(3)[random.integers(3)] if square else random.normal(size=3)
        attach(
            f"j{index}",
            random.choice(["revolute", "continuous"] + ["prismatic"] * (not square)),
            inertial(random, square),
            f'<axis xyz="{words(axis)}"/><dynamics damping="{random.uniform(0, 0.5)}"/>'
            '<limit lower="-9" upper="9" velocity="9" effort="9"/>',
        )
    attach("tool", "fixed", "")
    random.shuffle(parts)
    compiler = '<mujoco><compiler fusestatic="false"/></mujoco>'
    return f'<robot name="random">{compiler}{"".join(parts)}</robot>'


def read_in_mujoco(text):
    """Older releases drop an inertial frame's rotation and find principal axes only to 1e-6."""
    model = mujoco.MjModel.from_xml_string(text)
    if tuple(map(int, mujoco.__version__.split(".")[:2])) >= (4, 2):
        return model
    for link in ElementTree.fromstring(text).iterfind("link[inertial]"):
        frame, _, moments = link[0]
        turn = Rotation.from_euler("xyz", np.array(frame.get("rpy").split(), float))
        tensor = [[float(moments.get(f"i{min(a, b)}{max(a, b)}")) for b in "xyz"] for a in "xyz"]
        body = model.body(link.get("name"))
        body.inertia[:], axes = np.linalg.eigh(tensor)
        turn = turn * Rotation.from_matrix(axes * np.linalg.det(axes))
        body.iquat[:], body.sameframe[:] = np.roll(turn.as_quat(), 1), 0
    return model


def state_names(count):
    return [f"j{index}/{kind}" for index in range(count) for kind in ("position", "velocity")]


def place(data, states, x):
    for name, value in zip(states, x, strict=True):
        joint = data.joint(name.split("/")[0])
        (joint.qpos if name.endswith("position") else joint.qvel)[0] = value


@pytest.mark.parametrize("shape", ["chain", "tree", "square"])
@pytest.mark.parametrize("count", range(1, 8))
def test_accelerations_match_mujoco(section, tmp_path, count, shape):
    random = np.random.default_rng([count, len(shape)])
    text = random_robot(random, count, tree=shape == "tree", square=shape == "square")
    (tmp_path / "robot.urdf").write_text(text)
    states = random.permutation(state_names(count)).tolist()
    driven = [f"j{index}" for index in random.permutation(count)[: random.integers(count) + 1]]
    plant = load_plant(section("robot.urdf", states, [f"{joint}/effort" for joint in driven]))
    model = read_in_mujoco(text)
    data = mujoco.MjData(model)
    for _ in range(10):
        x, u = random.uniform(-2, 2, 2 * count), random.uniform(-5, 5, len(driven))
        place(data, states, x)
        data.qfrc_applied[[model.joint(joint).id for joint in driven]] = u
        mujoco.mj_forward(model, data)
        joints = [(data.joint(name.split("/")[0]), name.endswith("position")) for name in states]
        expected = [(joint.qvel if is_position else joint.qacc)[0] for joint, is_position in joints]
        assert plant.dynamics(x, u).full().ravel() == pytest.approx(expected, rel=0, abs=1e-6)


def test_right_angles_keep_a_six_joint_arms_expression_short(section, tmp_path):
    (tmp_path / "robot.urdf").write_text(random_robot(np.random.default_rng(0), 6, square=True))
    plant = load_plant(section("robot.urdf", state_names(6), ["j0/effort"]))
    assert plant.mechanism.inverse.n_instructions() < 700
    assert plant.model.n_instructions() < 1800


@pytest.mark.parametrize("seed", range(3))
def test_skeleton_is_where_mujoco_has_the_links(section, tmp_path, seed):
    random = np.random.default_rng(seed)
    text = random_robot(random, 5)
    (tmp_path / "robot.urdf").write_text(text)
    states, x = random.permutation(state_names(5)).tolist(), random.uniform(-2, 2, 10)
    skeleton = load_skeleton(section("robot.urdf", states, ["j0/effort"]))
    model = read_in_mujoco(text)
    data = mujoco.MjData(model)
    place(data, states, x)
    mujoco.mj_forward(model, data)
    links = [data.body(f"{name}_link").xpos for name in ("j0", "j1", "j2", "j3", "j4", "tool")]
    assert skeleton.segments(x)[:, 1] == pytest.approx(np.array(links))
    assert skeleton.segments(x)[1:, 0] == pytest.approx(np.array(links[:-1]))


def test_inverse_dynamics_give_back_the_applied_efforts(section, tmp_path):
    random = np.random.default_rng(0)
    (tmp_path / "robot.urdf").write_text(random_robot(random, 4, tree=True))
    states = random.permutation(state_names(4)).tolist()
    plant = load_plant(section("robot.urdf", states, ["j3/effort", "j1/effort"]))
    mechanism, x, u = plant.mechanism, random.uniform(-2, 2, 8), [1.0, -2.0]
    q, v = x[mechanism.positions], x[mechanism.velocities]
    a = plant.dynamics(x, u)[mechanism.velocities]
    applied = mechanism.applied(x, u, plant.values).full().ravel()
    assert sorted(applied) == [-2, 0, 0, 1]
    assert mechanism.inverse(q, v, a, plant.values).full().ravel() == pytest.approx(applied)


def assert_same_acceleration(config, x, u, tolerance=1e-3):
    plant, step = load_plant(config), 1e-6
    after = MujocoEngine(config, np.zeros(len(u)), 0.01).advance(x, np.array(u), step)
    expected = pytest.approx((after - x) / step, rel=tolerance, abs=tolerance)
    assert plant.dynamics(x, u).full().ravel() == expected


@pytest.mark.parametrize("seed", range(3))
def test_named_values_and_payload_act_as_in_mujoco(section, tmp_path, seed):
    random, path = np.random.default_rng(seed), tmp_path / "robot.urdf"
    path.write_text(random_robot(random, 3))
    stated = file_values(read_joints(str(path)))
    given = {name: 1.1 * stated[name] for name in random.permutation(list(stated))[:25].tolist()}
    given.update(payload=0.7, mass_scale=1.2, damping_scale=2.0, gravity=5.0, j1_damping=3.0)
    config = section(path, state_names(3), ["j0/effort"], parameters=given)
    assert load_plant(config).parameters == given
    assert_same_acceleration(config, random.uniform(-2, 2, 6), [1.0])


@pytest.mark.parametrize("listed", ["023", "013", "0123", "02"])
def test_locked_and_mimic_joints_act_as_in_mujoco(section, tmp_path, listed):
    """j2 mimics j1. Where j3 is locked, it is at 0.5, the start of its range."""
    random = np.random.default_rng(1)
    robot = ElementTree.fromstring(random_robot(random, 4))
    mimic = {"joint": "j1", "multiplier": "-2", "offset": "0.3"}
    ElementTree.SubElement(robot.find("joint[@name='j2']"), "mimic", mimic)
    robot.find("joint[@name='j3']").set("type", "revolute")
    robot.find("joint[@name='j3']/limit").set("lower", "0.5")
    (tmp_path / "robot.urdf").write_text(ElementTree.tostring(robot, encoding="unicode"))
    x = np.array([[0.2, 0.5], [0.4, -0.7], [-0.5, 1.4], [1.0, 0.3]])[list(map(int, listed))].ravel()
    states = [name for name in state_names(4) if name[1] in listed]
    config = section("robot.urdf", states, ["j0/effort", "j2/effort"])
    assert_same_acceleration(config, x, [1.0, -2.0], tolerance=0.01)
