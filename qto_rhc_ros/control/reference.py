"""The time-optimal move, to compare a run with."""

from __future__ import annotations

import dataclasses

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import design_goal
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.planning.solver import Solver
from qto_rhc_ros.plants.loading import load_plant

_FINE = 160  # intervals
_STIFFER = 100.0  # than the controller's own ρ


def time_optimal_plan(config: Config, state: np.ndarray) -> Plan:
    """The fastest move found from `state` to the goal, on a fine grid and with no reserve."""
    plant = load_plant(config.plant)
    design = design_goal(plant, config)
    # The smallest head leaves the switching times free.
    config = dataclasses.replace(config, effort_reserve=0.0, min_horizon=config.sample_time)
    solver = Solver(plant, config, design)
    start = np.array(state, dtype=float)
    problem = Problem(start, 0.0, config.terminal_set.rho, plant.effort_min, plant.effort_max)
    search = Search(solver, config.adaptation.box)
    plan = search.best_plan(problem)
    if plan is None or not solver.ends_in_terminal_set(plan):
        raise PlanningError(f"No time-optimal plan was found from the state {start.tolist()}.")
    return plan
