"""The machine's model over one sample, with its Jacobian, as compiled code."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.plants.plant import Mechanism, Plant

_LARGE_MODEL = 400  # instructions; a larger model is called, not copied into its callers
_MOST_SUBSTEPS = 16
_NUDGE = 1e-5  # of a quantity's scale: the step of a finite difference


class Flow:
    """Write `point`, call `advance` or `linearise`, and read `end` and `jacobian`.

    The Jacobian is by finite differences, so a large model compiles only once and quickly.

    Attributes:
        at: Where x, u, the model's p and the duration h lie in `point`.
        step: `advance` as a CasADi function.
        jacobian: Of `end`, by x, by u and by the `varied` entries of p.
    """

    def __init__(
        self,
        plant: Plant,
        pace: Pace,
        sample_time: float,
        varied: list[int],
        scales: np.ndarray,
        progress: Progress | None = None,
    ) -> None:
        """`scales` has a typical size for each column of the Jacobian."""
        n, m = len(plant.states), len(plant.inputs)
        self.at = Layout(x=n, u=m, p=len(plant.parameters), h=1)
        # One step a sample, unless the plant is stiff or δ is long.
        substeps = max(math.ceil(2 * sample_time * max(pace.decay / 2, pace.swing / 0.8)), 1)
        row, point = self.at.symbol()
        if plant.mechanism and (substeps > 1 or plant.model.n_instructions() > _LARGE_MODEL):
            end = _damped_midpoint(plant.mechanism, point.x, point.u, point.p, point.h)
        else:
            substeps = min(substeps, _MOST_SUBSTEPS)
            end = _runge_kutta(plant.model, point.x, point.u, point.p, point.h, substeps)
        step = ca.Function("advance", [row], [ca.densify(end)])
        columns = [*range(n + m), *(n + m + index for index in varied)]
        step, slopes = compile_functions([step, _differences(step, columns)], "the model", progress)
        self.point, self.end = np.zeros(self.at.size), np.zeros(n)
        self.point[self.at["p"]] = plant.values
        self.slopes = np.zeros((len(columns), n))
        self.jacobian = self.slopes.T
        self.step = step
        self.advance = bind(step, [self.point], [self.end])
        self.linearise = bind(slopes, [self.point, _NUDGE * scales], [self.end, self.slopes])
        self._x, self._u = self.point[:n], self.point[n : n + m]

    def load(self, state: np.ndarray, effort: np.ndarray, duration: float) -> None:
        """Writes `point`, and leaves its p as it is."""
        self._x[:], self._u[:], self.point[-1] = state, effort, duration


def _differences(step: ca.Function, columns: list[int]) -> ca.Function:
    point, nudges = ca.MX.sym("point", step.size1_in(0)), ca.MX.sym("nudges", len(columns))
    moves = ca.sparsify(ca.DM(np.eye(point.numel())[:, columns])) @ ca.diag(nudges)
    end = step(point)
    ends = step.map(len(columns))(ca.repmat(point, 1, len(columns)) + moves)
    slopes = (ends - ca.repmat(end, 1, len(columns))) @ ca.diag(1 / nudges)
    return ca.Function("linearise", [point, nudges], [end, ca.densify(slopes)])


def _runge_kutta(
    model: ca.Function, x: ca.SX, u: ca.SX, p: ca.SX, h: ca.SX, substeps: int
) -> ca.SX:
    symbols = model.sx_in()
    called = substeps * model.n_instructions() > _LARGE_MODEL
    rate = ca.Function("rate", symbols, [model(*symbols)], {"never_inline": called})
    h = h / substeps
    for _ in range(substeps):
        k1 = rate(x, u, p)
        k2 = rate(x + h / 2 * k1, u, p)
        k3 = rate(x + h / 2 * k2, u, p)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + h * k3, u, p))
    return x


def _damped_midpoint(bodies: Mechanism, x: ca.SX, u: ca.SX, p: ca.SX, h: ca.SX) -> ca.SX:
    """The midpoint rule, implicit in the joints' damping, so that stiff damping costs nothing.

    A joint's mean speed is v + θ·h·a, where θ goes from 1/2 to 1 as its damping gets stiff.
    """
    count = len(bodies.positions)
    q, v, a, first, effort = (ca.SX.sym(name, count) for name in ("q", "v", "a", "v0", "effort"))
    values, length, still = ca.SX.sym("p", p.numel()), ca.SX.sym("h"), ca.SX.zeros(count)
    mass = ca.tril2symm(ca.tril(ca.jacobian(bodies.inverse(q, still, a, values), a)))
    drag = ca.diag(ca.jacobian(bodies.inverse(q, v, still, values), v))
    damping = ca.substitute(drag, v, still)
    stiffness = length * damping / ca.diag(mass)
    theta = (stiffness + 3) / (stiffness + 6)
    force = effort - bodies.inverse(q, v, still, values) + damping * (v - first)
    matrix = mass + ca.diag(theta * length * damping)
    results = ca.cse([ca.ldl_solve(force, *ca.ldl(matrix, False)), ca.densify(theta)])
    accelerate = ca.Function(
        "accelerate", [q, v, first, effort, values, length], results, {"never_inline": True}
    )

    positions, velocities = bodies.positions.tolist(), bodies.velocities.tolist()
    q, v, effort = x[positions], x[velocities], bodies.applied(x, u, p)
    a, _ = accelerate(q + h / 2 * v, v, v, effort, p, h)
    a, theta = accelerate(q + h / 2 * v + h**2 / 6 * a, v + h / 2 * a, v, effort, p, h)
    end = ca.SX(x)
    end[positions], end[velocities] = q + h * (v + theta * h * a), v + h * a
    return end
