"""Algorithm 4.1 of the paper, and nothing else."""

from __future__ import annotations

from collections.abc import Callable

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.adaptation import first_epsilon, next_epsilon
from qto_rhc_ros.planning.plan import Plan

_MOST_SOLVES = 200  # in one step, when ρ has no bound


def algorithm_4_1(
    solve: Callable[[float, float], Plan],
    last: Plan | None,
    epsilon: float,
    rho: float,
    in_box: bool,
    alpha: float,
    config: Config,
) -> Plan:
    """The plan of one step. Steps 1, 3 and 4, which estimate, apply and wait, are the caller's.

    `solve` gives the solution of problem P for an ε and a ρ, `last` is the plan of the step
    before, and `in_box` says whether the state is in B.
    """
    delta, min_horizon, settings = config.sample_time, config.min_horizon, config.terminal_set
    if last is not None and in_box and epsilon < 1:  # step 5, of the step before
        epsilon = next_epsilon(last, delta, min_horizon, config.adaptation.xi)
    for _ in range(_MOST_SOLVES):
        plan = solve(epsilon, rho)  # step 2
        rho = plan.problem.rho
        if plan.value / rho > alpha and rho < settings.max_rho:  # step 2a
            rho = min(settings.gamma * rho, settings.max_rho)
        elif epsilon == 0 and plan.horizon <= min_horizon + 1e-5 * delta:  # step 2b
            epsilon = first_epsilon(plan, config)
        else:
            break
    return plan
