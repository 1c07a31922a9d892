"""Problem P by multiple shooting: its variables, its limits and the rows that hold them.

Interval k lasts h = fixed + share·τ, and the stretch τ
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

from qto_rhc_ros.codegen.layout import Layout, symmetric
from qto_rhc_ros.solver.integration import Integrator, RunningCost


class Transcription:
    """For a model, the indices of its limited states, and an effort reserve or none.

    Attributes:
        node: A node's variables and multipliers, with the effort of the interval after it.
        grid: An interval's length, its weight, and how much of the reserve it keeps.
        problem: What all intervals share. The fields up to `reserve` change with each solve.
        model: An interval's quadratic model, by (x, τ, u).
        value: What the backward pass carries: the cost to go, ½·d'Pd + p'd in d = d(x, τ).
        policy: What it leaves at each interval for the forward pass.
        sweep: What the forward pass carries.
        totals: Sums over the intervals so far; `running` is the last one's ∫L alone.
    """

    def __init__(self, integrator: Integrator, limited: Sequence[int], reserve: bool) -> None:
        n, m = self.n, self.m = integrator.states, integrator.inputs
        self.integrator, self._limited = integrator, list(limited)
        self._reserved = list(range(m)) if reserve else []
        c = 2 * len(limited) + len(self._reserved)  # elastic limits, each with two sides
        s, y = n + 1, n + 1 + m  # the sizes of (x, τ) and of (x, τ, u)
        self.node = Layout(
            x=n, stretch=1, u=m, costate=n, gap=2 * c, excess=2 * c, bound=2 * (m + 1), limit=2 * c
        )
        self.grid = Layout(fixed=1, share=1, weight=1, reserve=1)
        self.problem = Layout(
            start=n, epsilon=1, rho=1, lower=m + 1, upper=m + 1,
            old_lower=m, old_upper=m, elapsed=1, old_end=1,
            stretch=1, tail=1, head_end=1, last_part=1, approach=1, reserve=1,
            target=n, hold=m, terminal=(n, n), scale=y,
            low=2 * len(limited), high=2 * len(limited), unit=c, price=c,
            state_weights=(n, n), effort_weights=(m, m), wear=n + m,
            parameters=integrator.parameters.numel(),
        )  # fmt: skip
        self.model = Layout(
            defect=n, jacobian=(n, y), gradient=y, hessian=(y, y), limits=2 * c, corner=(n, y)
        )
        self.value = Layout(mu=1, damping=1, pivot=1, p=s, P=(s, s))
        self.policy = Layout(k=m, K=(m, s), p=n, P=(n, s))
        self.sweep = Layout(mu=1, reach=1, clipped=1, dx=s)
        self.totals = Layout(
            price=1, barrier=1, infeasibility=1, error=1, complementarity=1, cost=1, penalty=1,
            time=1, running=1,
        )  # fmt: skip
        x, u, h = ca.SX.sym("x", n), ca.SX.sym("u", m), ca.SX.sym("h")
        corner = integrator.advance(x, u, h)[2]
        self.corner_pattern = ca.jacobian_sparsity(corner, ca.vertcat(x, h, u))

    def interval(self) -> tuple[list[ca.SX], list[SimpleNamespace]]:
        """Symbols for a node, the next node, the interval between them and the problem."""
        layouts = (self.node, self.node, self.grid, self.problem)
        pairs = [layout.symbol() for layout in layouts]
        return [row for row, _ in pairs], [fields for _, fields in pairs]

    def elastic(self, end: ca.SX, corner: ca.SX, u: ca.SX, p: SimpleNamespace) -> ca.SX:
        """The quantities under elastic limits, or a change in them, in their own units."""
        picked = [end[self._limited, 0], corner[self._limited, 0], u[self._reserved, 0]]
        return ca.vertcat(*picked) / p.unit

    def limits(
        self, end: ca.SX, corner: ca.SX, u: ca.SX, grid: SimpleNamespace, p: SimpleNamespace
    ) -> ca.SX:
        """g, which is positive where an elastic limit is passed: all upper sides, then lower."""
        value = self.elastic(end, corner, u, p)
        # Before the plan's last part, the reserve's limits lie out of the effort's reach.
        used = ca.if_else(grid.reserve, 1 - grid.reserve * p.reserve, 2)
        low, high = (
            (p.hold + used * (b[1:] - p.hold))[self._reserved, 0] for b in (p.lower, p.upper)
        )
        return ca.vertcat(
            value - ca.vertcat(p.high, high) / p.unit, ca.vertcat(p.low, low) / p.unit - value
        )

    def split(self, force: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        """Spreads one number a limit over the end state, the corner and the effort."""
        count = len(self._limited)
        end, corner, u = ca.SX(self.n, 1), ca.SX(self.n, 1), ca.SX(self.m, 1)
        if count:
            end[self._limited], corner[self._limited] = force[:count], force[count : 2 * count]
        if self._reserved:
            u = force[2 * count :]
        return end, corner, u


def running_cost(p: SimpleNamespace, *, apart: bool = False) -> RunningCost:
    """εL + wear, with L = x'Wx + u'Ru about the target and its hold; L below it if `apart`."""

    def running(x: ca.SX, u: ca.SX) -> ca.SX:
        dx, du = x - p.target, u - p.hold
        L = dx.T @ symmetric(p.state_weights) @ dx + du.T @ symmetric(p.effort_weights) @ du
        rate = p.epsilon * L + ca.dot(p.wear, ca.vertcat(dx, du) ** 2)
        return ca.vertcat(rate, L) if apart else rate

    return running


def room_of(node: SimpleNamespace, p: SimpleNamespace) -> ca.SX:
    """How far (τ, u) is from its upper bounds, then from its lower."""
    bounded = ca.vertcat(node.stretch, node.u)
    return ca.vertcat(p.upper - bounded, bounded - p.lower)


def twice(side: ca.SX) -> ca.SX:
    """The same numbers for the upper and the lower sides."""
    return ca.vertcat(side, side)


def both(sides: ca.SX) -> ca.SX:
    """The upper sides plus the lower."""
    half = sides.numel() // 2
    return sides[:half, 0] + sides[half:, 0]


def net(sides: ca.SX) -> ca.SX:
    """The upper sides less the lower."""
    half = sides.numel() // 2
    return sides[:half, 0] - sides[half:, 0]
