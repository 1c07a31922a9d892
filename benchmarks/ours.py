"""Our controller as the benchmarks drive it, through `Controller.step`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from benchmarks.loops import Run, run_loop
from qto_rhc_ros import Controller
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.step import Source, Step


def run_ours(config: Config, duration: float, budget: float = math.inf) -> tuple[Run, list[Step]]:
    """Run a new controller in `run_loop`, and also return each of its steps."""
    steps: list[Step] = []
    with Controller(config) as controller:

        def law(state: np.ndarray) -> np.ndarray:
            steps.append(controller.step(state))
            return steps[-1].effort

        run = run_loop(config, law, duration, budget=budget)
    failed = sum(step.source is not Source.PLAN for step in steps)
    return replace(run, failed_solves=failed), steps
