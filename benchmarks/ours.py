"""Our controller as the benchmarks drive it, through `Controller.step`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from benchmarks.loops import Run, run_loop
from qto_rhc_ros import Controller
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.control.step import Source, Step
from qto_rhc_ros.planning.plan import Plan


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


def run_with_plans(config: Config, duration: float) -> tuple[Run, list[Plan]]:
    """Run the parts of a step in `run_loop`, and also return each step's plan."""
    parts, plans = ControlLaw(config), list[Plan]()

    def law(state: np.ndarray) -> np.ndarray:
        now = len(plans) * config.sample_time
        parts.observe(state, now)
        parts.accept(answer := parts.planner.solve(parts.request(now)))
        plans.append(answer.plan)
        step = parts.command(now)
        assert step is not None
        return step.effort

    return run_loop(config, law, duration), plans
