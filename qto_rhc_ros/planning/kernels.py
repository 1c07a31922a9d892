"""The arithmetic of one interior-point iteration on problem P, for one interval at a time.

P is transcribed by multiple shooting. Interval k lasts h = fixed + share·τ, and the stretch τ
travels along as one more state, so that a Riccati recursion solves the Newton system in time
proportional to the number of intervals.

Bounds on u and τ are hard. State limits and the effort reserve are elastic: g + gap = excess,
with gap, excess ≥ 0 and the excess priced, so P always has a solution. Every barrier term is
weighted by its interval's length, so multipliers are densities in time and keep their meaning
when the grid moves.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.planning.integration import Integrator, RunningCost
from qto_rhc_ros.planning.layout import Layout
from qto_rhc_ros.planning.reserve import ON_APPROACH

_KEEP = 0.005  # a step leaves at least this share of each gap and multiplier


class Rows:
    """The layouts that the kernels share, for n states and m inputs."""

    def __init__(self, n: int, m: int, limited: int, reserved: int) -> None:
        c = 2 * limited + reserved  # elastic limits, each with two sides
        s, y = n + 1, n + 1 + m  # the sizes of (x, τ) and of (x, τ, u)
        self.node = Layout(
            x=n, stretch=1, u=m, costate=n, gap=2 * c, excess=2 * c, bound=2 * (m + 1), limit=2 * c
        )
        self.offset = Layout(begin=1, end=1, since=1)
        self.grid = Layout(fixed=1, share=1, weight=1, reserve=1)
        self.problem = Layout(
            start=n, epsilon=1, rho=1, lower=m + 1, upper=m + 1,
            old_lower=m, old_upper=m, stretch=1, tail=1, head_end=1, last_part=1, approach=1,
            target=n, hold=m, terminal=(n, n), scale=y, reserve=1,
            low=2 * limited, high=2 * limited, unit=c, price=c,
            state_weights=(n, n), effort_weights=(m, m),
        )  # fmt: skip
        self.model = Layout(
            defect=n, jacobian=(n, y), gradient=y, hessian=(y, y), limits=2 * c, corner=(n, y)
        )
        self.value = Layout(mu=1, damping=1, pivot=1, p=s, P=(s, s))
        self.policy = Layout(k=m, K=(m, s), p=n, P=(n, s))
        self.sweep = Layout(mu=1, reach=1, clipped=1, dx=s)
        self.totals = Layout(
            price=1, barrier=1, infeasibility=1, error=1, complementarity=1, cost=1, penalty=1
        )


class Kernels:
    """Builds the kernels for a model, the indices of its limited states, and a reserve or none."""

    def __init__(self, integrator: Integrator, limited: Sequence[int], reserve: bool) -> None:
        self._integrator, self._limited = integrator, list(limited)
        self._n, self._m = integrator.states, integrator.inputs
        self._reserved = list(range(self._m)) if reserve else []
        self.rows = Rows(self._n, self._m, len(self._limited), len(self._reserved))

    def for_each_interval(self) -> list[ca.Function]:
        """The kernels that are looped over the intervals."""
        kernels = (
            self.inherit,
            self.centre,
            self.measure,
            self.linearise,
            self.backward,
            self.forward,
        )
        return [kernel() for kernel in kernels]

    def for_the_ends(self) -> list[ca.Function]:
        """The kernels that run once, at the first or the last node."""
        return [self.conclude(), self.terminal(), self.initial(), self.last(), self.advance()]

    def _interval(self) -> tuple[list[ca.SX], list[SimpleNamespace]]:
        """Symbols for a node, the next node, the interval between them and the problem."""
        layouts = (self.rows.node, self.rows.node, self.rows.grid, self.rows.problem)
        pairs = [layout.symbol() for layout in layouts]
        return [row for row, _ in pairs], [fields for _, fields in pairs]

    def _elastic(self, end: ca.SX, corner: ca.SX, u: ca.SX, p: SimpleNamespace) -> ca.SX:
        """The quantities under elastic limits, or a change in them, in their own units."""
        picked = [end[self._limited, 0], corner[self._limited, 0], u[self._reserved, 0]]
        return ca.vertcat(*picked) / p.unit

    def limits(
        self, end: ca.SX, corner: ca.SX, u: ca.SX, grid: SimpleNamespace, p: SimpleNamespace
    ) -> ca.SX:
        """g, which is positive where an elastic limit is passed: all upper sides, then lower."""
        value = self._elastic(end, corner, u, p)
        # Before the plan's last part, the reserve's limits lie out of the effort's reach.
        used = ca.if_else(grid.reserve, 1 - grid.reserve * p.reserve, 2)
        low, high = (
            (p.hold + used * (b[1:] - p.hold))[self._reserved, 0] for b in (p.lower, p.upper)
        )
        return ca.vertcat(
            value - ca.vertcat(p.high, high) / p.unit, ca.vertcat(p.low, low) / p.unit - value
        )

    def _split(self, force: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        """Spreads one number a limit over the end state, the corner and the effort."""
        count = len(self._limited)
        end, corner, u = ca.SX(self._n, 1), ca.SX(self._n, 1), ca.SX(self._m, 1)
        if count:
            end[self._limited], corner[self._limited] = force[:count], force[count : 2 * count]
        if self._reserved:
            u = force[2 * count :]
        return end, corner, u

    def measure(self) -> ca.Function:
        """Adds an interval's cost and errors to the totals, and gives its ∫L."""
        arguments, (node, after, grid, p) = self._interval()
        row, total = self.rows.totals.symbol()
        h = grid.fixed + grid.share * node.stretch
        end, running, corner = self._integrator.advance(node.x, node.u, h, running_cost(p))
        defect = end - after.x
        residual = self.limits(after.x, corner, node.u, grid, p) + node.gap - node.excess
        price, room = _twice(p.price), _room(node, p)
        cost = h + p.epsilon * running
        products = ca.dot(room, node.bound) + ca.dot(node.gap, node.limit)
        totals = self.rows.totals.pack(
            price=total.price + cost + h * ca.dot(price, node.excess),
            cost=total.cost + cost,
            penalty=total.penalty + h * ca.dot(price, ca.fmax(node.excess - node.gap, 0)),
            barrier=total.barrier
            - grid.weight * _sum_logs(ca.vertcat(room, node.gap, node.excess)),
            infeasibility=total.infeasibility
            + ca.norm_1(defect / p.scale[: self._n])
            + grid.weight / p.scale[self._n] * ca.norm_1(residual),
            error=total.error
            + ca.fabs(ca.dot(node.costate, defect))
            + grid.weight * ca.dot(node.limit, ca.fabs(residual)),
            complementarity=total.complementarity
            + grid.weight * (products + ca.dot(node.excess, price - node.limit)),
        )
        return ca.Function("measure", [*arguments, row], [totals, running], {"cse": True})

    def conclude(self) -> ca.Function:
        """Completes the totals with ρq and the miss at the start, and gives q."""
        (first_row, last_row, _, problem), (first, last, _, p) = self._interval()
        row, total = self.rows.totals.symbol()
        q = ca.bilin(p.terminal, last.x - p.target)
        total.price += p.rho * q
        total.cost += p.rho * q
        total.infeasibility += ca.norm_1((p.start - first.x) / p.scale[: self._n])
        totals = ca.vertcat(self.rows.totals.pack(**vars(total)), q)
        return ca.Function("conclude", [first_row, last_row, problem, row], [totals])

    def linearise(self) -> ca.Function:
        """The quadratic model of an interval, by (x, τ, u).

        First derivatives are exact, so the answer is too. The Hessian is taken once, in the
        middle of the interval, and its row for h from d/dh ∫ = the Hamiltonian at the end.
        """
        arguments, (node, after, grid, p) = self._interval()
        n, m, integrator, running = self._n, self._m, self._integrator, running_cost(p)
        h = grid.fixed + grid.share * node.stretch
        step = integrator.linearise(node.x, node.u, h, running)
        jacobian, identity = step.end_jacobian, ca.SX.eye(n + m + 1)
        pull = self._split(grid.weight * _net(node.limit) / p.unit)[1]

        costate_before = jacobian[:, :n].T @ node.costate + p.epsilon * step.cost_gradient[:n]
        middle = (node.x + step.end) / 2
        inner = integrator.curvature(middle, node.u, (node.costate + costate_before + pull) / 2)
        inner += p.epsilon * integrator.expand_cost(running, middle, node.u)[2]
        to_middle = ca.vertcat((identity[:n, :-1] + jacobian[:, :-1]) / 2, identity[n:-1, :-1])
        block = _congruence(h * inner, to_middle)
        slope = step.last_jacobian.T @ node.costate
        slope += p.epsilon * integrator.expand_cost(running, step.end, node.u)[1]
        edge = slope.T @ ca.vertcat(jacobian, identity[n:-1, :])
        edge[:-1] += pull.T @ step.last_jacobian / 2
        hessian = ca.blockcat(block, edge[:-1].T, edge[:-1], edge[-1])

        change = ca.horzcat(identity[:, :n], grid.share * identity[:, -1], identity[:, n:-1])
        rate = 1 + ca.dot(_twice(p.price), node.excess)  # what a second costs
        model = self.rows.model.pack(
            defect=step.end - after.x,
            jacobian=jacobian @ change,
            gradient=change.T @ (rate * identity[:, -1] + p.epsilon * step.cost_gradient),
            hessian=_congruence(hessian, change),
            limits=self.limits(after.x, step.corner, node.u, grid, p),
            corner=step.corner_jacobian @ change,
        )
        self._corner_pattern = (step.corner_jacobian @ change).sparsity()
        return ca.Function("linearise", arguments, [model], {"cse": True})

    def terminal(self) -> ca.Function:
        """The cost to go from the last node, ρq, given (μ, damping)."""
        (last_row, _, _, problem), (last, _, _, p) = self._interval()
        settings, curvature = ca.SX.sym("settings", 2), 2 * p.rho * p.terminal
        value = self.rows.value.pack(
            mu=settings[0],
            damping=settings[1],
            pivot=1,
            p=ca.vertcat(curvature @ (last.x - p.target), 0),
            P=ca.diagcat(curvature, ca.SX(1, 1)),
        )
        return ca.Function("terminal", [last_row, problem, settings], [value])

    def backward(self) -> ca.Function:
        """One step of the Riccati recursion: the cost to go, and the policy du = k + K·d(x, τ)."""
        (node_row, _, grid_row, problem), (node, _, grid, p) = self._interval()
        (model_row, model), (value_row, value) = self.rows.model.symbol(), self.rows.value.symbol()
        n, s, room = self._n, self._n + 1, _room(node, p)
        stiffness, force = _elastic_terms(node, model.limits, value.mu, p)
        end_stiffness, corner_stiffness, u_stiffness = self._split(
            grid.weight * _both(stiffness) / p.unit**2
        )
        end_force, corner_force, u_force = self._split(grid.weight * _net(force) / p.unit)
        corner = ca.project(model.corner, self._corner_pattern)
        P = _symmetric(value.P) + ca.diag(ca.vertcat(end_stiffness, ca.SX(1, 1)))
        slope = value.p + ca.vertcat(end_force, ca.SX(1, 1))

        diagonal = grid.weight * value.damping / p.scale**2
        diagonal[n:] += grid.weight * _both(node.bound / room)
        diagonal[s:] += u_stiffness
        flow = ca.vertcat(model.jacobian, ca.SX.eye(s + self._m)[n, :])
        Q = _symmetric(model.hessian) + ca.diag(diagonal) + _congruence(P, flow)
        Q += _congruence(ca.diag(corner_stiffness), corner)
        q = model.gradient + flow.T @ (slope + P[:, :n] @ model.defect) + corner.T @ corner_force
        q[n:] += grid.weight * _net(value.mu / room)
        q[s:] += u_force

        pivots, factor, order = ca.ldl(Q[s:, s:], False)
        gains = -ca.ldl_solve(ca.horzcat(q[s:], Q[s:, :s]), pivots, factor, order)
        k, K = gains[:, 0], gains[:, 1:]
        before = self.rows.value.pack(
            mu=value.mu,
            damping=value.damping,
            pivot=ca.fmin(value.pivot, ca.mmin(pivots)),
            p=q[:s] + Q[:s, s:] @ k,
            P=ca.triu(Q[:s, :s] + Q[:s, s:] @ K),
        )
        policy = self.rows.policy.pack(k=k, K=K, p=slope[:n], P=P[:n, :])
        arguments = [node_row, grid_row, problem, model_row, value_row]
        return ca.Function("backward", arguments, [before, policy], {"cse": True})

    def initial(self) -> ca.Function:
        """The step at the first node, the least pivot, and ∂u/∂x of the first effort."""
        (first_row, _, _, problem), (first, _, _, p) = self._interval()
        value_row, value = self.rows.value.symbol()
        policy_row, policy = self.rows.policy.symbol()
        n, P, dx = self._n, _symmetric(value.P), p.start - first.x
        response = -P[n, :n] / P[n, n]
        sweep = self.rows.sweep.pack(
            mu=value.mu, reach=1, dx=ca.vertcat(dx, response @ dx - value.p[n] / P[n, n])
        )
        feedback = policy.K[:, :n] + policy.K[:, n] @ response
        return ca.Function(
            "initial",
            [first_row, problem, value_row, policy_row],
            [sweep, ca.fmin(value.pivot, P[n, n]), feedback.T],
        )

    def forward(self) -> ca.Function:
        """The Newton step of a node, and the reach: the inverse of the longest step allowed.

        A multiplier that would change sign is cut short by itself, and does not hold back the rest.
        """
        (node_row, _, grid_row, problem), (node, _, grid, p) = self._interval()
        (model_row, model), (sweep_row, sweep) = self.rows.model.symbol(), self.rows.sweep.symbol()
        policy_row, policy = self.rows.policy.symbol()
        n, mu, room, price = self._n, sweep.mu, _room(node, p), _twice(p.price)
        du = policy.k + policy.K @ sweep.dx
        dy = ca.vertcat(sweep.dx, du)
        after = ca.vertcat(model.defect + model.jacobian @ dy, sweep.dx[n])

        droom = ca.vertcat(-dy[n:], dy[n:])
        bound = (mu - node.bound * droom) / room
        corner = ca.project(model.corner, self._corner_pattern)
        moved = self._elastic(after, corner @ dy, du, p)
        stiffness, force = _elastic_terms(node, model.limits, mu, p)
        limit = force + stiffness * ca.vertcat(moved, -moved)
        dgap = (mu - node.gap * limit) / node.limit
        dexcess = (mu - node.excess * (price - limit)) / (price - node.limit)

        shrink = -ca.vertcat(droom / room, dgap / node.gap, dexcess / node.excess) / (1 - _KEEP)
        kept_bound = ca.fmax(bound, _KEEP * node.bound)
        kept_limit = ca.fmin(
            ca.fmax(limit, _KEEP * node.limit), price - _KEEP * (price - node.limit)
        )
        clipped = ca.norm_1(ca.fmin(bound, 0) * _twice(p.scale[n:]))
        clipped += ca.norm_1(ca.fmin(limit, 0)) + ca.norm_1(ca.fmin(price - limit, 0))
        step = self.rows.node.pack(
            x=sweep.dx[:n],
            stretch=sweep.dx[n],
            u=du,
            costate=policy.p + policy.P @ after - node.costate,
            gap=dgap,
            excess=dexcess,
            bound=kept_bound - node.bound,
            limit=kept_limit - node.limit,
        )
        following = self.rows.sweep.pack(
            mu=mu,
            reach=ca.fmax(sweep.reach, ca.mmax(shrink)),
            clipped=sweep.clipped + grid.weight * clipped,
            dx=after,
        )
        arguments = [node_row, grid_row, problem, model_row, policy_row, sweep_row]
        return ca.Function("forward", arguments, [following, step], {"cse": True})

    def advance(self) -> ca.Function:
        """The state after h seconds, from x and (u, h)."""
        x, held = ca.SX.sym("x", self._n), ca.SX.sym("held", self._m + 1)
        return ca.Function(
            "advance", [x, held], [self._integrator.advance(x, held[:-1], held[-1])[0]]
        )

    def last(self) -> ca.Function:
        """The Newton step of the last node."""
        row, sweep = self.rows.sweep.symbol()
        return ca.Function("last", [row], [self.rows.node.pack(x=sweep.dx[: self._n])])

    def inherit(self) -> ca.Function:
        """A node and its interval on a new grid, from the older node that began `since` before.

        The effort keeps its place between its bounds, so a saturated one stays saturated.
        """
        (node_row, _, _, problem), (node, _, _, p) = self._interval()
        offset_row, offset = self.rows.offset.symbol()
        node.x = self._integrator.advance(node.x, node.u, offset.since)[0]
        place = (node.u - p.old_lower) / (p.old_upper - p.old_lower)
        node.u, node.stretch = p.lower[1:] + place * (p.upper[1:] - p.lower[1:]), p.stretch
        length, middle = offset.end - offset.begin, (offset.begin + offset.end) / 2
        in_tail = middle > p.head_end
        grid = self.rows.grid.pack(
            fixed=length * (1 - in_tail),
            share=length * in_tail / p.tail,
            weight=length,
            reserve=ca.fmax(middle > p.last_part, ON_APPROACH * (middle > p.approach)),
        )
        outputs = [self.rows.node.pack(**vars(node)), grid]
        return ca.Function("inherit", [node_row, offset_row, problem], outputs)

    def centre(self) -> ca.Function:
        """A node with its slacks and multipliers put on the central path of a given μ."""
        arguments, (node, after, grid, p) = self._interval()
        mu, price = ca.SX.sym("mu"), _twice(p.price)
        h = grid.fixed + grid.share * node.stretch
        corner = self._integrator.advance(node.x, node.u, h)[2]
        g = self.limits(after.x, corner, node.u, grid, p)
        smaller = mu / price * (1 + 2 * mu / (ca.hypot(price * g, 2 * mu) + price * ca.fabs(g)))
        node.gap, node.excess = smaller + ca.fmax(-g, 0), smaller + ca.fmax(g, 0)
        node.bound, node.limit = mu / _room(node, p), mu / node.gap
        return ca.Function("centre", [*arguments, mu], [self.rows.node.pack(**vars(node))])


def running_cost(p: SimpleNamespace) -> RunningCost:
    """L = x'Wx + u'Ru, about the target and its holding effort."""

    def running(x: ca.SX, u: ca.SX) -> ca.SX:
        dx, du = x - p.target, u - p.hold
        return dx.T @ _symmetric(p.state_weights) @ dx + du.T @ _symmetric(p.effort_weights) @ du

    return running


def _room(node: SimpleNamespace, p: SimpleNamespace) -> ca.SX:
    """How far (τ, u) is from its upper bounds, then from its lower."""
    bounded = ca.vertcat(node.stretch, node.u)
    return ca.vertcat(p.upper - bounded, bounded - p.lower)


def _elastic_terms(
    node: SimpleNamespace, g: ca.SX, mu: ca.SX, p: SimpleNamespace
) -> tuple[ca.SX, ca.SX]:
    """With gap and excess eliminated, the new multiplier is force + stiffness·dg."""
    rest = _twice(p.price) - node.limit
    stiffness = 1 / (node.gap / node.limit + node.excess / rest)
    return stiffness, node.limit + stiffness * (g + mu / node.limit - mu / rest)


def _twice(side: ca.SX) -> ca.SX:
    return ca.vertcat(side, side)


def _both(sides: ca.SX) -> ca.SX:
    half = sides.numel() // 2
    return sides[:half, 0] + sides[half:, 0]


def _net(sides: ca.SX) -> ca.SX:
    half = sides.numel() // 2
    return sides[:half, 0] - sides[half:, 0]


def _symmetric(matrix: ca.SX) -> ca.SX:
    """Mirrors the upper triangle, so that the lower one is never computed or read."""
    return ca.triu2symm(ca.triu(matrix))


def _congruence(matrix: ca.SX, basis: ca.SX) -> ca.SX:
    return _symmetric(basis.T @ (matrix @ basis))


def _sum_logs(values: ca.SX) -> ca.SX:
    """Σ log, with one logarithm for eight factors: few calls, and still far from underflow."""
    total, factors = ca.SX(0), ca.vertsplit(values)
    for first in range(0, len(factors), 8):
        product = ca.SX(1)
        for factor in factors[first : first + 8]:
            product *= factor
        total += ca.log(product)
    return total
