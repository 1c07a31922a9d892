"""The kernels that evaluate problem P on one interval: its start, its cost and its derivatives."""

from __future__ import annotations

import casadi as ca

from qto_rhc_ros.codegen.layout import congruence
from qto_rhc_ros.solver.transcription import Transcription, net, room_of, running_cost, twice

ON_APPROACH = 0.3  # of the reserve: what is kept on the approach to a move's last part


def evaluation_kernels(form: Transcription) -> tuple[list[ca.Function], list[ca.Function]]:
    """Those that are looped over the intervals, and those that are called once."""
    looped = [_inherit(form), _centre(form), _measure(form), _linearise(form)]
    return looped, [_conclude(form), _advance(form)]


def _inherit(form: Transcription) -> ca.Function:
    """A node and its interval on a new grid, from the older node in whose interval it lies.

    The effort keeps its place between its bounds, so a saturated one stays saturated.
    """
    (node_row, _, _, problem), (node, _, _, p) = form.interval()
    begin, end, old_begin = (ca.SX.sym(name) for name in ("begin", "end", "old_begin"))
    since = ca.fmin(begin + p.elapsed, p.old_end) - old_begin
    node.x = form.integrator.given(p.parameters).advance(node.x, node.u, since)[0]
    place = (node.u - p.old_lower) / (p.old_upper - p.old_lower)
    node.u, node.stretch = p.lower[1:] + place * (p.upper[1:] - p.lower[1:]), p.stretch
    length, middle = end - begin, (begin + end) / 2
    in_tail = middle > p.head_end
    grid = form.grid.pack(
        fixed=length * (1 - in_tail),
        share=length * in_tail / p.tail,
        weight=length,
        reserve=ca.fmax(middle > p.last_part, ON_APPROACH * (middle > p.approach)),
    )
    outputs = [form.node.pack(**vars(node)), grid]
    return ca.Function("inherit", [node_row, begin, end, old_begin, problem], outputs)


def _centre(form: Transcription) -> ca.Function:
    """A node with its slacks and multipliers put on the central path of a given μ."""
    arguments, (node, after, grid, p) = form.interval()
    mu, price = ca.SX.sym("mu"), twice(p.price)
    h = grid.fixed + grid.share * node.stretch
    corner = form.integrator.given(p.parameters).advance(node.x, node.u, h)[2]
    g = form.limits(after.x, corner, node.u, grid, p)
    smaller = mu / price * (1 + 2 * mu / (ca.hypot(price * g, 2 * mu) + price * ca.fabs(g)))
    node.gap, node.excess = smaller + ca.fmax(-g, 0), smaller + ca.fmax(g, 0)
    node.bound, node.limit = mu / room_of(node, p), mu / node.gap
    return ca.Function("centre", [*arguments, mu], [form.node.pack(**vars(node))])


def _measure(form: Transcription) -> ca.Function:
    """Adds an interval's cost and errors to the totals."""
    arguments, (node, after, grid, p) = form.interval()
    row, total = form.totals.symbol()
    h = grid.fixed + grid.share * node.stretch
    integrator = form.integrator.given(p.parameters)
    end, running, corner = integrator.advance(node.x, node.u, h, running_cost(p, apart=True))
    defect = end - after.x
    residual = form.limits(after.x, corner, node.u, grid, p) + node.gap - node.excess
    price, room = twice(p.price), room_of(node, p)
    cost = h + running[0]
    products = ca.dot(room, node.bound) + ca.dot(node.gap, node.limit)
    totals = form.totals.pack(
        price=total.price + cost + h * ca.dot(price, node.excess),
        cost=total.cost + cost,
        time=total.time + h,
        running=running[1],
        penalty=total.penalty + h * ca.dot(price, ca.fmax(node.excess - node.gap, 0)),
        barrier=total.barrier - grid.weight * _sum_logs(ca.vertcat(room, node.gap, node.excess)),
        infeasibility=total.infeasibility
        + ca.norm_1(defect / p.scale[: form.n])
        + grid.weight / p.scale[form.n] * ca.norm_1(residual),
        error=total.error
        + ca.fabs(ca.dot(node.costate, defect))
        + grid.weight * ca.dot(node.limit, ca.fabs(residual)),
        complementarity=total.complementarity
        + grid.weight * (products + ca.dot(node.excess, price - node.limit)),
    )
    return ca.Function("measure", [*arguments, row], [totals], {"cse": True})


def _conclude(form: Transcription) -> ca.Function:
    """Completes the totals with ρq and the miss at the start, and gives q."""
    (first_row, last_row, _, problem), (first, last, _, p) = form.interval()
    row, total = form.totals.symbol()
    q = ca.bilin(p.terminal, last.x - p.target)
    total.price += p.rho * q
    total.cost += p.rho * q
    total.infeasibility += ca.norm_1((p.start - first.x) / p.scale[: form.n])
    totals = ca.vertcat(form.totals.pack(**vars(total)), q)
    return ca.Function("conclude", [first_row, last_row, problem, row], [totals])


def _linearise(form: Transcription) -> ca.Function:
    """The quadratic model of an interval, by (x, τ, u).

    First derivatives are exact, so the answer is too. The Hessian is taken once, in the
    middle of the interval, and its row for h from d/dh ∫ = the Hamiltonian at the end.
    """
    arguments, (node, after, grid, p) = form.interval()
    n, m, integrator, running = form.n, form.m, form.integrator.given(p.parameters), running_cost(p)
    h = grid.fixed + grid.share * node.stretch
    step = integrator.linearise(node.x, node.u, h, running)
    jacobian, identity = step.end_jacobian, ca.SX.eye(n + m + 1)
    pull = form.split(grid.weight * net(node.limit) / p.unit)[1]

    costate_before = jacobian[:, :n].T @ node.costate + step.cost_gradient[:n]
    middle = (node.x + step.end) / 2
    inner = integrator.curvature(middle, node.u, (node.costate + costate_before + pull) / 2)
    inner += integrator.expand_cost(running, middle, node.u)[2]
    to_middle = ca.vertcat((identity[:n, :-1] + jacobian[:, :-1]) / 2, identity[n:-1, :-1])
    block = congruence(h * inner, to_middle)
    slope = step.last_jacobian.T @ node.costate
    slope += integrator.expand_cost(running, step.end, node.u)[1]
    edge = slope.T @ ca.vertcat(jacobian, identity[n:-1, :])
    edge[:-1] += pull.T @ step.last_jacobian / 2
    hessian = ca.blockcat(block, edge[:-1].T, edge[:-1], edge[-1])

    change = ca.horzcat(identity[:, :n], grid.share * identity[:, -1], identity[:, n:-1])
    rate = 1 + ca.dot(twice(p.price), node.excess)  # what a second costs
    model = form.model.pack(
        defect=step.end - after.x,
        jacobian=jacobian @ change,
        gradient=change.T @ (rate * identity[:, -1] + step.cost_gradient),
        hessian=congruence(hessian, change),
        limits=form.limits(after.x, step.corner, node.u, grid, p),
        corner=step.corner_jacobian @ change,
    )
    return ca.Function("linearise", arguments, [model], {"cse": True})


def _advance(form: Transcription) -> ca.Function:
    """The state after h seconds, from x and (u, p, h)."""
    x, u, h = ca.SX.sym("x", form.n), ca.SX.sym("u", form.m), ca.SX.sym("h")
    held = ca.vertcat(u, form.integrator.parameters, h)
    return ca.Function("advance", [x, held], [form.integrator.advance(x, u, h)[0]])


def _sum_logs(values: ca.SX) -> ca.SX:
    """Σ log, with one logarithm for eight factors: few calls, and still far from underflow."""
    total, factors = ca.SX(0), ca.vertsplit(values)
    for first in range(0, len(factors), 8):
        product = ca.SX(1)
        for factor in factors[first : first + 8]:
            product *= factor
        total += ca.log(product)
    return total
