"""What `qto_rhc init` concludes from a description, and the values that it suggests."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.cli import main
from qto_rhc_ros.commissioning.advice import review
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.plants.constraints import obstruction
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.simulation.closed_loop import simulate
from qto_rhc_ros.solver.inverse_dynamics import InverseDynamics

LIMIT = '<limit lower="-2" upper="2" velocity="3" effort="500"/>'


def joint(name, parent, inside=LIMIT, kind="revolute", mass=2.0, axis="0 1 0"):
    """A joint 0.3 m above its parent, with a rod whose centre is half as far above it."""
    moment = mass * 0.005
    return f"""<link name="{name}"><inertial><origin xyz="0 0 0.15"/><mass value="{mass}"/>
      <inertia ixx="{moment}" iyy="{moment}" izz="{moment / 10}"/></inertial></link>
    <joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
      <origin xyz="0 0 0.3"/><axis xyz="{axis}"/>{inside}</joint>"""


TWO = joint("a", "world") + joint("b", "a")
SLIDE = '<limit lower="0" upper="0.04" velocity="0.2" effort="20"/>'
GRIPPER = joint("left", "b", SLIDE, "prismatic", 0.02) + joint(
    "right", "b", SLIDE + '<mimic joint="left" multiplier="-1"/>', "prismatic", 0.02
)


def transmission(name):
    return f'<transmission name="to_{name}"><joint name="{name}"/></transmission>'


@pytest.fixture
def init(tmp_path, capsys):
    """Run the command on a URDF's body. Return the file's parameters, and what was printed."""

    def run(body, *given):
        (tmp_path / "robot.urdf").write_text(f'<robot name="robot">{body}</robot>')
        out = tmp_path / "robot.yaml"
        sets = [word for text in given for word in ("--set", text)]
        assert main(["init", str(tmp_path / "robot.urdf"), "--out", str(out), *sets]) == 0
        printed = " ".join(capsys.readouterr().err.split())
        assert "warning" not in printed
        assert "Choose another goal" not in printed
        return load_config(out), printed

    return run


@pytest.fixture
def function(tmp_path):
    def write(*rates):
        body = f"import casadi as ca\n\ndef f(x, u):\n    return ca.vertcat({', '.join(rates)})\n"
        (tmp_path / "m.py").write_text(body)
        return f"{tmp_path}/m.py:f"

    return write


def suggested(model, given):
    return config_from_parameters(suggest_parameters(model, given)[0])


def test_gripper_is_locked_and_that_is_marked_as_a_guess(init, tmp_path):
    config, printed = init(TWO + GRIPPER)
    assert config.plant.inputs == ("a/effort", "b/effort")
    assert len(config.plant.states) == 4
    assert "plant.states (a guess): Locked, as a gripper's: left, right" in printed
    assert "# EDIT: Locked" in (tmp_path / "robot.yaml").read_text(encoding="utf-8")
    assert config.safety.stop == "hold"
    assert load_skeleton(config.plant).tip(np.zeros(4)) == pytest.approx([0, 0, 1.2])


def test_listed_mimic_joint_follows_its_leader(init):
    states = [f"{name}/{kind}" for name in ("left", "right") for kind in ("position", "velocity")]
    body = TWO + GRIPPER.replace('multiplier="-1"', 'multiplier="0.5"')
    config, _ = init(body, f"plant.states=[{','.join(states)}]")
    assert config.plant.inputs == ("left/effort",)
    rates = load_plant(config.plant).dynamics([0.02, 0, 0.01, 0], 1.0).full().ravel()
    assert rates[3] == pytest.approx(rates[1] / 2) != 0


def test_heavy_mimic_joint_moves_with_its_leader(init):
    config, printed = init(joint("a", "world") + joint("b", "a", LIMIT + '<mimic joint="a"/>'))
    assert config.plant.states == ("a/position", "a/velocity")
    assert "Tied to a by <mimic>: b" in printed


def test_joint_that_moves_no_mass_is_locked(init):
    config, printed = init(joint("a", "world") + joint("b", "a", mass=0))
    assert config.plant.inputs == ("a/effort",)
    assert "no mass to move: b" in printed


def test_ros2_control_gives_the_motors_and_their_limits(init):
    tag = """<ros2_control name="arm" type="system">
      <joint name="a"><state_interface name="position"/></joint>
      <joint name="b"><command_interface name="effort">
        <param name="min">-20</param><param name="max">20</param>
      </command_interface></joint></ros2_control>"""
    config, printed = init(TWO + tag + transmission("a"))
    plant = config.plant
    assert (plant.inputs, *plant.effort_min, *plant.effort_max) == (("b/effort",), -20, 20)
    assert "a no motor" in printed
    assert config.safety.stop == "effort"


def test_driver_that_takes_no_efforts_is_pointed_out(init):
    tag = (
        '<ros2_control><joint name="a"><command_interface name="position"/></joint></ros2_control>'
    )
    assert "no effort command for a" in init(joint("a", "world") + tag)[1]


def test_limit_that_is_no_number_is_pointed_out(init):
    interface = '<command_interface name="effort"><param name="max">{9}</param></command_interface>'
    tag = f'<ros2_control><joint name="a">{interface}</joint></ros2_control>'
    assert "left out: a/effort max '{9}'" in init(joint("a", "world") + tag)[1]


def test_only_joints_with_a_transmission_have_motors(init):
    assert init(TWO + transmission("a"))[0].plant.inputs == ("a/effort",)


def test_transmission_of_a_locked_gripper_says_nothing_of_the_arm(init):
    assert len(init(TWO + GRIPPER + transmission("left"))[0].plant.inputs) == 2


def test_joint_without_an_effort_limit_beside_one_with_has_no_motor(init):
    config, printed = init(joint("a", "world") + joint("b", "a", "", "continuous"))
    assert (config.plant.inputs, *config.plant.effort_max) == (("a/effort",), 500)
    assert "plant.inputs (a guess)" in printed
    assert "No motor: b" in printed


def test_only_the_missing_effort_limit_is_guessed_and_it_holds_any_pose(init):
    body = joint("a", "world", "", "continuous") + joint("b", "a")
    config, printed = init(body + transmission("a") + transmission("b"))
    assert config.plant.effort_max[1] == 500
    assert 2 * 9.81 * (0.15 + 0.45) < config.plant.effort_max[0] < 100
    assert "no effort limits for a/effort, so they are a guess" in printed


def test_seven_joints_with_zero_out_of_range_get_poses_that_can_be_held(init):
    ranges = [(-3, 3), (0, 2), (-3, 3), (-3, -0.07), (-3, 3), (-0.02, 3.7), (-3, 3)]
    efforts = [80, 12, 80, 80, 12, 12, 12]
    body = "".join(
        joint(
            f"j{i}",
            f"j{i - 1}" if i else "world",
            f'<limit lower="{low}" upper="{high}" velocity="2" effort="{efforts[i]}"/>',
            mass=1.5 - 0.2 * i,
            axis="0 1 0" if i % 2 else "0 0 1",
        )
        for i, (low, high) in enumerate(ranges)
    )
    config, _ = init(body)
    plant, (low, high) = load_plant(config.plant), np.transpose(ranges)
    for q in (config.goal[:7], config.simulator.initial_state[:7]):
        assert (np.minimum(q - low, high - q) > 0.2).all()
        assert (np.abs(plant.mechanism.inverse(q, 0, 0, plant.values).full().T) < efforts).all()
    assert np.abs(config.goal - config.simulator.initial_state).max() > 0.2


def test_light_wrist_with_strong_damping_needs_no_shorter_steps_and_settles(init):
    wrist = joint("b", "a", LIMIT + '<dynamics damping="10"/>', mass=1.3, axis="0 0 1")
    config, _ = init(joint("a", "world") + wrist)
    plant = load_plant(config.plant)
    assert pace_at(plant, config.goal, np.zeros(2)).decay > 15000
    assert isinstance(Optimiser(config).rule, InverseDynamics)  # which integrates nothing
    record = simulate(config, 0.6)
    assert np.abs(record.state[record.time > 0.3] - config.goal)[:, :2].max() < 0.01


def test_suggested_poses_are_clear_of_obstacles(init):
    config, _ = init(TWO, "workspace.spheres=[0,0,0.9,0.15]")
    machine = review(config).driven.machine
    assert obstruction(machine, np.zeros(4))
    assert not obstruction(machine, config.goal)
    assert not obstruction(machine, config.simulator.initial_state)


def test_box_follows_a_move_of_50_micrometres(function):
    given = {"goal": [5e-5, 0], "simulator.initial_state": [0, 0], "plant.effort_max": [1.0]}
    config = suggested(function("x[1]", "u[0] / 0.03"), given)
    assert config.adaptation.box[0] == pytest.approx(3e-6)
    assert 10 * config.sample_time < 2 * np.sqrt(5e-5 * 0.03)
    assert review(config).warnings == []


def test_box_stays_above_the_given_noise(function):
    config = suggested(function("x[1]", "u[0]"), {"simulator.noise": 0.03})
    assert review(config).warnings == []


def test_given_states_rename_a_functions_angle_and_input(function):
    model = function("x[1]", "ca.sin(x[0]) + u[0]")
    plant = suggested(model, {"plant.states": ["arm/position", "arm/velocity"]}).plant
    assert (plant.angles, plant.inputs) == (("arm/position",), ("arm/effort",))
    assert suggested(model, {"plant.state_max": [2, 9]}).plant.angles == ()


def test_given_states_rename_and_reorder_a_builtin():
    states = ["sled/velocity", "sled/position", "rod/position", "rod/velocity"]
    plant = suggested("cart_pole", {"plant.states": states}).plant
    assert (plant.angles, plant.inputs) == (("rod/position",), ("sled/effort",))
    assert plant.state_max.tolist() == [np.inf, 0.7, np.inf, np.inf]
