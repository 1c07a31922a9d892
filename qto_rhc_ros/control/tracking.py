"""Feedback around a plan that was not solved for this step."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.estimation.flow import Flow
from qto_rhc_ros.planning.plan import Plan
from qto_rhc_ros.plants.plant import Plant

_LOOK_AHEAD = 25  # samples; one is enough where each effort drives a position and its speed


class Tracker:
    """The time-varying LQ law along a plan, designed for efforts that are held for δ."""

    def __init__(
        self, plant: Plant, config: Config, flow: Flow, progress: Progress | None = None
    ) -> None:
        """`plant` is the one that plans are made for; `config` and `flow` are the machine's."""
        n, m = self._n, _ = plant.own_states, len(plant.inputs)
        self._plant, self._flow, self._delta = plant, flow, config.sample_time
        self._look_ahead = 1 if 2 * m >= n else _LOOK_AHEAD
        (kernel,) = compile_functions([_riccati_step(n, m)], "the tracking law", progress)
        self._cost_to_go, self._before = np.zeros((2, n, n))
        self._gain, weights = np.zeros((m, n)), np.zeros((n + m, n + m))
        weights[:n, :n], weights[n:, n:] = config.cost.state_weights, config.cost.effort_weights
        given = [flow.slopes[: n + m], self._cost_to_go, self._delta * weights]
        self._step = bind(kernel, given, [self._before, self._gain])

    def effort(
        self, plan: Plan, design: GoalDesign, elapsed: float, state: np.ndarray
    ) -> np.ndarray:
        """The effort for `state`, `elapsed` seconds into the plan, before it is limited."""
        n, delta, flow = self._n, self._delta, self._flow
        count = min(max(math.ceil((plan.horizon - elapsed) / delta), 1), self._look_ahead)
        times = elapsed + delta * np.arange(count)
        index = plan.times[1:-1].searchsorted(times + 1e-6 * delta)
        efforts = self._plant.efforts((plan.states[:-1] + plan.states[1:]) / 2, plan.efforts)
        # The plan may switch within this sample: hold its mean.
        edges = np.clip(np.append(plan.times[:-1], np.inf), elapsed, elapsed + delta)
        planned = np.diff(edges) @ efforts / delta

        flow.end[:], since = plan.states[index[0], :n], elapsed - plan.times[index[0]]
        parts = math.ceil(since / (4 * delta))
        for _ in range(parts):
            flow.load(flow.end, efforts[index[0]], since / parts)
            flow.advance()
        on_plan = flow.end.copy()
        self._cost_to_go[...] = _of_the_machine(design.sampled_riccati, n)
        share = ((times - plan.times[index]) / np.diff(plan.times)[index])[:, None]
        way = (1 - share) * plan.states[index, :n] + share * plan.states[index + 1, :n]
        for point, effort in zip(way[::-1], efforts[index][::-1], strict=True):
            flow.load(point, effort, delta)
            flow.linearise()
            self._step()
            self._cost_to_go[...] = self._before
        return np.asarray(planned + self._gain @ (state[:n] - on_plan))


def _of_the_machine(P: np.ndarray, n: int) -> np.ndarray:
    """The cost to go, if the drives' states were at once what suits it best."""
    return P if len(P) == n else P[:n, :n] - P[:n, n:] @ np.linalg.solve(P[n:, n:], P[n:, :n])


def _riccati_step(n: int, m: int) -> ca.Function:
    """From [Φ Γ], the cost to go and that of a sample: the cost to go before it, and the gain."""
    flow, P = ca.MX.sym("flow", n, n + m), ca.MX.sym("P", n, n)
    cost = ca.MX.sym("cost", n + m, n + m)
    Q = cost + flow.T @ (P @ flow)
    square, side = ca.SX.sym("square", m, m), ca.SX.sym("side", m, n)
    solved = ca.ldl_solve(side, *ca.ldl(ca.triu2symm(ca.triu(square)), False))
    K = -ca.Function("gain", [square, side], [solved])(Q[n:, n:], Q[n:, :n])
    return ca.Function("riccati_step", [flow, P, cost], [Q[:n, :n] + Q[:n, n:] @ K, K.T])


def nearest_time(plan: Plan, state: np.ndarray, latest: float, sample_time: float) -> float:
    """Where to join a plan that comes late: the plant did not follow it in the meantime."""
    times = np.arange(0.0, min(latest, plan.horizon), sample_time)
    planned = np.column_stack([np.interp(times, plan.times, column) for column in plan.states.T])
    distances = np.linalg.norm((planned - state) / plan.move.scale[: len(state)], axis=1)
    return float(times[np.argmin(distances)])
