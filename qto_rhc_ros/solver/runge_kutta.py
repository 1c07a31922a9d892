"""The rule for any plant: its inputs are the controls, and Runge-Kutta steps give the end."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.layout import congruence
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.integration import Integrator
from qto_rhc_ros.solver.stage import Expansion, Points, Stage, cost_rates, middle_of


class RungeKutta:
    """A `Rule`."""

    holds_inputs = True

    def __init__(self, plant: Plant, substeps: int) -> None:
        self._integrator = Integrator(plant.model, substeps)
        self.at_ends = self.at_corners = np.ones(len(plant.states), dtype=bool)

    def controls(self, times: np.ndarray, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return inputs

    def control_scale(self, p: SimpleNamespace) -> ca.SX:
        return p.input_scale

    def between(
        self, node: SimpleNamespace, after: SimpleNamespace, since: ca.SX, p: SimpleNamespace
    ) -> ca.SX:
        return self._integrator.given(p.parameters).advance(node.x, node.u, since)[0]

    def evaluate(self, x: ca.SX, u: ca.SX, h: ca.SX, p: SimpleNamespace) -> Stage:
        integrator = self._integrator.given(p.parameters)
        end, costs, corner = integrator.advance(x, u, h, lambda x, u: cost_rates(x, u, p))
        return Stage(end, Points(corner, middle_of(x, corner, end), u), *ca.vertsplit(costs))

    def expand(
        self,
        x: ca.SX,
        u: ca.SX,
        h: ca.SX,
        p: SimpleNamespace,
        costate: ca.SX,
        forces: Callable[[Points], Points],
    ) -> Expansion:
        """First derivatives are exact, so the answer is too.

        The Hessian is taken once, in the middle of the interval, and its row for h from
        d/dh ∫ = the Hamiltonian at the end.
        """

        def running(x: ca.SX, u: ca.SX) -> ca.SX:
            return cost_rates(x, u, p)[0]

        n, m, integrator = x.numel(), u.numel(), self._integrator.given(p.parameters)
        step = integrator.linearise(x, u, h, running)
        flow, identity = step.end_jacobian, ca.SX.eye(n + m + 1)
        points = Points(step.corner, middle_of(x, step.corner, step.end), u)
        force = forces(points)
        pull, costate = force.corner + force.middle / 2, costate + force.middle / 4

        costate_before = flow[:, :n].T @ costate + step.cost_gradient[:n]
        middle = (x + step.end) / 2
        inner = integrator.curvature(middle, u, (costate + costate_before + pull) / 2)
        inner += integrator.expand_cost(running, middle, u)[2]
        to_middle = ca.vertcat((identity[:n, :-1] + flow[:, :-1]) / 2, identity[n:-1, :-1])
        block = congruence(h * inner, to_middle)
        slope = step.last_jacobian.T @ costate + integrator.expand_cost(running, step.end, u)[1]
        edge = slope.T @ ca.vertcat(flow, identity[n:-1, :])
        edge[:-1] += pull.T @ step.last_jacobian / 2
        hessian = ca.blockcat(block, edge[:-1].T, edge[:-1], edge[-1])

        corner = step.corner_jacobian
        slopes = Points(corner, middle_of(identity[:n, :], corner, flow), identity[n:-1, :])
        basis = ca.SX(0, n + m + 1)
        return Expansion(step.end, points, flow, slopes, step.cost_gradient, hessian, basis)
