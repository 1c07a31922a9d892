"""Time to settle over ROS 2 in real time, against our simulator and against a foreign plant."""

from __future__ import annotations

import argparse
import math

import numpy as np

from benchmarks.ros.rig import Rig
from benchmarks.tables import figure, print_hardware, print_table, progress, verdict
from qto_rhc_ros import load_config
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.summary import TOLERANCE, summarise, time_to_stay

TARGETS = {"pendulum": 13.3, "cart_pendulum": 4.5}  # seconds after the first command
AFTERWARDS = 3.0  # seconds for which it must go on staying


def against_simulator(name: str) -> float | None:
    """Return the time from which every true state stays within the tolerance."""
    with Rig() as rig:
        rig.ignore_commands()
        path = rig.folder / "true.csv"
        plant = {"simulator.duration": TARGETS[name] + AFTERWARDS, "simulator.record": str(path)}
        config = load_config(name, {"autostart": True, **plant})
        rig.start("controller", config)
        simulator = rig.start("simulator", config)
        rig.until(lambda: simulator.process.poll() == 0)
        return summarise(read_record(path)).time_to_settle


def against_foreign_plant(name: str) -> float | None:
    """Likewise, with benchmarks/ros/plant.py."""
    with Rig() as rig:
        rig.ignore_commands()
        rig.start("controller", load_config(name, {"autostart": True}))
        plant = rig.run("benchmarks.ros.plant", name)
        rig.until(lambda: len(log := plant.table()) and log[-1, 0] > TARGETS[name] + AFTERWARDS)
        log = plant.table()
        return time_to_stay(log[:, 0], np.abs(log[:, 3:]) <= TOLERANCE)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="runs of each row")
    runs = parser.parse_args().runs
    print_hardware()
    rows = []
    for name, target in TARGETS.items():
        for plant, run in (("ours", against_simulator), ("foreign", against_foreign_plant)):
            progress(f"{name}, {plant}")
            times = [run(name) or math.inf for _ in range(runs)]
            best, worst = min(times), max(times)
            rows.append(
                (name, plant, figure(best), figure(worst), target, verdict(worst <= target))
            )
    print_table(
        f"Seconds until every state is within {TOLERANCE} for good, seen at each command "
        f"({runs} runs)",
        ("example", "plant", "best", "worst", "target", ""),
        rows,
    )


if __name__ == "__main__":
    main()
