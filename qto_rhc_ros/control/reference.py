"""The time-optimal move, to compare a run with."""

from __future__ import annotations

import dataclasses

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.drafts import onto_grid, path_of
from qto_rhc_ros.planning.grid import Grid
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.solver.newton import TOLERANCE, Schedule

_FINE = 240  # intervals
_STIFFER = (1, 30, 1000)  # than the controller's ρ, so that the plan ends at the goal itself


def time_optimal_plan(config: Config, state: np.ndarray) -> Plan:
    """The fastest move found from `state` to the goal, on a fine grid and with no reserve."""
    # The controller's compiled code serves if a reserve remains, and one this small costs nothing.
    optimiser = Optimiser(
        dataclasses.replace(config, effort_reserve=min(config.effort_reserve, 1e-6))
    )
    plant, start = optimiser.plant, np.array(state, dtype=float)
    problem = Problem(start, 0.0, config.terminal_set.rho, plant.effort_min, plant.effort_max)
    plan = Search(optimiser).best_plan(problem)
    if plan is None or not optimiser.ends_in_terminal_set(plan):
        raise PlanningError(f"No time-optimal plan was found from the state {start.tolist()}.")

    interval, rho = plan.horizon / _FINE, plan.problem.rho
    optimiser.grid = Grid(interval, 2 * interval)
    for factor in _STIFFER:
        box = config.adaptation.box
        draft = onto_grid(path_of(plan), plan.move.target, optimiser.grid, interval, plant, box)
        problem = dataclasses.replace(problem, rho=factor * rho)
        plan = optimiser.solve(problem, draft, Schedule(1e-3, TOLERANCE, 200)) or plan
    return plan
