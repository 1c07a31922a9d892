"""The program of the solver's process. Its one argument is the socket to its parent.

It receives a Config and answers True, or the QtoRhcError that stopped it. After that it answers
each PlanRequest with a slimmed Outcome.
"""

from __future__ import annotations

import contextlib
import gc
import logging
import signal
import socket
import sys
from typing import Any

from qto_rhc_ros.errors import QtoRhcError
from qto_rhc_ros.realtime.channel import Channel
from qto_rhc_ros.realtime.children import follow_parent


def _next_message(channel: Channel) -> Any:
    while (message := channel.receive()) is None:
        channel.wait()
    return message


def _serve(channel: Channel) -> None:
    # Imported late, so that a parent that dies during these slow imports is already followed.
    from qto_rhc_ros.control.planner import planner_for
    from qto_rhc_ros.realtime.worker import slimmed, solve_timed

    try:
        planner = planner_for(_next_message(channel))
    except QtoRhcError as error:
        channel.send(error)
        return
    gc.freeze()  # a full collection over all that is loaded takes longer than a step
    channel.send(True)
    design = None
    while True:
        outcome = solve_timed(planner, _next_message(channel))
        channel.send(slimmed(outcome, design))
        design = design if outcome.answer is None else outcome.answer.design


if __name__ == "__main__":
    follow_parent(signal.SIGKILL)
    logging.disable(logging.WARNING)  # the parent has built the same solver, and has warned
    with contextlib.suppress(EOFError):
        _serve(Channel(socket.socket(fileno=int(sys.argv[1]))))
