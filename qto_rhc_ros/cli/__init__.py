"""The ``qto_rhc`` command. Each subcommand is a module, imported only when it is used."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from qto_rhc_ros.cli.arguments import build_parser
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.errors import QtoRhcError

_BAD_INPUT = 2
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, 1 if a run did not settle, 2 for bad input, or 128 + a signal."""
    for name in _BLAS_THREADS:  # read when NumPy loads, here and in child processes
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    terminal = Terminal()
    try:
        with terminal:
            command = importlib.import_module(f"{__name__}.{arguments.command}")
            status: int = command.run(arguments, terminal)
            terminal.raise_if_stopped()
        return status
    except (KeyboardInterrupt, Exception) as error:
        if terminal.stop_signal or isinstance(error, KeyboardInterrupt):
            terminal.note("qto_rhc: interrupted")
            return 128 + (terminal.stop_signal or signal.SIGINT)
        if isinstance(error, BrokenPipeError):
            _discard_output()
            return 128 + signal.SIGPIPE
        if not isinstance(error, QtoRhcError | OSError):
            raise
        terminal.note(f"qto_rhc {arguments.command}: {error}")
        return _BAD_INPUT


def _discard_output() -> None:
    """Keep Python's last flush of stdout from failing once more."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
