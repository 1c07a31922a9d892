"""Where the saturated LQ law is enough to reach the goal."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.plants.plant import Plant

_SAMPLES = 200  # several times a typical move
_SHRUNK = 0.05  # what may be left of x'Hx by then


class Basin:
    """Runs the law ahead on the model that is linear about the goal. That is a guide, no proof."""

    def __init__(self, plant: Plant, progress: Progress | None = None) -> None:
        n, m = len(plant.states), len(plant.inputs)
        self._plant = plant
        (kernel,) = compile_functions([_run_ahead(n, m)], "the LQ law", progress)
        self._start, self._end = np.zeros((2, n))
        self._law, self._flow = np.zeros((n + 2, m)), np.zeros((n + m, n))
        self._way = np.zeros((_SAMPLES, n))
        self._run = bind(kernel, [self._start, self._law, self._flow], [self._way])

    def holds(self, design: GoalDesign, error: np.ndarray) -> bool:
        """Whether the law brings the state in from `error`, with no position past its limit."""
        first, plant = error @ design.riccati @ error, self._plant
        if first <= design.max_alpha:
            return True
        self._start[:], self._flow[...] = error, design.sampled_flow.T
        self._law[:-2] = design.sampled_gain.T
        self._law[-2:] = plant.effort_min - design.effort, plant.effort_max - design.effort
        self._run()
        end, way = self._way[-1], self._way + design.goal
        kept = (way.min(axis=0) >= plant.state_min) & (way.max(axis=0) <= plant.state_max)
        kept |= [name.endswith("/velocity") for name in plant.states]  # the limiter keeps those
        with np.errstate(all="ignore"):
            return bool(kept.all() and end @ design.riccati @ end < _SHRUNK * first)


def _run_ahead(n: int, m: int) -> ca.Function:
    x, law, flow = ca.MX.sym("x", n), ca.MX.sym("law", m, n + 2), ca.MX.sym("flow", n, n + m)
    u = ca.fmin(ca.fmax(law[:, :n] @ x, law[:, n]), law[:, n + 1])
    step = ca.Function("lq_step", [x, law, flow], [flow @ ca.vertcat(x, u)])
    return ca.Function("run_ahead", [x, law, flow], [step.mapaccum(_SAMPLES)(x, law, flow)])
