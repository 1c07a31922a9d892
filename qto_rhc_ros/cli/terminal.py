"""A command's conversation with its user: results, a line of progress, and Ctrl-C."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import time
from typing import Any

_REDRAW_SECONDS = 0.1
_ERASE_LINE = "\r\x1b[K"


class Terminal:
    """Results go to stdout; notes, and progress if it is a terminal, to stderr.

    Inside ``with``, SIGINT and SIGTERM raise KeyboardInterrupt. CasADi turns one that arrives
    during a solve into a failed solve, so `stop_signal` remembers it and progress raises it again.
    """

    def __init__(self) -> None:
        self.stop_signal = 0
        self._live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._drawn_at: float | None = None
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Terminal:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = signal.signal(number, self._stop)
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def raise_if_stopped(self) -> None:
        """Raise KeyboardInterrupt if a signal has asked the command to stop."""
        if self.stop_signal:
            raise KeyboardInterrupt

    def progress(self, text: str) -> None:
        """Show `text` in place of the last line of progress."""
        self.raise_if_stopped()
        if self._live:
            columns = 0
            with contextlib.suppress(OSError):
                columns = os.get_terminal_size(sys.stderr.fileno()).columns
            line = " ".join(text.splitlines())[: (columns or 100) - 1]
            print(_ERASE_LINE + line, end="", file=sys.stderr, flush=True)
            self._drawn_at = time.monotonic()

    def is_due(self) -> bool:
        """Whether it is time to redraw progress that changes faster than anyone reads."""
        self.raise_if_stopped()
        drawn_at = self._drawn_at
        return self._live and (drawn_at is None or time.monotonic() - drawn_at > _REDRAW_SECONDS)

    def result(self, text: str) -> None:
        """Print what the command was asked for."""
        self._erase()
        print(text, flush=True)

    def note(self, text: str) -> None:
        """Print a warning or an error."""
        self._erase()
        print(text, file=sys.stderr, flush=True)

    def _erase(self) -> None:
        if self._drawn_at is not None:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
            self._drawn_at = None

    def _stop(self, number: int, _frame: object) -> None:
        self.stop_signal = number
        raise KeyboardInterrupt
