"""Where the saturated LQ law is enough to reach the goal."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.control.cruise import Cruise
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.estimation.flow import Flow
from qto_rhc_ros.plants.constraints import depths
from qto_rhc_ros.plants.driven import DrivenPlant
from qto_rhc_ros.plants.plant import Plant

_STRIDE, _STRIDES = 20, 10  # samples between two looks; together several times a typical move
_STANDS = {False: 3, True: 15}  # steps for which a verdict stands
_TO_BEGIN = 0.6  # of the effort must be enough for the law to take over, as the model is in doubt
_GAINED = 0.02  # what may be left of x'Hx in the end, if the state is not in Ω by then


class Basin:
    """Runs the law ahead on the model. That is a guide, and no proof."""

    def __init__(self, driven: DrivenPlant, flow: Flow, sample_time: float, cruise: Cruise) -> None:
        """`flow` is the machine's."""
        plant, self._plant, self._machine = driven.plant, driven.plant, driven.machine
        n, m = len(plant.states), len(plant.inputs)
        # The limiter keeps the speeds, but it changes the way, which matters among obstacles.
        is_free = self._machine.constraints is None
        self._excused = [is_free and name.endswith("/velocity") for name in plant.states]
        self._start, self._goal = np.zeros((2, n))
        self._law, self._linear = np.zeros((n + 3, m)), np.zeros((n + m, n))
        self._way = np.zeros((_STRIDE, n))
        given = [self._start, self._goal, self._law, self._linear, flow.point]
        self._run = bind(_run_ahead(plant, flow, sample_time), given, [self._way])
        self._cruise, self._verdict, self._age = cruise, False, 0

    def holds(self, design: GoalDesign, state: np.ndarray) -> bool:
        """Whether the law brings `state` in, clear of limits and obstacles. Ask once a step."""
        self._age -= 1
        if self._age < 0:
            with np.errstate(all="ignore"):
                if self._cruise:
                    self._verdict = self._cruise.is_free(state, design.goal)
                else:
                    self._verdict = self._try(design, self._plant.difference(state, design.goal))
            self._age = _STANDS[self._verdict]
        return self._verdict

    def _try(self, design: GoalDesign, error: np.ndarray) -> bool:
        plant, H, n = self._plant, design.riccati, self._plant.own_states
        self._goal[:], self._linear[...] = design.goal, design.sampled_flow.T
        share = 1.0 if self._verdict else _TO_BEGIN
        self._law[:-3], self._law[-3] = design.sampled_gain.T, design.effort
        self._law[-2:] = [
            design.effort + share * (b - design.effort)
            for b in (plant.effort_min, plant.effort_max)
        ]
        first = error @ H @ error
        for _ in range(_STRIDES):
            if error @ H @ error <= design.max_alpha:
                return True
            self._start[:] = error
            self._run()
            way, error = self._way + design.goal, self._way[-1]
            kept = (way.min(axis=0) >= plant.state_min) & (way.max(axis=0) <= plant.state_max)
            if not (kept | self._excused)[:n].all():
                return False
            if self._machine.constraints and not (depths(self._machine, way[:, :n]) <= 0).all():
                return False
        return bool(error @ H @ error < _GAINED * first)


def _run_ahead(plant: Plant, flow: Flow, sample_time: float) -> ca.Function:
    """The errors over a stride. The drives are linear, but for their limits."""
    n, m, own = len(plant.states), len(plant.inputs), plant.own_states
    error, goal, point = ca.SX.sym("x", n), ca.SX.sym("goal", n), ca.SX.sym("point", flow.at.size)
    law, linear = ca.SX.sym("law", m, n + 3), ca.SX.sym("linear", n, n + m)
    u = ca.fmin(ca.fmax(law[:, n] + law[:, :n] @ error, law[:, n + 1]), law[:, n + 2])
    ends = goal + linear @ ca.vertcat(error, u - law[:, n])
    drives = ca.fmin(ca.fmax(ends, plant.state_min), plant.state_max)[own:, 0]
    for place, index in enumerate((*plant.ramped, *plant.lagging)):
        u[index] = (goal[own + place] + error[own + place] + drives[place]) / 2
    posed = flow.at.pack(x=(goal + error)[:own], u=u, p=point[flow.at["p"], 0], h=sample_time)
    pose = ca.Function("pose", [error, goal, law, linear, point], [posed, drives])

    given = pose.mx_in()
    posed, drives = pose(*given)
    step = ca.Function("lq_step", given, [ca.vertcat(flow.step(posed), drives) - given[1]])
    return ca.Function("run_ahead", given, [step.mapaccum(_STRIDE)(*given)])
