"""``qto_rhc probe``: a first recording, from the simulated machine or from the robot."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.commissioning.probing.probe import Probe
from qto_rhc_ros.commissioning.probing.session import likely_cause, probe_simulator
from qto_rhc_ros.config.loading import load_config, locate
from qto_rhc_ros.errors import QtoRhcError
from qto_rhc_ros.records.output_file import check_writable
from qto_rhc_ros.records.record import Row, RunRecord, write_record


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Probe, and write the record however it ends. Return 1 if the probe found a fault."""
    config = load_config(arguments.config, overrides(arguments))
    check_writable(arguments.out, inputs=[str(locate(arguments.config)), config.plant.model])
    probe, rows = Probe(config, arguments.reach, arguments.duration), list[Row]()

    def on_row(row: Row) -> None:
        rows.append(row)
        if not terminal.stop_signal and terminal.is_due():  # a robot first comes to rest
            terminal.progress(f"Probing: {probe.progress:.0%}")

    try:
        if arguments.robot is None:
            probe_simulator(probe, on_row)
        else:
            _probe_robot(probe, arguments.robot, on_row, terminal)
    finally:
        record = RunRecord.from_rows(config, rows)
        if rows:
            write_record(record, arguments.out)
    if probe.fault:
        terminal.progress("Looking for the cause")
        cause = likely_cause(probe, record)
        hint = "" if not cause else f"\nIt looks as if {cause}."
        terminal.result(f"The probe stopped: {probe.fault}.{hint}\nThe run is in {arguments.out}.")
        return 1
    width = max(map(len, probe.travel))
    lines = [f"  {joint:{width}}  moved by up to {far:.2g}" for joint, far in probe.travel.items()]
    terminal.result(
        "\n".join(["Each joint answered its effort the right way.", *lines])
        + f"\nWrote {arguments.out}: {record.time[-1]:.3g} s. Now run `qto_rhc fit` on it."
    )
    return 0


def _probe_robot(
    probe: Probe, ros_arguments: list[str], on_row: Callable[[Row], None], terminal: Terminal
) -> None:
    try:
        from qto_rhc_ros.nodes.probe import probe_robot
    except ImportError as error:
        raise QtoRhcError(f"--robot needs ROS 2 ({error}); source its setup file") from None
    probe_robot(probe, ros_arguments, on_row, terminal.note)
