"""A program commands an arm over DDS, and the arm stays up when its controller ends."""

import signal

import numpy as np
import pytest

from qto_rhc_ros import load_config

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from examples.send_poses import Arm
from qto_rhc_ros.nodes import topics

# A loaded machine can stall any process for a while, which must not pass for a fault.
PATIENT = {
    "safety.stop": "hold",
    "safety.state_timeout": 1.5,
    "safety.frozen_timeout": 2.0,
    "safety.command_timeout": 2.0,
    "safety.solver_timeout": 120.0,
}


def test_client_gets_arrived_refused_and_stopped_and_sigint_leaves_the_arm_at_rest(rig):
    config = load_config("two_link_arm", {**PATIENT, "autostart": True, "simulator.lockstep": True})
    arm, states = Arm(rig.node), rig.listen(JointState, topics.STATES)
    rig.ignore_commands()
    controller = rig.start_controller(config)
    rig.start("simulator", config)
    example = rig.run("examples.send_poses")
    rig.until(lambda: example.process.poll() == 0 and arm.answers)
    assert example.stdout.read_text().count("arrived") == 3
    at_rest = pytest.approx([-1.2, 0.5, 0, 0], abs=0.06)
    rig.until(lambda: states and [*states[-1].position, *states[-1].velocity] == at_rest)

    def outcome(stamp):
        rig.until(lambda: arm.answers.get(stamp, ["moving"])[0] != "moving")
        return arm.answers[stamp]

    def send_off():
        """Turn it round at each end, so that it is in mid-move whenever we get to look."""
        while True:
            stamp = arm.send({"shoulder": -np.sign(states[-1].position[0]) * 1.3})
            rig.until(
                lambda stamp=stamp: (
                    stamp in arm.answers
                    and (abs(states[-1].velocity[0]) > 2 or arm.answers[stamp][0] == "arrived")
                )
            )
            if abs(states[-1].velocity[0]) > 2:
                return stamp

    rig.until(lambda: arm.goals.get_subscription_count() and arm.stopper.service_is_ready())
    answer, reason = outcome(arm.send({"elbow": 9.0}))
    assert (answer, "elbow/position" in reason) == ("refused", True)

    stamp, stopping = send_off(), arm.stopper.call_async(Trigger.Request())
    rig.until(lambda: stopping.done() and arm.answers.get(stamp) == ("stopped", "asked to stop"))
    assert stopping.result().success
    rig.until(lambda: rig.report["mode"] == "stopped" and np.abs(states[-1].velocity).max() < 1e-3)

    lines = len(controller.stderr.read_text().splitlines())
    here = states[-1].position[0]
    for index in range(10):
        stamp = arm.send({"shoulder": here + 1e-3 * index})
        rig.until(lambda stamp=stamp: stamp in arm.answers)
    assert len(controller.stderr.read_text().splitlines()) <= lines + 3

    send_off()
    controller.process.send_signal(signal.SIGINT)
    rig.until(lambda: controller.process.poll() == 0 and np.abs(states[-1].velocity).max() < 0.01)
    assert "fault" not in {report["mode"] for report in rig.reports}


def test_deactivation_stale_states_and_the_guard_all_leave_the_holding_effort(rig, patient):
    pose = [np.pi + 0.15, 0.0]  # slow and stable, so that a busy computer changes nothing
    holding = pytest.approx([np.sin(0.15) / 0.3], abs=0.05)
    given = {"goal": pose, "simulator.initial_state": pose, "safety.require_guard": True}
    config = patient({**given, "safety.stop": "hold"})
    guard, controller = rig.start("guard", config), rig.start_controller(config)
    simulator = rig.start("simulator", config)
    rig.until(lambda: rig.report["epsilon"] == "1" and "now guards" in guard.stderr.read_text())

    assert rig.transition("deactivate")
    rig.until(lambda: len({command.effort for command in rig.commands[-3:]}) == 1)
    assert rig.commands[-1].effort == holding
    assert rig.transition("activate")
    rig.until(lambda: rig.report["epsilon"] == "1")
    simulator.process.terminate()
    rig.until(lambda: "stale" in rig.report["message"])
    assert rig.commands[-1].effort == holding
    controller.process.kill()
    rig.until(lambda: rig.commands[-1].from_guard)
    assert rig.commands[-1].effort == holding
    assert (0.125,) not in [command.effort for command in rig.commands]


def test_two_robots_in_two_namespaces_do_not_hear_each_other(rig, patient):
    config = patient({"simulator.initial_state": [0.0, 0.0]})
    other = f"{rig.namespace}/other"
    statuses = []
    rig.node.create_subscription(
        DiagnosticStatus, "other/qto_rhc_controller/goal_status", statuses.append, topics.latched()
    )
    efforts = rig.listen(Float64MultiArray, f"other/{topics.COMMANDS}")
    arm = Arm(rig.node)
    rig.start_controller(config)
    rig.start("controller", config, "-r", f"__ns:={other}")  # the first rule counts
    rig.start("simulator", config)
    rig.until(lambda: rig.commands and statuses and arm.answers)
    rig.until(lambda: arm.goals.get_subscription_count())
    stamp = arm.send({"pole": 0.1})
    rig.until(
        lambda: arm.answers.get(stamp) == ("arrived", "") and rig.commands[-1].effort[0] > 0.01
    )
    statuses.clear()
    rig.until(lambda: statuses)
    values = {entry.key: entry.value for entry in statuses[-1].values}
    assert (values["goal"], efforts) == ("0 0", [])
    assert "no states yet" in values["reason"]
