"""The controller of another checkout, such as the last release, in a process of its own.

Run as a script, this file is that process. It uses only what every release has.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from qto_rhc_ros import Controller, QtoRhcError
from qto_rhc_ros.config.loading import config_from_parameters

# The simulator's, and those that the first release would refuse.
_LEFT_OUT = ("simulator.", "safety.stop", "drive.", "plant.parameters.payload")


class ReleasedController:
    """A law for `run_loop`. Use it in a `with` block.

    Attributes:
        seconds: How long each step took in the other process.
    """

    def __init__(self, checkout: str, parameters: Mapping[str, Any]) -> None:
        """Start the controller of `checkout` on those flat `parameters` that concern it."""
        self.seconds: list[float] = []
        self._process = subprocess.Popen(
            [sys.executable, os.path.abspath(__file__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=checkout,
            env={**os.environ, "PYTHONPATH": os.path.abspath(checkout)},
        )
        self._send({n: v for n, v in parameters.items() if not n.startswith(_LEFT_OUT)})

    def __call__(self, state: np.ndarray) -> np.ndarray:
        """Return the effort for a measured state, or raise the other controller's error."""
        self._send(state)
        assert self._process.stdout is not None
        answer = pickle.load(self._process.stdout)
        if isinstance(answer, str):
            raise QtoRhcError(answer)
        self.seconds.append(answer[1])
        return np.asarray(answer[0])

    def __enter__(self) -> ReleasedController:
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        self._process.communicate()

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()


def _serve() -> None:
    parameters, controller = pickle.load(sys.stdin.buffer), None
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        state, answer = pickle.load(sys.stdin.buffer), object()
        try:
            controller = controller or Controller(config_from_parameters(parameters))
            began = time.perf_counter()
            answer = controller.step(state).effort, time.perf_counter() - began
        except QtoRhcError as error:
            answer = str(error)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve()
