"""Child processes that find our modules and do not outlive us."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time

_PARENT = "QTO_RHC_PARENT"
_PR_SET_PDEATHSIG = 1


def child_environment() -> dict[str, str]:
    """This environment, with our import path, one BLAS thread and our process id."""
    environment = dict(os.environ)
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    environment[_PARENT] = str(os.getpid())
    for library in ("OPENBLAS", "OMP", "MKL"):
        environment[f"{library}_NUM_THREADS"] = "1"
    return environment


def follow_parent(last_signal: signal.Signals) -> None:
    """Have ``last_signal`` sent to this process when its parent ends, however it ends.

    Does nothing unless the process was started with ``child_environment``.
    """
    if _PARENT not in os.environ:
        return
    parent = int(os.environ.pop(_PARENT))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), last_signal)

    # The kernel's way also reaches a process that is stopped, or stuck with the GIL held.
    by_kernel = sys.platform == "linux" and not ctypes.CDLL(None).prctl(
        _PR_SET_PDEATHSIG, ctypes.c_ulong(last_signal)
    )
    if not by_kernel or os.getppid() != parent:
        threading.Thread(target=watch, daemon=True).start()
