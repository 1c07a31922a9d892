"""One interval of a plan: Runge-Kutta steps of the dynamics and of ∫L, and their derivatives.

The chain rule is written out, instead of left to CasADi, so that the code of a large model's
derivatives exists once and is called from every stage.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca

RunningCost = Callable[[ca.SX, ca.SX], ca.SX]

_NODES = (0.0, 0.5, 0.5, 1.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_LARGE_MODEL = 400  # instructions; a larger model is called, not copied into its callers


def is_large(dynamics: ca.Function) -> bool:
    """Whether a model is dear to evaluate, as that of three joints is."""
    return bool(dynamics.n_instructions() > _LARGE_MODEL)


@dataclass(frozen=True)
class Interval:
    """Where an interval ends and what it costs. Jacobians are by (x, u, h), h being its length.

    `corner` is where the tangent at the start reaches at half time. A state of constant
    acceleration stays between the start, the corner and the end.
    """

    end: ca.SX
    cost: ca.SX
    corner: ca.SX
    end_jacobian: ca.SX
    cost_gradient: ca.SX
    corner_jacobian: ca.SX
    last_jacobian: ca.SX  # of the dynamics by (x, u), at the last stage


class Integrator:
    """The classical fourth-order rule for ẋ = f(x, u), in `substeps` steps an interval."""

    def __init__(self, dynamics: ca.Function, substeps: int = 1) -> None:
        self.states, self.inputs = dynamics.size1_in(0), dynamics.size1_in(1)
        self.substeps = substeps
        x, u = ca.SX.sym("x", self.states), ca.SX.sym("u", self.inputs)
        costate = ca.SX.sym("costate", self.states)
        self.parameters = p = ca.SX.sym("p", dynamics.size1_in(2) if dynamics.n_in() > 2 else 0)
        rate, both = ca.densify(dynamics(*[x, u, p][: dynamics.n_in()])), ca.vertcat(x, u)
        options = {"cse": True, "never_inline": is_large(dynamics)}
        self._rate = ca.Function("rate", [x, u, p], [rate], options)
        self._slope = ca.Function("slope", [x, u, p], [rate, ca.jacobian(rate, both)], options)
        self._both, self._arguments, self._options = both, [x, u, costate, p], options
        self._hamiltonian = ca.dot(costate, rate)

    def given(self, parameters: ca.SX) -> Integrator:
        """The same rule for a model f(x, u, p), with `parameters` as p."""
        twin = copy.copy(self)
        twin.parameters = parameters
        return twin

    def advance(
        self, x: ca.SX, u: ca.SX, h: ca.SX, running: RunningCost | None = None
    ) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The end, the cost and the corner of an interval, without derivatives."""
        step, cost, corners = h / self.substeps, ca.SX(0), []
        for _ in range(self.substeps):
            start, rate = x, ca.SX(self.states, 1)
            for stage, (node, weight) in enumerate(zip(_NODES, _WEIGHTS, strict=True)):
                point = start + node * step * rate
                rate = self._rate(point, u, self.parameters)
                x = x + weight * step * rate
                if running:
                    cost = cost + weight * step * running(point, u)
                if stage == 1:
                    corners.append(point)
        return x, cost, corners[self.substeps // 2]

    def linearise(
        self, x: ca.SX, u: ca.SX, h: ca.SX, running: RunningCost | None = None
    ) -> Interval:
        """The interval from `x` under `u`, with exact first derivatives."""
        n, m = self.states, self.inputs
        identity = ca.SX.eye(n + m + 1)
        dx, du, dstep = identity[:n, :], identity[n:-1, :], identity[-1, :] / self.substeps
        step, cost, dcost = h / self.substeps, ca.SX(0), ca.SX(1, n + m + 1)
        corners = []
        for _ in range(self.substeps):
            start, dstart = x, dx
            move, dmove = ca.SX(n, 1), ca.SX(n, n + m + 1)
            for stage, (node, weight) in enumerate(zip(_NODES, _WEIGHTS, strict=True)):
                point, dpoint = start + node * move, ca.vertcat(dstart + node * dmove, du)
                rate, jacobian = self._slope(point, u, self.parameters)
                move, dmove = step * rate, step * (jacobian @ dpoint) + rate @ dstep
                x, dx = x + weight * move, dx + weight * dmove
                if running:
                    value, gradient, _ = self.expand_cost(running, point, u)
                    cost = cost + weight * step * value
                    dcost = dcost + weight * (step * gradient.T @ dpoint + value * dstep)
                if stage == 1:
                    corners.append((point, dpoint[:n, :]))
        corner, dcorner = corners[self.substeps // 2]
        return Interval(x, cost, corner, dx, dcost.T, dcorner, jacobian)

    def expand_cost(self, running: RunningCost, x: ca.SX, u: ca.SX) -> list[ca.SX]:
        """L with its gradient and Hessian by (x, u)."""
        value = running(*self._arguments[:2])
        hessian, gradient = ca.hessian(value, self._both)
        return list(ca.substitute([value, gradient, hessian], self._arguments[:2], [x, u]))

    def curvature(self, x: ca.SX, u: ca.SX, costate: ca.SX) -> ca.SX:
        """The Hessian of λ'f by (x, u)."""
        upper = ca.triu(ca.hessian(self._hamiltonian, self._both)[0])
        function = ca.Function("curvature", self._arguments, [upper], self._options)
        return ca.triu2symm(function(x, u, costate, self.parameters))
