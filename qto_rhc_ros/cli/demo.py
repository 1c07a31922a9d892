"""``qto_rhc demo``: the closed loop over ROS 2, or without it where there is none."""

from __future__ import annotations

from argparse import Namespace

from qto_rhc_ros.cli import simulate
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.nodes.demo import ros_available, run_demo


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Do what ``simulate`` does, with both nodes as processes."""
    if ros_available():
        return simulate.run(arguments, terminal, run_demo)
    terminal.note(
        "ROS 2 was not found, so this demo runs without ROS, as `qto_rhc simulate` does. To run "
        'the nodes, source a ROS 2 installation or, in the checkout, pip install ".[ros]".'
    )
    return simulate.run(arguments, terminal)
