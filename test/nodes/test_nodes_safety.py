"""The order of events on the command topic when something goes wrong at full effort."""

import os
import signal
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from qto_rhc_ros.nodes.messages import stamp_at

SAFE = (0.125,)


def at_full_effort(rig, config):
    controller = rig.start_controller(config)
    plant = rig.run("benchmarks.ros.plant", "pendulum")
    until_full_effort(rig)
    return controller, plant


def until_full_effort(rig):
    count = len(rig.commands)
    rig.until(lambda: len(rig.commands) > count + 3 and abs(rig.commands[-1].effort[0]) > 0.8)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_stopped_and_frozen_states_latch_the_safe_effort_until_activation(rig, patient):
    _, plant = at_full_effort(rig, patient())
    for number, reason in ((signal.SIGUSR1, "frozen"), (signal.SIGUSR2, "stale")):
        plant.process.send_signal(number)
        rig.until(lambda: rig.report["mode"] == "fault" and rig.commands[-1].effort == SAFE)
        assert reason in rig.report["message"]
        count = len(rig.commands)
        plant.process.send_signal(number)
        rig.until(lambda count=count: len(rig.commands) > count + 8)
        assert {command.effort for command in rig.commands[count:]} == {SAFE}
        assert rig.transition("deactivate")
        assert rig.transition("activate")
        until_full_effort(rig)
        rig.until(lambda: rig.report["mode"] != "fault")


@pytest.mark.parametrize(("number", "delta"), [(signal.SIGINT, 0.05), (signal.SIGTERM, 0.01)])
def test_signal_leaves_the_safe_effort_and_no_process(rig, patient, number, delta):
    controller, _ = at_full_effort(rig, patient({"sample_time": delta}))
    (solver,) = controller.children()
    controller.process.send_signal(number)
    rig.until(lambda: controller.process.poll() == 0 and rig.commands[-1].effort == SAFE)
    rig.until(lambda: rig.commands[-2].effort == SAFE)
    efforts = [command.effort for command in rig.commands]
    assert set(efforts[efforts.index(SAFE) :]) == {SAFE}
    assert not is_running(solver)
    assert "Traceback" not in controller.stderr.read_text()


def test_commands_go_on_while_the_solver_is_stopped_killed_and_restarted(rig, patient):
    controller, _ = at_full_effort(rig, patient())
    (solver,) = controller.children()
    os.kill(solver, signal.SIGSTOP)
    rig.until(lambda: rig.report["mode"] == "tracking")
    until_full_effort(rig)
    os.kill(solver, signal.SIGKILL)
    rig.until(lambda: rig.report["solver_restarts"] == "1")
    rig.until(lambda: rig.report["mode"] not in ("tracking", "lq"))
    assert rig.report["faults"] == "0"
    assert SAFE not in [command.effort for command in rig.commands]


def test_guard_takes_over_from_a_stopped_and_from_a_killed_controller(rig, patient):
    config = patient({"safety.require_guard": True})
    controller = rig.start_controller(config)
    rig.run("benchmarks.ros.plant", "pendulum")
    rig.until(lambda: "no qto_rhc_guard listens" in rig.report["message"])
    assert not rig.commands
    guard = rig.start("guard", config)
    until_full_effort(rig)
    rig.until(lambda: "now guards" in guard.stderr.read_text())
    (solver,) = controller.children()
    assert not any(command.from_guard for command in rig.commands)

    controller.process.send_signal(signal.SIGSTOP)
    rig.until(lambda: rig.commands[-1].from_guard)
    count = len(rig.commands) - 1
    controller.process.send_signal(signal.SIGCONT)
    rig.until(lambda: rig.report["mode"] == "fault" and not rig.commands[-1].from_guard)
    assert {command.effort for command in rig.commands[count + 2 :]} <= {SAFE}
    assert rig.commands[count].effort == SAFE

    os.kill(solver, signal.SIGSTOP)
    controller.process.kill()
    rig.until(lambda: rig.commands[-1].from_guard and not is_running(solver))
    assert rig.commands[-1].effort == SAFE


def test_guard_repeats_itself_and_yields_to_a_live_sender(rig, patient):
    guard = rig.start("guard", patient({"safety.command_timeout": 0.5}))
    sender = rig.node.create_publisher(Float64MultiArray, "effort_controller/commands", 1)

    def trips():
        return guard.stderr.read_text().count("sending the safe effort")

    def safe_efforts():
        return sum(command.from_guard for command in rig.commands)

    rig.until(lambda: sender.get_subscription_count() == 2)
    assert rig.commands == []
    timer = rig.node.create_timer(0.02, lambda: sender.publish(Float64MultiArray(data=[1.0])))
    rig.until(lambda: "now guards" in guard.stderr.read_text())
    timer.cancel()
    before = safe_efforts()
    rig.until(lambda: safe_efforts() > before + 1)
    tripped, before = trips(), safe_efforts()
    rig.until(lambda: safe_efforts() > before + 1)
    assert trips() == tripped > 0, "it took its own message for a command"
    timer.reset()
    rig.until(lambda: [command.from_guard for command in rig.commands[-40:]] == [False] * 40)


def test_simulated_time_that_pauses_or_jumps_back_applies_no_stale_plan(rig, patient):
    config = patient({"safety.frozen_timeout": 1000.0})
    controller = rig.start_controller(config, "-p", "use_sim_time:=true")
    clock = rig.node.create_publisher(Clock, "clock", 1)
    states = rig.node.create_publisher(JointState, "joint_states", 1)
    world = {"time": 500.0, "step": 0.01, "angle": 3.0}

    def publish():
        state = JointState(name=["pole"], position=[world["angle"]], velocity=[0.0])
        world["time"] += world["step"]
        state.header.stamp = stamp_at(world["time"])
        clock.publish(Clock(clock=state.header.stamp))
        states.publish(state)

    rig.node.create_timer(0.02, publish)
    until_full_effort(rig)
    world["step"] = 0.0
    rig.until_reports(3)
    count = len(rig.commands)
    rig.until_reports(10)
    assert len(rig.commands) <= count + 1
    assert rig.report["faults"] == "0"

    count = len(rig.commands)
    world.update(time=20.0, step=0.01, angle=0.0)
    rig.until(lambda: len(rig.commands) > count and rig.commands[-1].effort != SAFE)
    assert "time jumped back" in controller.stderr.read_text()
    assert abs(rig.commands[-1].effort[0]) < 0.5
