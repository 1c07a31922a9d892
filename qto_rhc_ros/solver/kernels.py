"""The kernels that evaluate problem P on one interval: its start, its cost and its derivatives."""

from __future__ import annotations

import casadi as ca

from qto_rhc_ros.codegen.layout import Record, congruence
from qto_rhc_ros.solver.stage import Points
from qto_rhc_ros.solver.transcription import Transcription

ON_APPROACH = 0.3  # of the reserve: what is kept on the approach to a move's last part
_WELL_INSIDE = 0.02  # of its unit: the gap that a hard side starts a cold solve with


def evaluation_kernels(form: Transcription) -> tuple[list[ca.Function], Record]:
    """The kernels, and the record of an interval's quadratic model that `linearise` writes."""
    linearise, model = _linearise(form)
    others = (_between, _inherit, _end_of, _centre, _move, _measure, _conclude, _publish)
    return [form.pose(), linearise, *(kernel(form) for kernel in others)], model


def _between(form: Transcription) -> ca.Function:
    """A row of a plan, with the state that it reaches some time later."""
    (row, old), (next_row, following) = form.answer.symbol(), form.answer.symbol()
    (problem, p), since = form.shared(), ca.SX.sym("since")
    old.x = form.rule.between(old, following, since, p)
    return ca.Function("between", [row, next_row, since, problem], [form.answer.pack(**vars(old))])


def _inherit(form: Transcription) -> ca.Function:
    """A node and its interval on a new grid, from the row of a plan at the same time."""
    old_row, old = form.answer.symbol()
    (problem, p), begin, end = form.shared(), ca.SX.sym("begin"), ca.SX.sym("end")
    old.stretch = p.stretch
    old.gap[:2] = ca.vertcat(p.stretch - p.shortest, p.longest - p.stretch)
    length, middle = end - begin, (begin + end) / 2
    in_tail = middle > p.head_end
    grid = form.grid.pack(
        fixed=length * (1 - in_tail),
        share=length * in_tail / p.tail,
        weight=length,
        reserve=ca.fmax(middle > p.last_part, ON_APPROACH * (middle > p.approach)),
    )
    node = form.answer.pack(**vars(old))[: form.node.size]
    return ca.Function("inherit", [old_row, begin, end, problem], [node, grid])


def _end_of(form: Transcription) -> ca.Function:
    """The last node, which has only a state, from the last row of a plan."""
    row, old = form.answer.symbol()
    return ca.Function("end_of", [row], [form.node.pack(x=old.x)])


def _centre(form: Transcription) -> ca.Function:
    """A node with its slacks and multipliers put on the central path of (μ, the barrier weight)."""
    arguments, (node, after, grid, p) = form.interval()
    settings, hard = ca.SX.sym("settings", 2), form.limits.hard
    mu, h = settings[0], grid.fixed + grid.share * node.stretch
    points = form.rule.evaluate(node.x, node.u, h, p).points
    sides = form.limits.values(after.x, node.stretch, points, grid, p)
    g, price = form.elastic(sides), p.price
    smaller = mu / price * (1 + 2 * mu / (ca.hypot(price * g, 2 * mu) + price * ca.fabs(g)))
    inside = ca.fmax(-sides[2:hard, 0], ca.fmin(settings[1], _WELL_INSIDE) * p.unit[2:hard, 0])
    node.gap = ca.vertcat(-sides[:2], inside, smaller + ca.fmax(-g, 0))
    node.excess, node.limit = smaller + ca.fmax(g, 0), mu / node.gap
    return ca.Function("centre", [*arguments, settings], [form.node.pack(**vars(node))])


def _move(form: Transcription) -> ca.Function:
    """A node after some length of its step. The limits' multipliers take all of theirs."""
    node, step = (ca.SX.sym(name, form.node.size) for name in ("node", "step"))
    length, primal = ca.SX.sym("length"), form.node["limit"].start
    moved = node + ca.vertcat(length * step[:primal], step[primal:])
    return ca.Function("move", [node, step, length], [moved])


def _measure(form: Transcription) -> ca.Function:
    """Adds an interval's cost and errors to the totals."""
    arguments, (node, after, grid, p) = form.interval()
    row, total = form.totals.symbol()
    h = grid.fixed + grid.share * node.stretch
    stage = form.rule.evaluate(node.x, node.u, h, p)
    defect, cost = stage.end - after.x, h + stage.cost
    g = form.limits.values(after.x, node.stretch, stage.points, grid, p)
    residual = ca.fabs(g + node.gap - form.padded(node.excess))
    passed = ca.fmax(node.excess - form.elastic(node.gap), 0)
    products = ca.dot(node.gap, node.limit) + ca.dot(
        node.excess, p.price - form.elastic(node.limit)
    )
    totals = form.totals.pack(
        price=total.price + cost + h * ca.dot(p.price, node.excess),
        cost=total.cost + cost - stage.smoothing,
        penalty=total.penalty + stage.smoothing + h * ca.dot(p.price, passed),
        barrier=total.barrier - grid.weight * _sum_logs(ca.vertcat(node.gap, node.excess)),
        infeasibility=total.infeasibility
        + ca.dot(ca.fabs(defect), p.per_size[: form.n])
        + grid.weight * p.per_size[form.n] * ca.dot(residual, p.per_unit),
        error=total.error
        + ca.fabs(ca.dot(node.costate, defect))
        + grid.weight * ca.dot(node.limit, residual),
        complementarity=total.complementarity + grid.weight * products,
        time=total.time + h,
        running=stage.running,
        inputs=stage.points.inputs,
    )
    return ca.Function("measure", [*arguments, row], [totals], {"cse": True})


def _conclude(form: Transcription) -> ca.Function:
    """Completes the totals with q, its price and the miss at the start."""
    (first_row, last_row, _, problem), (first, last, _, p) = form.interval()
    row, total = form.totals.symbol()
    total.terminal = ca.bilin(p.terminal, last.x - p.target)
    total.price += p.rho * total.terminal
    total.cost += p.rho * total.terminal
    total.infeasibility += ca.dot(ca.fabs(p.start - first.x), p.per_size[: form.n])
    totals = form.totals.pack(**vars(total))
    return ca.Function("conclude", [first_row, last_row, problem, row], [totals])


def _publish(form: Transcription) -> ca.Function:
    """A row of the answer, from its node and the totals before and after its interval."""
    (before_row, before), (after_row, after) = form.totals.symbol(), form.totals.symbol()
    node = ca.SX.sym("node", form.node.size)
    answer = ca.vertcat(node, before.time, after.inputs, after.running)
    return ca.Function("publish", [node, before_row, after_row], [answer])


def _linearise(form: Transcription) -> tuple[ca.Function, Record]:
    """The quadratic model of an interval, by e = (x, τ, u, s). See `stage` for s."""
    arguments, (node, after, grid, p) = form.interval()
    n, m, h = form.n, form.m, grid.fixed + grid.share * node.stretch

    def forces(points: Points) -> Points:
        force = form.limits.slopes(points, p)[2].T @ (grid.weight * node.limit)
        return Points(*ca.vertsplit(force, [0, n, 2 * n, 2 * n + m]))

    step = form.rule.expand(node.x, node.u, h, p, node.costate, forces)
    y, identity = n + 1 + m, ca.SX.eye(step.gradient.numel())
    length = identity[:, y - 1]
    change = ca.horzcat(
        identity[:, :n], grid.share * length, identity[:, n : y - 1], identity[:, y:]
    )
    rate = 1 + ca.dot(p.price, node.excess)  # what a second costs
    on_end, on_stretch, on_points = form.limits.slopes(step.points, p)
    seen = sorted(set(on_points.sparsity().get_col()))
    fields = {
        "defect": step.end - after.x,
        "flow": step.flow @ change,
        "basis": step.basis @ change[:y, :y],
        "gradient": change.T @ (rate * length + step.gradient),
        "hessian": congruence(step.hessian, change),
        "limits": form.limits.values(after.x, node.stretch, step.points, grid, p),
        "on_end": on_end,
        "on_points": ca.horzcat(on_stretch, on_points[:, seen]),
        "points": ca.vertcat(identity[n, :], step.slopes.column()[seen, :] @ change),
        "inputs": step.slopes.inputs @ change,
    }
    model = Record(**dict(zip(fields, ca.cse(list(fields.values())), strict=True)))
    return ca.Function("linearise", arguments, [model.row]), model


def _sum_logs(values: ca.SX) -> ca.SX:
    """Σ log, with one logarithm for twelve factors: few calls, and still far from underflow."""
    total, factors = ca.SX(0), ca.vertsplit(values)
    for first in range(0, len(factors), 12):
        product = ca.SX(1)
        for factor in factors[first : first + 12]:
            product *= factor
        total += ca.log(product)
    return total
