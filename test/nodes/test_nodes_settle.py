"""The machine reaches its goal over DDS."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.examples import Example
from qto_rhc_ros import load_config
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.summary import summarise

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from qto_rhc_ros.nodes.demo import run_demo

LOCKSTEP = {"simulator.lockstep": True, "autostart": True, "safety.solver_timeout": 120.0}


def run_in_lockstep(rig, name, overrides):
    paths = {"record": rig.folder / "sent.csv", "simulator.record": rig.folder / "true.csv"}
    config = load_config(name, {**LOCKSTEP, **{k: str(v) for k, v in paths.items()}, **overrides})
    rig.ignore_commands()
    controller, simulator = rig.start_controller(config), rig.start("simulator", config)
    rig.until(lambda: simulator.process.poll() == 0)
    controller.process.terminate()
    rig.until(lambda: controller.process.poll() == 0)
    return [read_record(path) for path in paths.values()]


@pytest.mark.parametrize(("name", "limit"), [("pendulum", 13.3), ("cart_pendulum", 4.5)])
def test_paper_example_settles_in_lockstep(rig, name, limit):
    sent, true = run_in_lockstep(rig, name, {"simulator.duration": limit + 2})
    assert summarise(true).time_to_settle <= limit
    assert sent.effort[: len(true.time)].tolist() == true.effort.tolist()
    assert sent.mode[[0, -2, -1]].tolist() == ["time_optimal", "holding", "inactive"]
    assert (sent.epsilon[-2], sent.effort[-1, 0]) == (1, 0)
    assert {"mode", "horizon", "value", "epsilon", "rho", "step_ms"} <= rig.reports[0].keys()


def test_pendulum_swings_up_with_positions_only(rig):
    overrides = {"simulator.duration": 17, "simulator.positions_only": True}
    defaults = ("estimator.enabled", "effort_reserve", "search_again", "terminal_set.alpha")
    _, true = run_in_lockstep(rig, "pendulum", {**overrides, **dict.fromkeys(defaults)})
    assert summarise(true).time_to_settle < 15
    assert rig.programs[0].stderr.read_text().count("estimated from positions") == 1


def test_lockstep_goes_on_after_each_activation(rig, patient):
    config = patient({**LOCKSTEP, "autostart": False})
    rig.ignore_commands()
    rig.start_controller(config)
    rig.start("simulator", config)
    assert rig.transition("configure")
    rig.until(lambda: rig.report.get("state_age") == "0.0000")
    for _ in range(2):
        steps = int(rig.report["steps"])
        assert rig.transition("activate")
        rig.until(lambda steps=steps: int(rig.report["steps"]) > steps + 5)
        assert rig.transition("deactivate")
        rig.until_reports(3)
    assert rig.report["faults"] == "0"


def test_foreign_plant_with_split_joints_and_zero_stamps_settles(rig, patient):
    rig.ignore_commands()
    rig.start_controller(patient(example=Example.CART))
    plant = rig.run("benchmarks.ros.plant", "cart_pendulum", "--split", "--zero-stamps")
    # Without stamps, a busy computer's jitter looks like a poor model, and the LQ law may finish.
    rig.until(lambda: rig.report.get("epsilon") == "1" and abs(plant.table()[-1, 3:]).max() < 0.05)
    assert rig.report["faults"] == "0"


def test_goal_topic_moves_the_cart_and_markers_follow(rig, patient):
    path = rig.folder / "run.csv"
    given = {**LOCKSTEP, "simulator.initial_state": [0.0] * 4, "record": str(path)}
    config = patient(given, Example.CART)
    arrays = rig.listen(MarkerArray, "qto_rhc_simulator/markers")
    plans = rig.listen(JointTrajectory, "qto_rhc_controller/plan")
    states = rig.listen(JointState, "joint_states")
    goals = rig.node.create_publisher(JointState, "qto_rhc_controller/goal", 10)
    rig.ignore_commands()
    controller = rig.start_controller(config)
    rig.start("simulator", config)
    rig.until(lambda: rig.report["mode"] == "holding" and goals.get_subscription_count())

    goals.publish(JointState(name=["pole"], position=[1.0]))
    rig.until(lambda: "goal refused" in controller.stderr.read_text())
    goals.publish(JointState(name=["cart"], position=[0.5]))

    def newest(name):
        markers = (marker for array in reversed(arrays) for marker in array.markers)
        return next((marker for marker in markers if marker.ns == name), None)

    def tip_is_over_the_goal(name):
        tip = newest(name).points[-1] if newest(name) else None
        return tip and abs(tip.x - 0.5) < 0.01 and abs(tip.z - 1) < 0.01

    rig.until(lambda: tip_is_over_the_goal("machine") and tip_is_over_the_goal("plan"))
    assert (newest("machine").type, newest("plan").type) == (Marker.LINE_LIST, Marker.LINE_STRIP)
    assert newest("machine").header.frame_id == "world"
    rig.until(lambda: states and abs(states[-1].position[0] - 0.5) < 0.001)
    plans.clear()
    rig.until(lambda: plans)
    plan = plans[-1]
    assert plan.joint_names == ["cart", "pole"]
    assert plan.points[-1].positions == pytest.approx([0.5, 0], abs=0.02)
    times = [p.time_from_start.sec + p.time_from_start.nanosec / 1e9 for p in plan.points]
    assert times[:2] == pytest.approx([0, 0.2])
    assert times == sorted(times)
    controller.process.terminate()
    rig.until(lambda: controller.process.poll() == 0)
    record = read_record(path)
    assert (record.parameters["goal"], summarise(record).settled) == ([0.5, 0, 0, 0], True)


def test_demo_record_agrees_with_an_independent_integration(patient):
    rows = []
    record = run_demo(patient({"autostart": False}), 2.0, rows.append)
    state = np.array([-np.pi, 0.0])
    for index, span in enumerate(np.diff(record.time)):
        push = 0.3 * record.effort[index, 0]
        motion = solve_ivp(
            lambda _, x, push=push: [x[1], np.sin(x[0]) + push],
            (0, span),
            state,
            rtol=1e-10,
            atol=1e-12,
        )
        state = motion.y[:, -1]
        assert record.state[index + 1] == pytest.approx(state, abs=1e-6)
    assert rows[-1].time >= 2 - 1e-6
    assert np.ptp(record.state[:, 1]) > 0.1
    assert 12.5 < record.horizon[0] < 13.9
