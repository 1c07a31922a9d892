"""Problem P in acados. Only acados' own environment can import this module."""

from __future__ import annotations

import ctypes
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import acados
import casadi
import numpy as np

from benchmarks.peers.problem import Grid, Problem
from benchmarks.shooting import Trajectory

LONGEST_TAIL = 100.0
USABLE = (0, 2)  # Statuses: converged, or at the limit of iterations.


def built_solver(folder: Path, describe: Callable[[Any], None]) -> Any:
    """Return the solver of the problem that `describe` fills in. It is built in `folder` once."""
    os.environ.update(
        ACADOS_SOURCE_DIR=acados.DIR,
        ACADOS_PYTHON_INTERFACE_PATH=acados.TEMPLATE_DIR,
        TERA_PATH=acados.TERA_PATH,
    )
    for library in ("blasfeo", "hpipm", "qpOASES_e"):  # They are on no search path.
        ctypes.CDLL(str(Path(acados.LIB_DIR) / f"lib{library}.so"), ctypes.RTLD_GLOBAL)
    sys.path.append(str(Path(acados.TEMPLATE_DIR).parent))
    import acados_template

    ocp = acados_template.AcadosOcp()
    ocp.code_export_directory = str(folder / "code")
    describe(ocp)
    description = folder / "problem.json"
    fresh = not description.exists()
    return acados_template.AcadosOcpSolver(
        ocp, str(description), generate=fresh, build=fresh, verbose=False
    )


class AcadosSolver:
    """Generated and compiled C, with the tail as a constant extra state.

    The code is built in `folder` unless it is already there. Multipliers stay in the solver
    from one call to the next.
    """

    def __init__(self, problem: Problem, real_time: bool, folder: Path) -> None:
        def describe(ocp: Any) -> None:
            _state_problem(ocp, problem)
            choose_method(ocp.solver_options, problem.intervals, real_time)

        self._problem, self._solver = problem, built_solver(folder, describe)

    def __call__(
        self, state: np.ndarray, grid: Grid, guess: Trajectory, epsilon: float, rho: float
    ) -> tuple[Trajectory | None, float]:
        """Solve P from `state`; see `Solver`."""
        solver, count = self._solver, self._problem.intervals
        for i in range(count):
            solver.set(i, "p", np.array([grid.fixed[i], grid.shares[i], epsilon, rho]))
            solver.set(i, "u", guess.efforts[i])
        solver.set(count, "p", np.array([0.0, 0.0, epsilon, rho]))
        for i, point in enumerate(guess.states):
            solver.set(i, "x", np.append(point, grid.tail(guess)))
        solver.set(0, "lbx", state)
        solver.set(0, "ubx", state)
        began = time.perf_counter()
        status = solver.solve()
        seconds = time.perf_counter() - began
        points = np.array([solver.get(i, "x") for i in range(count + 1)])
        if status not in USABLE or not np.isfinite(points).all():
            solver.reset()
            return None, seconds
        efforts = np.array([solver.get(i, "u") for i in range(count)])
        return Trajectory(grid.times(max(points[0, -1], 0.0)), points[:, :-1], efforts), seconds


def _state_problem(ocp: Any, problem: Problem) -> None:
    plant = problem.plant
    n, m = len(plant.states), len(plant.inputs)
    x, u, tail = casadi.SX.sym("x", n), casadi.SX.sym("u", m), casadi.SX.sym("tail")
    parameters = casadi.SX.sym("p", 4)
    fixed, share, epsilon, rho = casadi.vertsplit(parameters)
    length = fixed + share * tail
    reached, integral = problem.stage(x, u, length)

    ocp.dims.N = problem.intervals
    ocp.model.name = "problem"
    ocp.model.x, ocp.model.u, ocp.model.p = casadi.vertcat(x, tail), u, parameters
    ocp.parameter_values = np.zeros(4)
    ocp.model.disc_dyn_expr = casadi.vertcat(reached, tail)
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    ocp.model.cost_expr_ext_cost = length + epsilon * integral
    ocp.model.cost_expr_ext_cost_e = rho * problem.terminal(x)
    # The Gauss-Newton Hessian, in acados' order (u, x). It is faster here than the exact one.
    weights = problem.config.cost
    curvature = casadi.diagcat(weights.effort_weights, weights.state_weights)
    ocp.model.cost_expr_ext_cost_custom_hess = casadi.diagcat(
        2 * epsilon * length * curvature, 1e-3
    )

    limits = ocp.constraints
    limits.idxbu = np.arange(m)
    limits.lbu, limits.ubu = np.array(plant.effort_min), np.array(plant.effort_max)
    limits.idxbx_0, limits.idxbxe_0 = np.arange(n), np.arange(n)
    limits.lbx_0, limits.ubx_0 = np.zeros(n), np.zeros(n)
    # At the first node, beside the fixed state, this bound makes HPIPM return NaN.
    limits.idxbx_e = np.array([n])
    limits.lbx_e, limits.ubx_e = np.array([problem.min_tail]), np.array([LONGEST_TAIL])


def choose_method(options: Any, intervals: int, real_time: bool) -> None:
    """Set the options that were the fastest of those tried."""
    options.tf = float(intervals)  # Unit steps, so that acados leaves the costs unscaled.
    options.integrator_type = "DISCRETE"
    options.nlp_solver_type = "SQP_RTI" if real_time else "SQP"
    options.tol = 1e-4
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.qp_solver_cond_N = intervals // 6
    options.hpipm_mode = "SPEED"
    options.hessian_approx = "EXACT"  # Which takes the cost's Hessian as given above,
    options.exact_hess_dyn = 0  # and leaves out that of the dynamics.
    options.levenberg_marquardt = 1e-4
