"""The rule for a mechanism with a motor on every joint: the accelerations are the controls.

Positions and speeds then follow exactly, and one pass of the inverse dynamics in the middle of an
interval gives its efforts. No mass matrix is inverted, and stiff damping costs nothing. The states
of the drives move in straight lines whose means give those efforts.
"""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.layout import congruence, symmetric
from qto_rhc_ros.plants.plant import Mechanism, Plant
from qto_rhc_ros.solver.stage import Expansion, Points, Stage, cost_rates, middle_of

_FRICTION_PASSES = 4  # each leaves the error times twice the friction's share of the limit
_FRICTION_UP_TO = 1.5  # of the efforts' range; far beyond it those passes would diverge
_SMALL = 1500  # instructions of the inverse dynamics, up to which its curvature is worth having

# Prices in seconds a second, for an arm whose drives can't change an effort at once.
_UNREST = 0.01  # on an effort that crosses its range in one move; else a light wrist shakes
_LAG_UNREST = 3e-3  # likewise behind a lag, or its commands swing from limit to limit
_HASTE, _STEEPNESS = 0.2, 12  # on a speed at its limit, and its power: joints cruise at about 0.9


def is_fully_actuated(plant: Plant) -> bool:
    """Whether the plant is a mechanism whose motors can give its joints any acceleration."""
    bodies, m = plant.mechanism, len(plant.inputs)
    if bodies is None or not 2 * len(bodies.positions) == plant.own_states == 2 * m:
        return False
    return bool(np.linalg.matrix_rank(_gears(plant, bodies)) == m)


class InverseDynamics:
    """A `Rule`, for a plant that `is_fully_actuated`. Its s are the efforts the joints need."""

    holds_inputs = False

    def __init__(self, plant: Plant) -> None:
        assert plant.mechanism is not None
        self._plant, self._bodies = plant, plant.mechanism
        self._q, self._v = plant.mechanism.positions.tolist(), plant.mechanism.velocities.tolist()
        self.at_corners = np.isin(np.arange(len(plant.states)), self._q)
        self.at_ends = ~self.at_corners

        q, v, a, parameters = self._bodies.inverse.sx_in()
        motion, weights = ca.vertcat(q, v, a), ca.SX.sym("weights", a.numel())
        needed = self._bodies.inverse(q, v, a, parameters)
        curvature = ca.SX(motion.numel(), motion.numel())
        if self._bodies.inverse.n_instructions() < _SMALL:
            curvature = symmetric(ca.hessian(ca.dot(weights, needed), motion)[0])
        self._ungear = np.linalg.inv(_gears(plant, self._bodies))
        self._slope = ca.Function("slope", [motion, parameters], [ca.jacobian(needed, motion)])
        self._curvature = ca.Function("curvature", [motion, parameters, weights], [curvature])

    def controls(self, times: np.ndarray, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return np.asarray(np.diff(states[:, self._v], axis=0) / np.diff(times)[:, None])

    def efforts(self, states: np.ndarray, accelerations: np.ndarray, p: np.ndarray) -> np.ndarray:
        """What rows of states and accelerations take, friction aside."""
        needed = self._bodies.inverse(
            states[:, self._q].T, states[:, self._v].T, accelerations.T, p
        )
        return np.asarray((self._ungear @ needed.full()).T)

    def control_scale(self, p: SimpleNamespace) -> ca.SX:
        return 4 * p.scale[self._v] / p.duration

    def between(
        self, node: SimpleNamespace, after: SimpleNamespace, since: ca.SX, p: SimpleNamespace
    ) -> ca.SX:
        along = node.x + (after.x - node.x) * ca.fmin(since / (after.time - node.time), 1)
        return self._moved(node.x, node.u, since, along)

    def evaluate(self, x: ca.SX, u: ca.SX, h: ca.SX, p: SimpleNamespace) -> Stage:
        return self._stage(x, u, h, self._needed(self._motion(x, u, h), p), p)

    def expand(
        self,
        x: ca.SX,
        u: ca.SX,
        h: ca.SX,
        p: SimpleNamespace,
        costate: ca.SX,
        forces: Callable[[Points], Points],
    ) -> Expansion:
        """Exact, but that a large model's Hessian leaves out the inverse dynamics' curvature."""
        n, m = x.numel(), u.numel()
        e = ca.SX.sym("e", n + 2 * m + 1)
        y, (start, a, length, s) = e[:-m], ca.vertsplit(e, [0, n, n + m, n + m + 1, e.numel()])
        stage, motion = self._stage(start, a, length, s, p), self._motion(start, a, length)
        at = ca.vertcat(x, u, h, self._needed(self._motion(x, u, h), p))
        points = Points(*ca.substitute(list(vars(stage.points).values()), [e], [at]))

        force, moving = forces(points).column(), ca.jacobian(motion, y)
        lagrangian = stage.cost + ca.dot(costate, stage.end) + ca.dot(force, stage.points.column())
        hessian, gradient = ca.hessian(lagrangian, e)
        hessian = symmetric(hessian)
        hessian[:-m, :-m] += congruence(
            self._curvature(motion, p.parameters, gradient[-m:]), moving
        )
        end, flow, cost_gradient, hessian, basis, *slopes = ca.substitute(
            [
                stage.end,
                ca.jacobian(stage.end, e),
                ca.gradient(stage.cost, e),
                hessian,
                self._slope(motion, p.parameters) @ moving,
                *(ca.jacobian(point, e) for point in vars(stage.points).values()),
            ],
            [e],
            [at],
        )
        return Expansion(end, points, flow, Points(*slopes), cost_gradient, hessian, basis)

    def _moved(self, x: ca.SX, a: ca.SX, h: ca.SX, drives: ca.SX) -> ca.SX:
        """The joints after h seconds, with the drives' states of `drives`."""
        moved = ca.SX(drives)
        moved[self._q] = x[self._q] + h * (x[self._v] + h / 2 * a)
        moved[self._v] = x[self._v] + h * a
        return moved

    def _motion(self, x: ca.SX, a: ca.SX, h: ca.SX) -> ca.SX:
        middle = self._moved(x, a, h / 2, x)
        return ca.vertcat(middle[self._q], middle[self._v], a)

    def _needed(self, motion: ca.SX, p: SimpleNamespace) -> ca.SX:
        return self._bodies.inverse(*ca.vertsplit(motion, len(self._q)), p.parameters)

    def _stage(self, x: ca.SX, a: ca.SX, h: ca.SX, needed: ca.SX, p: SimpleNamespace) -> Stage:
        plant, middle, end = self._plant, self._moved(x, a, h / 2, x), self._moved(x, a, h, x)
        inputs = self._acting(middle, needed, p)
        # From the joint back to the input: through the lag, and then through the ramp.
        drives = enumerate(plant.ramped + plant.lagging, plant.own_states)
        unrest, is_coupled = self._haste(end, p), len(plant.inputs) > 1
        for state, index in reversed(list(drives)):
            middle[state], end[state] = inputs[index], 2 * inputs[index] - x[state]
            rate = (end[state] - x[state]) / h
            is_lag = state >= plant.own_states + len(plant.ramped)
            crossings = rate * p.duration / (p.upper - p.lower)[index]
            unrest += is_coupled * (_LAG_UNREST if is_lag else _UNREST) * crossings**2
            inputs[index] = middle[state] + rate * self._lag(state, p) if is_lag else rate
        corner = (x + end) / 2
        corner[self._q] = x[self._q] + h / 2 * x[self._v]
        rates = [cost_rates(point, inputs, p) for point in (x, middle, end)]
        costs = h / 6 * (rates[0] + 4 * rates[1] + rates[2])
        costs[[0, 2]] += h * (1 - p.epsilon) * (ca.dot(p.gentleness, a**2) + unrest)
        return Stage(end, Points(corner, middle_of(x, corner, end), inputs), *ca.vertsplit(costs))

    def _haste(self, x: ca.SX, p: SimpleNamespace) -> ca.SX:
        """A price that rises smoothly toward the speed limits, where efforts are ramps.

        A plan that rides a limit must undo each error at once. A ramp can't, and the attempt
        throws the light joints far past their own limits.
        """
        plant, price = self._plant, ca.SX(0)
        for own, limit in ((plant.state_max, p.state_max), (plant.state_min, p.state_min)):
            for index in self._v if plant.ramped and len(self._v) > 1 else ():
                if 0 < abs(own[index]) < np.inf:
                    price += _HASTE * ca.fmax(x[index] / limit[index], 0) ** _STEEPNESS
        return price

    def _acting(self, x: ca.SX, needed: ca.SX, p: SimpleNamespace) -> ca.SX:
        """The efforts that give the joints what they need, and make up for friction."""
        efforts, applied = _applied(self._plant, self._bodies, x, p.parameters)
        ungear = ca.sparsify(ca.DM(self._ungear))
        middle, half = (p.upper + p.lower) / 2, _FRICTION_UP_TO * (p.upper - p.lower) / 2
        if ca.is_linear(applied, efforts):
            return ungear @ (needed - ca.substitute(applied, efforts, ca.SX.zeros(efforts.shape)))
        acting = ungear @ needed
        for _ in range(_FRICTION_PASSES):
            near = ca.fmin(ca.fmax(acting, middle - half), middle + half)
            acting = near + ungear @ (needed - ca.substitute(applied, efforts, near))
        return acting

    def _lag(self, state: int, p: SimpleNamespace) -> ca.SX:
        x, u, _ = self._plant.model.sx_in()
        return -1 / ca.jacobian(self._plant.model(x, u, p.parameters)[state], x[state])


def _applied(plant: Plant, bodies: Mechanism, x: ca.SX, parameters: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Symbols for the efforts that act, and what the joints get from them."""
    efforts = ca.SX.sym("acting", len(plant.inputs))
    steady = ca.vertcat(x[: plant.own_states], efforts[[*plant.ramped, *plant.lagging], 0])
    return efforts, bodies.applied(steady, efforts, parameters)


def _gears(plant: Plant, bodies: Mechanism) -> np.ndarray:
    """What each joint gets for each effort, at rest."""
    efforts, applied = _applied(plant, bodies, ca.SX.zeros(len(plant.states)), plant.values)
    return np.array(ca.evalf(ca.substitute(ca.jacobian(applied, efforts), efforts, 0 * efforts)))
