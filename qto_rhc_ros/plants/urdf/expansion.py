"""From a xacro file to the text of its URDF."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.urdf import xacro_process

CPU_SECONDS = 5  # A six-joint arm with its parameter files takes a tenth of this.
_LONGEST_WAIT = 60.0  # seconds; for a file that blocks, and so uses no processor time
# A command reads its model several times. Each entry has the text, its files, and their stamps.
_expanded: dict[tuple[str | None, ...], tuple[str, list[str], list[object]]] = {}


def expand(path: str, arguments: Sequence[str]) -> str:
    """Return the URDF for these NAME:=VALUE arguments, or raise ModelError."""
    path = os.path.abspath(path)
    key = (os.getenv("AMENT_PREFIX_PATH"), os.getenv("ROS_PACKAGE_PATH"), path, *arguments)
    if key not in _expanded or _expanded[key][2] != _stamps(_expanded[key][1]):
        text, files = _run(path, arguments)
        _expanded[key] = text, files, _stamps(files)
    return _expanded[key][0]


def _run(path: str, arguments: Sequence[str]) -> tuple[str, list[str]]:
    failed = f"xacro cannot expand {path}."
    command = [sys.executable, xacro_process.__file__, str(CPU_SECONDS), path, *arguments]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_LONGEST_WAIT
        )
    except subprocess.TimeoutExpired:
        raise ModelError(f"{failed} It gave no answer in {_LONGEST_WAIT:g} s.") from None
    if done.returncode in (-signal.SIGKILL, -signal.SIGXCPU):
        raise ModelError(
            f"{failed} It expands without end, or for longer than the limit of "
            f"{CPU_SECONDS} s. Look for a macro that calls itself."
        )
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ModelError(f"{failed} {reason}")
    result = json.loads(done.stdout.splitlines()[-1])
    if "error" in result:
        raise ModelError(f"{failed} {result['error']}")
    return result["urdf"], result["files"]


def _stamps(files: Sequence[str]) -> list[object]:
    found = (os.stat(file) for file in files if os.path.exists(file))
    return [(status.st_mtime_ns, status.st_size) for status in found]
