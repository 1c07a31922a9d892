"""How ε and ρ change from one step to the next, such that Theorem 3.1 holds."""

from __future__ import annotations

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.hand_over import distance
from qto_rhc_ros.planning.plan import Plan

_FIRST_EPSILON = 0.01


def next_epsilon(plan: Plan, sample_time: float, min_horizon: float, xi: float) -> float:
    """ε after a step of `plan` that ends inside B: equations (4.1) to (4.3)."""
    epsilon, T = plan.problem.epsilon, plan.horizon
    first, *rest = plan.running.tolist()  # the first interval lasts δ
    if plan.horizon >= min_horizon + sample_time:
        gained, to_pay = sample_time + epsilon * first, sum(rest)  # (4.2)
    else:
        gained, to_pay = T - min_horizon + epsilon * first, sum(rest) + plan.terminal  # (4.3)
    if to_pay <= 1e-9:  # at the goal itself (4.3) is 0/0, and any ε costs nothing
        return 1.0
    return min(epsilon + (1 - xi) * gained / to_pay, 1.0)  # (4.1)


def first_epsilon(plan: Plan, config: Config) -> float:
    """The ε that step 2b chooses: the paper's example, or outside B at most δ's worth of ∫L.

    A fast plant reaches T_min far from the goal, where 0.01·∫L would outweigh T and end the
    time-optimal move early.
    """
    to_pay, sample_time = float(plan.running.sum()), config.sample_time
    if distance(config, plan, plan.problem.start) <= 1 or _FIRST_EPSILON * to_pay <= sample_time:
        return _FIRST_EPSILON
    return sample_time / to_pay


def relaxed_rho(plan: Plan, alpha: float, gamma: float) -> float:
    """The next ρ once ε is 1: lower by up to γ, but never so low that step 2a would raise it.

    With Δε = 0, a fall of ρ makes the left sides of (3.2) and (3.3) negative, so both hold.
    With the lower ρ, this plan costs V − (ρ − lower)·q, which bounds the next V.
    """
    rho, q = plan.problem.rho, plan.terminal
    room = alpha - q
    if room <= 0:
        return rho
    return min(rho, max(1.0, rho / gamma, (plan.value - rho * q) / room))
