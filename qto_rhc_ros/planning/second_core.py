"""Does half of a search on another core, in a short-lived copy of this process.

Threads would not do: a small model's compiled passes are so short that they would only wait for
each other's Python.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def can_fork() -> bool:
    """Whether there is a second core, and no other thread that could hold a lock in a copy."""
    try:
        return len(os.sched_getaffinity(0)) > 1 and len(os.listdir("/proc/self/task")) == 1
    except (AttributeError, OSError):
        return False


def both(first: Callable[[], Result], second: Callable[[], Result]) -> tuple[Result, Result]:
    """The results of two calls that do not depend on each other, at once where that is safe."""
    if not can_fork():
        return first(), second()
    reading, writing = os.pipe()
    with open(reading, "rb") as source:
        with open(writing, "wb") as sink:
            try:
                child = os.fork()
            except OSError:
                return first(), second()
            if child == 0:
                try:
                    source.close()
                    pickle.dump(second(), sink)
                    sink.flush()
                finally:
                    os._exit(0)
        try:
            ours = first()
            try:
                return ours, pickle.load(source)
            except (EOFError, pickle.UnpicklingError):  # the copy died
                return ours, second()
        finally:
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
