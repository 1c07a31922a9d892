"""Feedback around a plan that was not solved for this step."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.codegen.layout import symmetric
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.solver.integration import Integrator

_LOOK_AHEAD = 25  # samples


class Tracker:
    """The time-varying LQ law along a plan, designed for efforts that are held for δ."""

    def __init__(
        self, config: Config, integrator: Integrator, progress: Progress | None = None
    ) -> None:
        n, m = integrator.states, integrator.inputs
        self._delta = config.sample_time
        (kernel,) = compile_functions([_riccati_step(integrator)], "the tracking law", progress)
        self._point, self._cost_to_go = np.zeros(n + m + 2), np.zeros((n, n))
        self._before, self._state, self._gain = np.zeros((n, n)), np.zeros(n), np.zeros((m, n))
        weights = [np.array(config.cost.state_weights), np.array(config.cost.effort_weights)]
        self._step = bind(
            kernel,
            [self._point, self._cost_to_go, *weights],
            [self._before, self._state, self._gain],
        )

    def effort(
        self, plan: Plan, design: GoalDesign, elapsed: float, state: np.ndarray
    ) -> np.ndarray:
        """The effort for `state`, `elapsed` seconds into the plan, before it is limited."""
        count = min(max(math.ceil((plan.horizon - elapsed) / self._delta), 1), _LOOK_AHEAD)
        times = elapsed + self._delta * np.arange(count)
        index = plan.times[1:-1].searchsorted(times + 1e-6 * self._delta)
        spans = [times - plan.times[index], np.full(count, self._delta)]
        self._cost_to_go[...] = design.sampled_riccati
        for point in np.column_stack([plan.states[index], plan.efforts[index], *spans])[::-1]:
            self._point[:] = point
            self._step()
            self._cost_to_go[...] = self._before
        # The plan may switch within this sample: hold its mean.
        edges = np.clip(np.r_[plan.times[:-1], np.inf], elapsed, elapsed + self._delta)
        planned = np.diff(edges) @ plan.efforts / self._delta
        return np.asarray(planned + self._gain @ (state - self._state))


def _riccati_step(integrator: Integrator) -> ca.Function:
    """From (a node, its effort, the time since it, δ): the cost to go, the state and the gain."""
    n, m = integrator.states, integrator.inputs
    point, P = ca.SX.sym("point", n + m + 2), ca.SX.sym("P", n, n)
    W, R = ca.SX.sym("W", n, n), ca.SX.sym("R", m, m)
    node, u, since, delta = ca.vertsplit(point, [0, n, n + m, n + m + 1, n + m + 2])
    x = integrator.advance(node, u, since)[0]
    flow = integrator.linearise(x, u, delta).end_jacobian[:, :-1]
    Q = symmetric(delta * ca.diagcat(W, R) + flow.T @ (P @ flow))
    K = -ca.ldl_solve(Q[n:, :n], *ca.ldl(Q[n:, n:], False))
    before = symmetric(Q[:n, :n] + Q[:n, n:] @ K)
    return ca.Function("riccati_step", [point, P, W, R], [before, x, K.T])
