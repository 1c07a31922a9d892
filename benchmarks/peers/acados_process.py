"""acados' closed loops, run by a Python environment of its own.

The wheel brings its own build of CasADi, for Python 3.12 only, so it cannot share ours. Run as a
module in that environment, this is the other end: it runs one loop and saves it.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.examples import Example
from benchmarks.loops import Run
from benchmarks.peers.paper import PaperLaw
from benchmarks.peers.problem import Problem
from benchmarks.shooting import Trajectory
from benchmarks.tables import progress

_REQUIREMENTS = ("comma-deps-acados==0.2.2.post104", "PyYAML", "scipy")


class AcadosUnavailableError(Exception):
    """acados cannot be set up or run here; the message says why."""


def acados_python() -> Path:
    """Return the interpreter of acados' environment, which is made in the user's cache folder."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "qto_rhc_ros_benchmarks" / "acados"
    python, complete = folder / "bin" / "python", folder / "complete"
    if not (complete.exists() and python.exists()):
        progress(f"Installing acados into {folder}")
        call([_python_3_12(), "-m", "venv", "--clear", folder])
        call([python, "-m", "pip", "install", "--quiet", *_REQUIREMENTS])
        complete.touch()
    return python


def run_acados(
    python: Path, folder: Path, example: Example, real_time: bool, first: PaperLaw, seed: int
) -> Run:
    """Return a run from the plan and rho of `first`.

    Its step times are those of the solver's calls. Compiled code is kept under `folder`.
    """
    method = "rti" if real_time else "sqp"
    folder = folder / f"{example.value}_{method}"
    folder.mkdir(exist_ok=True)
    np.savez(folder / "first.npz", rho=first.rho, **asdict(first.plan))
    call([python, "-m", __name__, folder, example.value, method, str(seed)])
    with np.load(folder / "run.npz") as saved:
        times, errors, efforts = saved["times"], saved["errors"], saved["efforts"]
        return Run(times, errors, efforts, saved["seconds"], "", int(saved["failed_solves"]))


def _python_3_12() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    installed = map(str, pyenv.glob("versions/3.12*/bin/python"))
    check = "import sys; sys.exit(sys.version_info[:2] != (3, 12))"
    for python in filter(None, [sys.executable, shutil.which("python3.12"), *installed]):
        if subprocess.run([python, "-c", check], capture_output=True, check=False).returncode == 0:
            return python
    raise AcadosUnavailableError("its wheel needs Python 3.12; put python3.12 on the PATH")


def call(command: list[str | Path]) -> None:
    # A sourced ROS puts packages for another Python on the path.
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[2])}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        reason = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise AcadosUnavailableError(f"`python -m {command[2]}` failed: {reason}")


def _run_here(folder: Path, example: Example, real_time: bool, seed: int) -> None:
    from benchmarks.peers.acados_solver import AcadosSolver

    config = example.noisy(seed)
    problem = Problem(config, example.intervals)
    with np.load(folder / "first.npz") as first:
        guess = Trajectory(first["times"], first["states"], first["efforts"])
        rho = float(first["rho"])
    solver = AcadosSolver(problem, real_time, folder)
    law = PaperLaw(problem, solver, guess, rho, raises_rho=not real_time)
    np.savez(folder / "run.npz", **asdict(law.run(config, example.duration)))


if __name__ == "__main__":
    _run_here(Path(sys.argv[1]), Example(sys.argv[2]), sys.argv[3] == "rti", int(sys.argv[4]))
