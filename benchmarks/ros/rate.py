"""The node at δ = 5 ms over DDS: late steps, latency beside a node that only echoes, and memory.

This process is the plant. Noise makes each position unique, so the controller's run record tells
which state each command was made from.
"""

from __future__ import annotations

import argparse
import re
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from benchmarks.ros.rig import Rig
from benchmarks.tables import figure, milliseconds, print_hardware, print_table, progress, verdict
from qto_rhc_ros import load_config
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.nodes import messages, topics
from qto_rhc_ros.realtime.joints import JointLayout
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.simulation.machine import SimulatedMachine

SETTINGS = {"sample_time": 0.005, "simulator.noise": 0.001, "autostart": True}
LATE_LIMIT = 0.01
MEMORY_LIMIT = 300  # MB

Times = dict[float, float]


def drive(rig: Rig, config: Config, rate: float, duration: float) -> tuple[Times, Times]:
    """Be the plant for ``duration`` after the first command.

    Returns when each position was sent, and when each effort came.
    """
    machine, layout = SimulatedMachine(config), JointLayout(config.plant.states)
    states = rig.node.create_publisher(JointState, topics.STATES, topics.best_effort())
    sent_at: Times = {}
    heard_at: Times = {}

    def advance() -> None:
        if rig.commands:
            machine.advance(time.monotonic() - rig.commands[0].time)

    def on_command(message: Float64MultiArray) -> None:
        heard_at[message.data[0]] = time.monotonic()
        advance()
        machine.command(message.data)

    def publish() -> None:
        stamp = rig.node.get_clock().now().to_msg()
        advance()
        if (state := machine.measure()) is None:
            return
        message = messages.joint_state(layout.pack(state), stamp)
        sent_at[float(state[0])] = time.monotonic()
        states.publish(message)

    rig.node.create_subscription(Float64MultiArray, topics.COMMANDS, on_command, topics.reliable())
    rig.node.create_timer(1 / rate, publish)
    rig.until(lambda: rig.commands)
    rig.until(lambda: time.monotonic() > rig.commands[0].time + duration, patience=2 * duration)
    return sent_at, heard_at


def peak_megabytes(pid: int) -> float:
    """The most memory that a process has had resident."""
    return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000


def processor_ticks() -> np.ndarray:
    """The time of all cores so far, by use. The last entry is what a hypervisor took."""
    return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=float)


def latency_row(name: str, latencies: Iterable[float]) -> list[str]:
    """A row of the latency table."""
    return [name, *map(milliseconds, np.percentile(list(latencies), [50, 99, 100]))]


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", default="si_pendulum")
    parser.add_argument("--duration", type=float, default=60.0, help="seconds under control")
    parser.add_argument("--rate", type=float, default=250.0, help="states a second")
    options = parser.parse_args()
    print_hardware()
    progress("the controller")
    with Rig() as rig:
        path = rig.folder / "run.csv"
        config = load_config(options.config, {**SETTINGS, "record": str(path)})
        guard, controller = rig.start("guard", config), rig.start("controller", config)
        before = processor_ticks()
        sent_at, heard_at = drive(rig, config, options.rate, options.duration)
        ticks = processor_ticks() - before
        report, record = rig.report, read_record(path)
        pids = [controller.process.pid, *controller.children(), guard.process.pid]
        memory = [peak_megabytes(pid) for pid in pids]
        _, first, count = np.unique(record.effort[:, 0], return_index=True, return_counts=True)
        pairs = [(record.state[row, 0], record.effort[row, 0]) for row in first[count == 1]]
        ours = [heard_at[effort] - sent_at[state] for state, effort in pairs if effort in heard_at]
    progress("the echo")
    with Rig() as rig:
        rig.run("benchmarks.ros.echo")
        sent_at, heard_at = drive(rig, config, options.rate, options.duration / 3)
        echoed = [heard - sent_at[position] for position, heard in heard_at.items()]

    steps, late = int(report["steps"]), int(report["late_steps"])
    met = late < LATE_LIMIT * steps and report["faults"] == "0"
    print_table(
        f"{options.config} at δ = 5 ms for {options.duration:g} s, states at {options.rate:g} Hz",
        ("steps", "late", "share, %", "faults", "last mode", f"under {LATE_LIMIT:.0%}"),
        [(steps, late, figure(100 * late / steps), report["faults"], report["mode"], verdict(met))],
    )
    print(f"\nA hypervisor took {ticks[-1] / ticks.sum():.1%} of the cores' time meanwhile.")
    print_table(
        "Milliseconds from sending a state to receiving the command made from it",
        ("node", "median", "99th percentile", "worst"),
        [latency_row("controller, on its timer", ours), latency_row("echo, on each state", echoed)],
    )
    print_table(
        "Peak resident memory",
        ("process", "MB", f"under {MEMORY_LIMIT}"),
        [
            (name, figure(size, 0), verdict(size < MEMORY_LIMIT))
            for name, size in zip(("controller", "solver", "guard"), memory, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
