"""How far two_link_arm sags over DDS in the second after its control ends, with each stop."""

from __future__ import annotations

import argparse
import signal
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState

from benchmarks.ros.rig import Rig
from benchmarks.tables import figure, print_hardware, print_table, progress, verdict
from qto_rhc_ros import load_config
from qto_rhc_ros.nodes import topics
from qto_rhc_ros.nodes.running import run_ahead

SAG_LIMIT = 0.1  # rad
RAISED = {"simulator.initial_state": [1.0, -0.8, 0.0, 0.0]}


class Cell:
    """The arm at its goal, with its controller and guard. The rig passes the states on.

    Attributes:
        connected: Whether states reach the controller.
        states: Every state that the simulator has published, as positions and velocities.
    """

    def __init__(self, rig: Rig, overrides: Mapping[str, Any]) -> None:
        self.rig, self.connected = rig, True
        self.states: list[list[float]] = []
        given = {"autostart": True, "safety.require_guard": True, **RAISED, **overrides}
        config = load_config("two_link_arm", given)
        self._relay = rig.node.create_publisher(JointState, topics.STATES, topics.reliable())
        self._goals = rig.node.create_publisher(JointState, "qto_rhc_controller/goal", 1)
        rig.node.create_subscription(JointState, "true_states", self._on_state, topics.reliable())
        self.guard = rig.start("guard", config)
        self.controller = rig.start_controller(config)
        rig.start("simulator", config, "-r", f"{topics.STATES}:=true_states")
        rig.until(lambda: "now guards" in self.guard.stderr.read_text())
        self.until_at_goal()

    def until_at_goal(self) -> None:
        """Wait until the controller has been holding its goal for a few reports."""
        self.rig.until_reports(2)
        self.rig.until(lambda: all(each["epsilon"] == "1" for each in self.rig.reports[-4:]))

    def sag(self, event: Callable[[], object], seconds: float = 1.0) -> float:
        """The furthest that a joint gets from where it was, until ``seconds`` after the event."""
        first = len(self.states) - 1
        event()
        end = time.monotonic() + seconds
        self.rig.until(lambda: time.monotonic() > end)
        positions = np.array(self.states[first:])[:, :2]
        return float(np.abs(positions - positions[0]).max())

    def disconnect(self) -> None:
        """Let no more states through."""
        self.connected = False

    def interrupt_in_mid_move(self) -> None:
        """Send the arm off, and end the controller with SIGINT once it is fast."""
        self._goals.publish(JointState(name=["shoulder", "elbow"], position=[-1.2, 0.5]))
        self.rig.until(lambda: abs(self.states[-1][2]) > 2.5)
        self.controller.process.send_signal(signal.SIGINT)
        self.rig.until(lambda: self.controller.process.poll() == 0)

    def _on_state(self, message: JointState) -> None:
        self.states.append([*message.position, *message.velocity])
        if self.connected:
            self._relay.publish(message)


def sags(overrides: Mapping[str, Any]) -> dict[str, float]:
    """The sag after each event, in radians. Events that leave the arm up share their nodes."""
    found = {}
    with Rig() as rig:
        cell = Cell(rig, overrides)
        found["a deactivation"] = cell.sag(lambda: rig.transition("deactivate"))
        if found["a deactivation"] < SAG_LIMIT:
            found["a new activation"] = cell.sag(lambda: rig.transition("activate"))
            cell.until_at_goal()
            found["states stop"] = cell.sag(cell.disconnect)
    with Rig() as rig:
        cell = Cell(rig, overrides)
        found["SIGKILL, with the guard"] = cell.sag(cell.controller.process.kill)
    with Rig() as rig:
        cell = Cell(rig, overrides)
        cell.interrupt_in_mid_move()
        found["the exit after SIGINT in mid-move"] = cell.sag(lambda: None)
    return found


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2, help="runs of each row with hold")
    parser.add_argument("--noise", type=float, default=0.0, help="rad, and ten times it in rad/s")
    options = parser.parse_args()
    print_hardware()
    run_ahead()  # the states pass through this process
    noise = {"simulator.noise": [options.noise] * 2 + [10 * options.noise] * 2}
    progress("effort")
    falling = sags(noise)
    progress("hold")
    runs = [
        sags({**noise, "safety.stop": "hold", "simulator.seed": seed})
        for seed in range(options.runs)
    ]
    rows = []
    for event in max(runs, key=len):
        worst = max(run.get(event, np.inf) for run in runs)
        fallen = figure(falling.get(event, np.nan))
        rows.append((event, fallen, figure(worst, 3), verdict(worst < SAG_LIMIT)))
    print_table(
        f"Radians that two_link_arm sags in the next second (worst of {options.runs} with hold)",
        ("after", "safety.stop: effort", "hold", f"under {SAG_LIMIT}"),
        rows,
    )


if __name__ == "__main__":
    main()
