"""The kernels that solve the Newton system: a Riccati recursion backward, then a pass forward."""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.codegen.layout import congruence, symmetric
from qto_rhc_ros.solver.transcription import Transcription, both, net, room_of, twice

_KEEP = 0.005  # a step leaves at least this share of each gap and multiplier


def riccati_kernels(form: Transcription) -> tuple[list[ca.Function], list[ca.Function]]:
    """Those that are looped over the intervals, and those that are called once."""
    return [_backward(form), _forward(form)], [_terminal(form), _initial(form), _last(form)]


def _terminal(form: Transcription) -> ca.Function:
    """The cost to go from the last node, ρq, given (μ, damping)."""
    (last_row, _, _, problem), (last, _, _, p) = form.interval()
    settings, curvature = ca.SX.sym("settings", 2), 2 * p.rho * p.terminal
    value = form.value.pack(
        mu=settings[0],
        damping=settings[1],
        pivot=1,
        p=ca.vertcat(curvature @ (last.x - p.target), 0),
        P=ca.diagcat(curvature, ca.SX(1, 1)),
    )
    return ca.Function("terminal", [last_row, problem, settings], [value])


def _backward(form: Transcription) -> ca.Function:
    """One step of the Riccati recursion: the cost to go, and the policy du = k + K·d(x, τ)."""
    (node_row, _, grid_row, problem), (node, _, grid, p) = form.interval()
    (model_row, model), (value_row, value) = form.model.symbol(), form.value.symbol()
    n, s, room = form.n, form.n + 1, room_of(node, p)
    stiffness, force = _elastic_terms(node, model.limits, value.mu, p)
    end_stiffness, corner_stiffness, u_stiffness = form.split(
        grid.weight * both(stiffness) / p.unit**2
    )
    end_force, corner_force, u_force = form.split(grid.weight * net(force) / p.unit)
    corner = ca.project(model.corner, form.corner_pattern)
    P = symmetric(value.P) + ca.diag(ca.vertcat(end_stiffness, ca.SX(1, 1)))
    slope = value.p + ca.vertcat(end_force, ca.SX(1, 1))

    diagonal = grid.weight * value.damping / p.scale**2
    diagonal[n:] += grid.weight * both(node.bound / room)
    diagonal[s:] += u_stiffness
    flow = ca.vertcat(model.jacobian, ca.SX.eye(s + form.m)[n, :])
    Q = symmetric(model.hessian) + ca.diag(diagonal) + congruence(P, flow)
    Q += congruence(ca.diag(corner_stiffness), corner)
    q = model.gradient + flow.T @ (slope + P[:, :n] @ model.defect) + corner.T @ corner_force
    q[n:] += grid.weight * net(value.mu / room)
    q[s:] += u_force

    pivots, factor, order = ca.ldl(Q[s:, s:], False)
    gains = -ca.ldl_solve(ca.horzcat(q[s:], Q[s:, :s]), pivots, factor, order)
    k, K = gains[:, 0], gains[:, 1:]
    before = form.value.pack(
        mu=value.mu,
        damping=value.damping,
        pivot=ca.fmin(value.pivot, ca.mmin(pivots)),
        p=q[:s] + Q[:s, s:] @ k,
        P=ca.triu(Q[:s, :s] + Q[:s, s:] @ K),
    )
    policy = form.policy.pack(k=k, K=K, p=slope[:n], P=P[:n, :])
    arguments = [node_row, grid_row, problem, model_row, value_row]
    return ca.Function("backward", arguments, [before, policy], {"cse": True})


def _initial(form: Transcription) -> ca.Function:
    """The step at the first node, the least pivot, and ∂u/∂x of the first effort."""
    (first_row, _, _, problem), (first, _, _, p) = form.interval()
    value_row, value = form.value.symbol()
    policy_row, policy = form.policy.symbol()
    n, P, dx = form.n, symmetric(value.P), p.start - first.x
    response = -P[n, :n] / P[n, n]
    sweep = form.sweep.pack(
        mu=value.mu, reach=1, dx=ca.vertcat(dx, response @ dx - value.p[n] / P[n, n])
    )
    feedback = policy.K[:, :n] + policy.K[:, n] @ response
    return ca.Function(
        "initial",
        [first_row, problem, value_row, policy_row],
        [sweep, ca.fmin(value.pivot, P[n, n]), feedback.T],
    )


def _forward(form: Transcription) -> ca.Function:
    """The Newton step of a node, and the reach: the inverse of the longest step allowed.

    A multiplier that would change sign is cut short by itself, and does not hold back the rest.
    """
    (node_row, _, grid_row, problem), (node, _, grid, p) = form.interval()
    (model_row, model), (sweep_row, sweep) = form.model.symbol(), form.sweep.symbol()
    policy_row, policy = form.policy.symbol()
    n, mu, room, price = form.n, sweep.mu, room_of(node, p), twice(p.price)
    du = policy.k + policy.K @ sweep.dx
    dy = ca.vertcat(sweep.dx, du)
    after = ca.vertcat(model.defect + model.jacobian @ dy, sweep.dx[n])

    droom = ca.vertcat(-dy[n:], dy[n:])
    bound = (mu - node.bound * droom) / room
    corner = ca.project(model.corner, form.corner_pattern)
    moved = form.elastic(after, corner @ dy, du, p)
    stiffness, force = _elastic_terms(node, model.limits, mu, p)
    limit = force + stiffness * ca.vertcat(moved, -moved)
    dgap = (mu - node.gap * limit) / node.limit
    dexcess = (mu - node.excess * (price - limit)) / (price - node.limit)

    shrink = -ca.vertcat(droom / room, dgap / node.gap, dexcess / node.excess) / (1 - _KEEP)
    kept_bound = ca.fmax(bound, _KEEP * node.bound)
    kept_limit = ca.fmin(ca.fmax(limit, _KEEP * node.limit), price - _KEEP * (price - node.limit))
    clipped = ca.norm_1(ca.fmin(bound, 0) * twice(p.scale[n:]))
    clipped += ca.norm_1(ca.fmin(limit, 0)) + ca.norm_1(ca.fmin(price - limit, 0))
    step = form.node.pack(
        x=sweep.dx[:n],
        stretch=sweep.dx[n],
        u=du,
        costate=policy.p + policy.P @ after - node.costate,
        gap=dgap,
        excess=dexcess,
        bound=kept_bound - node.bound,
        limit=kept_limit - node.limit,
    )
    following = form.sweep.pack(
        mu=mu,
        reach=ca.fmax(sweep.reach, ca.mmax(shrink)),
        clipped=sweep.clipped + grid.weight * clipped,
        dx=after,
    )
    arguments = [node_row, grid_row, problem, model_row, policy_row, sweep_row]
    return ca.Function("forward", arguments, [following, step], {"cse": True})


def _last(form: Transcription) -> ca.Function:
    """The Newton step of the last node."""
    row, sweep = form.sweep.symbol()
    return ca.Function("last", [row], [form.node.pack(x=sweep.dx[: form.n])])


def _elastic_terms(
    node: SimpleNamespace, g: ca.SX, mu: ca.SX, p: SimpleNamespace
) -> tuple[ca.SX, ca.SX]:
    """With gap and excess eliminated, the new multiplier is force + stiffness·dg."""
    rest = twice(p.price) - node.limit
    stiffness = 1 / (node.gap / node.limit + node.excess / rest)
    return stiffness, node.limit + stiffness * (g + mu / node.limit - mu / rest)
