"""The kernels that solve the Newton system: a Riccati recursion backward, then a pass forward."""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.codegen.layout import Record, congruence, symmetric
from qto_rhc_ros.solver.transcription import Transcription

_KEEP = 0.005  # a step leaves at least this share of each gap and multiplier
_TOUCHING, _GROWTH = 1e-3, 10.0  # a gap, in its unit; and the growth of a multiplier in one step


def riccati_kernels(form: Transcription, record: Record) -> list[ca.Function]:
    """The kernels, for the quadratic models of `record`."""
    looped = (_backward, _initial, _forward)
    return [_terminal(form), _last(form), *(kernel(form, record) for kernel in looped)]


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


def _backward(form: Transcription, record: Record) -> ca.Function:
    """One step of the Riccati recursion: the cost to go, and the policy du = k + K·d(x, τ)."""
    (node_row, _, grid_row, problem), (node, _, grid, p) = form.interval()
    (model_row, model), (value_row, value) = record.symbol(), form.value.symbol()
    n, s = form.n, form.n + 1
    stiffness, force = (grid.weight * term for term in _side_terms(form, node, model, value.mu, p))
    on_end = ca.horzcat(model.on_end, ca.SX(form.limits.count, 1))
    P = symmetric(value.P) + congruence(ca.diag(stiffness), on_end)
    slope = value.p + on_end.T @ force

    flow = ca.vertcat(model.flow, model.points[0, :])
    Q = symmetric(model.hessian) + congruence(P, flow)
    Q += congruence(congruence(ca.diag(stiffness), model.on_points), model.points)
    q = model.gradient + flow.T @ (slope + P[:, :n] @ model.defect)
    q += model.points.T @ (model.on_points.T @ force)
    whole = _whole(model)
    Q = congruence(Q, whole) + ca.diag(grid.weight * value.damping * p.per_size**2)
    q = whole.T @ q

    pivots, factor, _ = ca.ldl(Q[s:, s:], False)
    lower = factor.T + ca.SX.eye(form.m)
    halfway = _substituted(lower, ca.horzcat(q[s:], Q[s:, :s]), range(form.m))
    scaled = ca.diag(1 / pivots) @ halfway
    gains = -_substituted(lower.T, scaled, range(form.m)[::-1])
    before = form.value.pack(
        mu=value.mu,
        damping=value.damping,
        pivot=ca.fmin(value.pivot, ca.mmin(pivots)),
        p=q[:s] - halfway[:, 1:].T @ scaled[:, 0],
        P=ca.triu(Q[:s, :s] - halfway[:, 1:].T @ scaled[:, 1:]),
    )
    policy = form.policy.pack(k=gains[:, 0], K=gains[:, 1:], p=slope[:n], P=P[:n, :])
    arguments = [node_row, grid_row, problem, model_row, value_row]
    return ca.Function("backward", arguments, [before, policy], {"cse": True})


def _initial(form: Transcription, record: Record) -> ca.Function:
    """The step at the first node, the least pivot, and how the first inputs change with x."""
    (first_row, _, _, problem), (first, _, _, p) = form.interval()
    (model_row, model), (value_row, value) = record.symbol(), form.value.symbol()
    policy_row, policy = form.policy.symbol()
    n, P, dx = form.n, symmetric(value.P), p.start - first.x
    response = ca.vertcat(ca.SX.eye(n), -P[n, :n] / P[n, n])
    step = response @ dx - ca.vertcat(ca.SX(n, 1), value.p[n] / P[n, n])
    feedback = model.inputs @ (_whole(model) @ ca.vertcat(response, policy.K @ response))
    return ca.Function(
        "initial",
        [first_row, problem, model_row, value_row, policy_row],
        [
            form.sweep.pack(mu=value.mu, reach=1, dx=step),
            ca.fmin(value.pivot, P[n, n]),
            ca.densify(feedback.T),
        ],
    )


def _forward(form: Transcription, record: Record) -> ca.Function:
    """The Newton step of a node, and the reach: the inverse of the longest step allowed.

    A multiplier that would change sign is cut short by itself, and does not hold back the rest.
    """
    (node_row, _, grid_row, problem), (node, _, grid, p) = form.interval()
    (model_row, model), (sweep_row, sweep) = record.symbol(), form.sweep.symbol()
    policy_row, policy = form.policy.symbol()
    n, mu, hard = form.n, sweep.mu, form.limits.hard
    du = policy.k + policy.K @ sweep.dx
    de = _whole(model) @ ca.vertcat(sweep.dx, du)
    after = ca.vertcat(model.defect + model.flow @ de, sweep.dx[n])

    stiffness, force = _side_terms(form, node, model, mu, p)
    limit = force + stiffness * (model.on_end @ after[:n] + model.on_points @ (model.points @ de))
    rest, new_rest = p.price - form.elastic(node.limit), p.price - form.elastic(limit)
    dgap = (mu - node.gap * limit) * (1 / node.limit)
    # A side that stays active while its multiplier grows would overshoot by next to nothing.
    stays = (node.gap < _TOUCHING * p.unit) * (limit > node.limit) * (limit < _GROWTH * node.limit)
    dgap = ca.fmax(dgap, ca.if_else(stays, mu / ca.fmax(limit, node.limit) / 2 - node.gap, dgap))
    dexcess = (mu - node.excess * new_rest) * (1 / rest)

    shrink = -ca.mmin(ca.vertcat(dgap / node.gap, dexcess / node.excess)) / (1 - _KEEP)
    kept = ca.fmax(limit, _KEEP * node.limit)
    kept = ca.vertcat(kept[:hard], ca.fmin(form.elastic(kept), p.price - _KEEP * rest))
    clipped = -ca.dot(ca.fmin(limit, 0) + form.padded(ca.fmin(new_rest, 0)), p.unit)
    step = form.node.pack(
        x=sweep.dx[:n],
        stretch=sweep.dx[n],
        u=du,
        costate=policy.p + policy.P @ after - node.costate,
        gap=dgap,
        excess=dexcess,
        limit=kept - node.limit,
    )
    following = form.sweep.pack(
        mu=mu,
        reach=ca.fmax(sweep.reach, shrink),
        clipped=sweep.clipped + grid.weight * clipped,
        dx=after,
    )
    arguments = [node_row, grid_row, problem, model_row, policy_row, sweep_row]
    return ca.Function("forward", arguments, [following, step], {"cse": True})


def _last(form: Transcription) -> ca.Function:
    """The Newton step of the last node."""
    row, sweep = form.sweep.symbol()
    return ca.Function("last", [row], [form.node.pack(x=sweep.dx[: form.n])])


def _whole(model: SimpleNamespace) -> ca.SX:
    """∂e/∂(x, τ, u)."""
    return ca.vertcat(ca.SX.eye(model.basis.size2()), model.basis)


def _substituted(triangle: ca.SX, right: ca.SX, order: range) -> ca.SX:
    """Solves a triangular system with a unit diagonal, row by row in `order`."""
    result = ca.SX(right)
    for done, row in enumerate(order):
        known = list(order[:done])
        result[row, :] -= triangle[row, known] @ result[known, :] if known else 0
    return result


def _side_terms(
    form: Transcription,
    node: SimpleNamespace,
    model: SimpleNamespace,
    mu: ca.SX,
    p: SimpleNamespace,
) -> tuple[ca.SX, ca.SX]:
    """With gap and excess eliminated, a side's new multiplier is force + stiffness·dg."""
    per_limit, per_rest = 1 / node.limit, 1 / (p.price - form.elastic(node.limit))
    stiffness = 1 / (node.gap * per_limit + form.padded(node.excess * per_rest))
    pushed = model.limits + mu * (per_limit - form.padded(per_rest))
    return stiffness, node.limit + stiffness * pushed
