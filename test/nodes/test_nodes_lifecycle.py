"""Parameters, transitions and the dry run."""

import re

import pytest

from qto_rhc_ros.config.shipped import shipped_path

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from std_msgs.msg import Float64MultiArray

LOG = re.compile(r"\[INFO\]|\[RTPS_\w+ ")  # ours, and Fast DDS's when two processes race for a port
OWN_MODEL = """
/**:
  ros__parameters:
    plant:
      model: model.py:dynamics
      states: [pole/position, pole/velocity]
      inputs: [pole/effort]
      angles: [pole/position]
      effort_min: -1
      effort_max: [1]
      state_max: []
    sample_time: 5e-2
    min_horizon: 1
    cost: {state_weights: [500, 500], effort_weights: [500]}
    adaptation.box: [0.3, 0.3]
    safety: {state_timeout: 2, frozen_timeout: 2, command_timeout: 2, solver_timeout: 120}
"""
MODEL = """
import casadi

def dynamics(x, u):
    return casadi.vertcat(x[1], casadi.sin(x[0]) + 0.3 * u[0])
"""


@pytest.mark.parametrize(
    ("node", "override", "words"),
    [
        ("controller", "min_horizont:=0.5", ["min_horizont", "did you mean min_horizon?"]),
        ("controller", "terminal_set.alpha:=1000", ["alpha", "1000"]),
        ("simulator", "adaptation.xi:=2", ["adaptation.xi is 2", "must be"]),
        ("guard", "safety.effort:=[3.0]", ["safety.effort is [3.0]", "plant.effort_max"]),
    ],
)
def test_bad_parameter_ends_with_one_message_and_status_2(rig, node, override, words):
    file = str(shipped_path("pendulum.yaml"))
    arguments = ["--ros-args", "--params-file", file, "-p", "autostart:=true", "-p", override]
    program = rig.run(f"qto_rhc_ros.nodes.{node}", *arguments)
    rig.until(lambda: program.process.poll() is not None)
    (message,) = [line for line in program.stderr.read_text().splitlines() if not LOG.search(line)]
    assert program.process.returncode == 2
    assert all(word in message for word in words)
    assert rig.commands == rig.reports == []


def test_bare_file_with_integers_and_a_relative_model_goes_through_the_lifecycle(rig, tmp_path):
    (tmp_path / "robot.yaml").write_text(OWN_MODEL)
    (tmp_path / "model.py").write_text(MODEL)
    arguments = ("--ros-args", "--params-file", str(tmp_path / "robot.yaml"))
    controller = rig.run("qto_rhc_ros.nodes.controller", *arguments)
    rig.run("benchmarks.ros.plant", "pendulum", "--rate", "20")
    rig.until(lambda: rig.report["message"] == "not configured")

    names = ["min_horizon", "plant.effort_max", "adaptation.xi"]
    horizon, limit, xi = rig.call("get_parameters", {"names": names}).values
    assert (horizon.double_value, *limit.double_array_value, xi.double_value) == (1, 1, 0.1)

    assert not rig.transition("activate")
    assert rig.transition("configure")
    rig.until(lambda: float(rig.report.get("state_age", "inf")) < 2)
    assert (rig.report["mode"], rig.commands) == ("inactive", [])

    assert rig.transition("activate")
    rig.until(lambda: rig.commands)
    assert abs(rig.commands[0].effort[0]) > 0.9
    assert rig.transition("deactivate")
    rig.until(lambda: rig.commands[-1].effort == (0.0,))
    rig.until_reports(3)
    count = len(rig.commands)
    assert rig.transition("cleanup")
    assert (len(rig.commands), controller.children()) == (count, [])


def test_dry_run_reports_and_commands_nothing(rig, patient):
    config = patient({"dry_run": True})
    controller = rig.start_controller(config)
    rig.start("simulator", config)
    rig.until(lambda: int(rig.report.get("steps", 0)) > 10)
    assert float(rig.report["horizon"]) > 10
    assert rig.report["dry_run"] == "true"
    controller.process.terminate()
    rig.until(lambda: controller.process.poll() == 0)
    assert rig.commands == []


def test_control_waits_until_more_than_the_guard_listens(rig, patient):
    config = patient({"safety.require_guard": True})
    elsewhere = ("-r", "effort_controller/commands:=motors")
    rig.start("guard", config, *elsewhere)
    rig.start_controller(config, *elsewhere)
    rig.start("simulator", config)
    rig.until(lambda: rig.report["message"] == f"no robot listens on {rig.namespace}/motors")
    rig.until_reports(3)
    assert (rig.report["mode"], rig.report["steps"]) == ("waiting", "0")
    heard = rig.listen(Float64MultiArray, "motors")
    rig.until(lambda: heard)
    assert abs(heard[0].data[0]) > 0.9


def test_failed_configure_is_an_error_and_slow_states_are_a_warning(rig, patient, tmp_path):
    folder = tmp_path / "records"
    folder.mkdir()
    rig.start_controller(patient({"autostart": False, "record": str(folder / "run.csv")}))
    rig.run("benchmarks.ros.plant", "pendulum", "--rate", "4")
    folder.rmdir()
    folder.touch()
    assert not rig.transition("configure")
    rig.until(lambda: rig.report["level"] == "ERROR")
    assert "configuring failed" in rig.report["message"]

    folder.unlink()
    folder.mkdir()
    assert rig.transition("configure")
    rig.until(lambda: "slow states" in rig.report["message"])
    assert rig.report["level"] == "WARN"
