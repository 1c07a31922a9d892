"""How soon the safe effort arrives over DDS, with the pendulum at full effort."""

from __future__ import annotations

import argparse
import signal
import time

import numpy as np

from benchmarks.examples import Example
from benchmarks.ros.rig import Rig
from benchmarks.tables import figure, print_hardware, print_table, progress, verdict
from qto_rhc_ros.nodes import topics

# The event, who gets which signal, and the target in seconds.
EVENTS = (
    ("states stop", "plant", signal.SIGUSR2, 0.3),
    ("states freeze", "plant", signal.SIGUSR1, 1.0),
    ("SIGINT", "controller", signal.SIGINT, 0.3),
    ("SIGTERM", "controller", signal.SIGTERM, 0.3),
    ("SIGKILL", "controller", signal.SIGKILL, 0.4),
    ("SIGSTOP", "controller", signal.SIGSTOP, 0.4),
)


def reaction(target: str, number: signal.Signals, after: float) -> tuple[float, bool]:
    """Return the seconds from the signal to the safe effort, and whether the guard sent it."""
    config = Example.PENDULUM.config({"autostart": True}, defaults=True)
    with Rig() as rig:
        guard = rig.start("guard", config)
        programs = {"controller": rig.start_controller(config)}
        rig.until(lambda: rig.node.count_publishers(topics.COMMANDS) == 2)
        programs["plant"] = rig.run("benchmarks.ros.plant", "pendulum")
        rig.until(lambda: rig.commands and "now guards" in guard.stderr.read_text())
        rig.until(
            lambda: (
                time.monotonic() > rig.commands[0].time + after
                and abs(rig.commands[-1].effort[0]) > 0.99
            )
        )
        sent_at = time.monotonic()
        programs[target].process.send_signal(number)
        rig.until(lambda: rig.commands[-1].effort == (0.0,), patience=10.0)
        return rig.commands[-1].time - sent_at, rig.commands[-1].from_guard


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="runs of each row")
    runs = parser.parse_args().runs
    print_hardware()
    moments = np.random.default_rng(0).uniform(0.2, 4.0, runs)
    rows = []
    for event, target, number, limit in EVENTS:
        progress(event)
        times, by_guard = zip(*(reaction(target, number, after) for after in moments), strict=True)
        sender = " or ".join(sorted({"guard" if guard else "controller" for guard in by_guard}))
        median, worst = float(np.median(times)), max(times)
        rows.append(
            (event, sender, figure(median, 3), figure(worst, 3), limit, verdict(worst <= limit))
        )
    print_table(
        f"Seconds until the safe effort arrives ({runs} runs, at seeded moments of the swing-up)",
        ("event", "sent by", "median", "worst", "target", ""),
        rows,
    )


if __name__ == "__main__":
    main()
