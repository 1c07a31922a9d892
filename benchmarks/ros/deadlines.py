"""Control by the wall clock: `real_time=True`, a busy computer, and a seven-joint arm over DDS."""

from __future__ import annotations

import argparse
import itertools
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState

from benchmarks.ros.rig import Rig
from benchmarks.speed.public_arms import Arm
from benchmarks.tables import figure, print_hardware, print_table, progress, verdict
from qto_rhc_ros import Controller, QtoRhcError, load_config
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.nodes import topics
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.simulation.machine import SimulatedMachine

STEP_LIMIT = 0.6  # of δ
SPEED_LIMIT = 1.1  # of a joint's
LATE_LIMIT = 0.01
_RUN, _PUSH_AT = 8.0, 5.0  # seconds of a cart-pole's run
_MOVE_LIMIT = 4.0  # seconds that the arm gets for a move


def cart_pole_run(seed: int) -> tuple[np.ndarray, np.ndarray, float, str]:
    """Each step's wall time and processor time in δ, the cart's furthest place, and any error."""
    kick = np.random.default_rng(seed).choice([-1, 1]) * (1.0 + 0.5 * (seed % 3))
    flaws = {"friction": 0.5, "seed": seed, "push.time": _PUSH_AT, "push.change": [0, 0, 0, kick]}
    config = load_config("cart_pole", {f"simulator.{key}": flaw for key, flaw in flaws.items()})
    machine, delta = SimulatedMachine(config), config.sample_time
    wall, own, furthest, failure = [], [], 0.0, ""
    with Controller(config, real_time=True) as controller:
        machine.command(controller.step(machine.state).effort)
        start = time.monotonic()
        while machine.time < _RUN:
            time.sleep(delta - (time.monotonic() - start) % delta)
            machine.advance(time.monotonic() - start)
            state, furthest = machine.measure(), max(furthest, abs(machine.state[0]))
            began = time.perf_counter(), time.thread_time()
            try:
                machine.command(controller.step(np.asarray(state)).effort)
            except QtoRhcError as error:
                failure = str(error)
                break
            wall.append(time.perf_counter() - began[0])
            own.append(time.thread_time() - began[1])
    return np.array(wall) / delta, np.array(own) / delta, furthest, failure


def print_steps(runs: int) -> None:
    """The table of `real_time=True`."""
    rows = []
    for seed in range(runs):
        wall, own, furthest, failure = cart_pole_run(seed)
        met = wall.max() <= STEP_LIMIT and furthest <= 0.7 and not failure
        times = (figure(value, 3) for value in (np.median(wall), wall.max(), own.max()))
        rows.append((seed, *times, figure(furthest, 3), failure[:50], verdict(met)))
    print_table(
        "cart_pole with 0.5 N of rail friction and a push: steps after the first, in δ",
        ("seed", "median", "worst", "worst in processor time", "cart, of 0.7 m", "error", ""),
        rows,
    )


@dataclass(frozen=True)
class Tour:
    """What came of some moves over DDS."""

    arrived: int
    speed: float  # the greatest share of a speed limit
    commands: int
    late: float  # the share that reached the simulator over δ/2 after they were due, or never
    unplanned: float  # the share without a plan solved for them, as while a new goal is planned for
    warned: bool
    fault: str


def tour(config: Config, goals: Sequence[np.ndarray], busy: int = 0, equal: bool = False) -> Tour:
    """Visit the goals beside ``busy`` processes, with the priority of the nodes if ``equal``."""
    joints = [joint_of(name) for name in config.plant.inputs]
    with Rig() as rig:
        path = rig.folder / "true.csv"
        answers: list[DiagnosticStatus] = []
        name = "qto_rhc_controller/goal"
        rig.node.create_subscription(
            DiagnosticStatus, f"{name}_status", answers.append, topics.latched()
        )
        sender = rig.node.create_publisher(JointState, name, 1)
        rig.ignore_commands()
        controller = rig.start_controller(config, "-p", "autostart:=true")
        simulator = rig.start("simulator", config, "-p", f"simulator.record:={path}")
        rig.until(lambda: answers and answers[-1].message != "moving" and "trust" in rig.report)
        rig.until_reports(2)
        first, arrived = len(rig.reports) - 1, 0
        rank = os.getpriority(os.PRIO_PROCESS, controller.process.pid) if equal else 0
        burn = f"import os; os.nice({rank} - os.nice(0))\nwhile True: pass"
        burners = [subprocess.Popen([sys.executable, "-c", burn]) for _ in range(busy)]
        try:
            for goal in goals:
                answers.clear()
                sender.publish(JointState(name=joints, position=goal[: len(joints)].tolist()))
                _until_over(rig, answers)
                arrived += bool(answers) and answers[-1].message == "arrived"
                rig.until_reports(1)
        finally:
            for burner in burners:
                burner.kill()
                burner.wait()
        reports = rig.reports[first:]
        simulator.process.terminate()
        rig.until(lambda: simulator.process.poll() is not None)
        record = read_record(path)
    speeds = np.abs(record.state[:, len(joints) :])
    steps, unplanned = (
        int(reports[-1][key]) - int(reports[0][key]) for key in ("steps", "late_steps")
    )
    gaps = np.diff(record.time[-steps:]) / config.sample_time
    late = np.sum(np.maximum(np.rint(gaps) - 1, 0))
    return Tour(
        arrived,
        float((speeds / load_plant(config.plant).state_max[len(joints) :]).max()),
        steps,
        float(late / gaps.sum()),
        unplanned / steps,
        any(report["level"] != "OK" for report in reports),
        next((report["message"] for report in reports if report["mode"] == "fault"), ""),
    )


def _until_over(rig: Rig, answers: list[DiagnosticStatus]) -> None:
    end = time.monotonic() + _MOVE_LIMIT
    rig.until(lambda: (answers and answers[-1].message != "moving") or time.monotonic() > end)


def print_busy(moves: int) -> None:
    """The table of two_link_arm on a busy computer."""
    config = load_config("two_link_arm", {"safety.stop": "hold"})
    poses = itertools.cycle([[1.04, -0.8], [-1.2, 0.5], [-1.16, 0.5], [1.0, -0.8]])
    goals = [np.array(pose) for pose in itertools.islice(poses, moves)]
    rows = []
    for name, equal in (("0", False), ("that of the nodes", True)):
        found = tour(config, goals, busy=4, equal=equal)
        late, met = figure(100 * found.unplanned, 1), found.speed <= SPEED_LIMIT
        rest = ("yes" if found.warned else "no", found.fault[:50], verdict(met))
        rows.append((name, f"{found.arrived} of {moves}", figure(found.speed), late, *rest))
    print_table(
        "two_link_arm over DDS, beside four busy processes",
        ("their niceness", "arrived", "speed, of its limit", "no plan, %", "warned", "fault", ""),
        rows,
    )


def print_arm(name: str, moves: int, sample_times: Sequence[float]) -> None:
    """The table of a public arm in MuJoCo."""
    rows = []
    for delta in sample_times:
        progress(f"{name} at {delta:g} s")
        arm = Arm(name, {"sample_time": delta})
        move = arm.move(0)
        config = config_from_parameters(arm.parameters_for(0) | {"goal": move.start.tolist()})
        goals = list(itertools.islice(itertools.cycle([move.goal, move.start]), moves))
        found = tour(config, goals)
        met = found.late < LATE_LIMIT and found.arrived == moves
        shares = (figure(100 * share) for share in (found.late, found.unplanned))
        counts = (f"{found.arrived} of {moves}", found.commands, *shares)
        rows.append(
            (f"{1e3 * delta:g}", *counts, figure(found.speed), found.fault[:50], verdict(met))
        )
    print_table(
        f"{name} over DDS in real time, with its simulator on the same cores",
        ("δ, ms", "arrived", "commands", "late, %", "no plan, %", "speed", "fault", "under 1 %"),
        rows,
    )


def main() -> None:
    """Print one table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("steps", "busy", "arm"))
    parser.add_argument("--runs", type=int, default=6, help="runs, or moves")
    parser.add_argument("--arm", default="panda")
    parser.add_argument("--sample-times", type=float, nargs="+", default=[0.002, 0.004])
    options = parser.parse_args()
    print_hardware()
    if options.table == "steps":
        print_steps(options.runs)
    elif options.table == "busy":
        print_busy(options.runs)
    else:
        print_arm(options.arm, options.runs, options.sample_times)


if __name__ == "__main__":
    main()
