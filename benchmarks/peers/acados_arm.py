"""acados' real-time iteration on the problems that we solved along an arm's moves.

It gets our formulation, which is also the faster one for it: the accelerations are the controls,
and the inverse dynamics in the middle of an interval are limited. It is spared the effort reserve.
Each call starts from our plan of the step before. Run as a module in acados' environment, this
file is the other end.
"""

from __future__ import annotations

import itertools
import pickle
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from benchmarks.peers.acados_process import acados_python, call
from benchmarks.peers.problem import Problem
from benchmarks.shooting import Trajectory
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.planning.smoothing import smoothing
from qto_rhc_ros.plants.plant import Plant

_INTERVALS = 17  # As many as our first plans have.


def time_iterations(
    parameters: Mapping[str, Any], plant: Plant, moves: Sequence[Sequence[Plan]], folder: Path
) -> tuple[list[float], int]:
    """Return the seconds of one iteration for each plan but a move's first, and how many failed.

    Raises:
        AcadosUnavailableError: It can't run here.
    """
    problem, steps = Problem(config_from_parameters(parameters), _INTERVALS), []
    n, config = len(plant.states), problem.config
    for plans in moves:
        for last, plan in itertools.pairwise(plans):
            path = Trajectory(last.times, last.states, last.efforts)
            grid, guess = problem.regrid(path, config.sample_time)
            calm, gentleness = smoothing(plant, plan.move, is_arm=True)
            assert plan.problem.design is not None
            terminal = (
                plan.problem.rho * config.terminal_set.cost_factor * plan.problem.design.riccati
            )
            shared = np.r_[plan.move.target, calm[:n], gentleness, terminal.ravel()]
            steps.append(
                (
                    plan.problem.start.tolist(),
                    np.c_[guess.states, np.full(_INTERVALS + 1, grid.tail(guess))].tolist(),
                    (
                        np.diff(guess.states[:, n // 2 :], axis=0).T / np.diff(guess.times)
                    ).T.tolist(),
                    np.c_[np.r_[grid.fixed, 0], np.r_[grid.shares, 0]].tolist(),
                    shared.tolist(),
                )
            )
    folder.mkdir(exist_ok=True)
    (folder / "steps").write_bytes(pickle.dumps((dict(parameters), steps)))
    call([acados_python(), "-m", __name__, folder])
    seconds, failed = pickle.loads((folder / "times").read_bytes())
    return seconds, failed


def _run_here(folder: Path) -> None:
    from benchmarks.peers.acados_solver import USABLE, built_solver

    parameters, steps = pickle.loads((folder / "steps").read_bytes())
    problem = Problem(config_from_parameters(parameters), _INTERVALS)
    solver, seconds, failed = built_solver(folder, lambda ocp: _describe(ocp, problem)), [], 0
    for start, states, accelerations, lengths, shared in steps:
        for i, state in enumerate(states):
            solver.set(i, "x", np.array(state))
            solver.set(i, "p", np.array(lengths[i] + shared))
        for i, acceleration in enumerate(accelerations):
            solver.set(i, "u", np.array(acceleration))
        solver.set(0, "lbx", np.array(start))
        solver.set(0, "ubx", np.array(start))
        began = time.perf_counter()
        status = solver.solve()
        seconds.append(time.perf_counter() - began)
        if status not in USABLE:
            failed += 1
            solver.reset()
    (folder / "times").write_bytes(pickle.dumps((seconds, failed)))


def _describe(ocp: Any, problem: Problem) -> None:
    from benchmarks.peers.acados_solver import LONGEST_TAIL, choose_method

    plant = problem.plant
    assert plant.mechanism is not None
    n, m, symbol = len(plant.states), len(plant.inputs), casadi.SX.sym
    q, v, a, tail = symbol("q", m), symbol("v", m), symbol("a", m), symbol("tail")
    data = [symbol("p", size) for size in (1, 1, n, n, m, n * n)]
    fixed, share, target, calm, gentleness, terminal = data
    h, error = fixed + share * tail, casadi.vertcat(q, v) - target

    ocp.dims.N, model = _INTERVALS, ocp.model
    model.name, model.x, model.u = "arm", casadi.vertcat(q, v, tail), a
    model.p = casadi.vertcat(*data)
    ocp.parameter_values = np.zeros(model.p.numel())
    model.disc_dyn_expr = casadi.vertcat(q + h * (v + h / 2 * a), v + h * a, tail)
    model.con_h_expr = plant.mechanism.inverse(
        q + h / 2 * (v + h / 4 * a), v + h / 2 * a, a, plant.values
    )
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost = h * (1 + casadi.dot(calm, error**2) + casadi.dot(gentleness, a**2))
    model.cost_expr_ext_cost_custom_hess = casadi.diag(
        casadi.vertcat(2 * h * gentleness, 2 * h * calm, 1e-3)
    )
    model.cost_expr_ext_cost_e = casadi.bilin(casadi.reshape(terminal, n, n), error, error)

    limits, bounded = ocp.constraints, np.flatnonzero(np.isfinite(plant.state_max))
    limits.lh, limits.uh = np.array(plant.effort_min), np.array(plant.effort_max)
    limits.idxbx, limits.lbx, limits.ubx = (
        bounded,
        plant.state_min[bounded],
        plant.state_max[bounded],
    )
    limits.idxbx_0, limits.idxbxe_0 = np.arange(n), np.arange(n)
    limits.lbx_0, limits.ubx_0 = np.zeros(n), np.zeros(n)
    limits.idxbx_e = np.array([n])
    limits.lbx_e, limits.ubx_e = np.array([problem.min_tail]), np.array([LONGEST_TAIL])
    choose_method(ocp.solver_options, _INTERVALS, real_time=True)
    ocp.solver_options.qp_solver_cond_N = _INTERVALS  # With limits on the states, none is faster.
    ocp.solver_options.exact_hess_constr = 0
    ocp.solver_options.levenberg_marquardt = 0.0


if __name__ == "__main__":
    _run_here(Path(sys.argv[1]))
