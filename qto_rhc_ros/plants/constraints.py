"""What ``plant.constraints`` and ``workspace.*`` keep a machine out of."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.plant import Constraints, Plant
from qto_rhc_ros.plants.python_constraints import trace_constraints
from qto_rhc_ros.plants.urdf.robot import load_robot
from qto_rhc_ros.plants.urdf.workspace import workspace_rows

_SAMPLES = 8  # random states at which an angle is turned by 2π


def constraints_of(config: Config, plant: Plant) -> Constraints | None:
    """Return the user's own rows and then the workspace's. Raises ModelError or ConfigError."""
    x, u, _ = plant.model.sx_in()
    parts = []
    if config.plant.constraints:
        parts.append(trace_constraints(config.plant.constraints, x))
    if config.workspace.floor is not None or config.workspace.spheres is not None:
        parts.append(workspace_rows(load_robot(config.plant), config.workspace, x))
    rows = [row for part in parts for row in part[0]]
    if not rows:
        return None
    expressions, names = zip(*rows, strict=True)
    c, values = ca.vertcat(*(part[1] for part in parts)), np.hstack([part[2] for part in parts])
    function = ca.Function("constraints", [x, u, c], [ca.cse(ca.densify(ca.vertcat(*expressions)))])
    constraints = Constraints(function, values, names)
    _refuse_unless_periodic(plant, constraints)
    return constraints


def depths(plant: Plant, states: ArrayLike) -> np.ndarray:
    """Return g for states along the last axis: one entry a constraint, positive where it is broken.

    The workspace's are in metres. `plant` is the machine alone, whose g depends on no effort.
    """
    states = np.asarray(states, dtype=float)
    if plant.constraints is None:
        return np.zeros((*states.shape[:-1], 0))
    return _evaluate(plant.constraints, states)


def obstruction(plant: Plant, state: ArrayLike, spread: ArrayLike = 0.0) -> str | None:
    """Say which obstacle a state of the machine is in, to follow "The goal" or "The start".

    Return None if it is clear, or would be once each state is changed by up to `spread`.
    """
    if plant.constraints is None:
        return None
    depth = depths(plant, state)
    slope = _slopes(plant.constraints.function)(state, 0, plant.constraints.values).full()
    allowed = np.nan_to_num(np.abs(slope) * spread).sum(axis=1)
    broken = np.flatnonzero(~(depth <= allowed))
    if not len(broken):
        return None
    worst = broken[np.argmax(depth[broken])]
    name = plant.constraints.names[worst]
    if name.startswith("plant."):
        return f"is inside an obstacle: {name} is {depth[worst]:.3g} there, not at most 0"
    return f"is inside an obstacle: {name}, by {depth[worst]:.3g} m with workspace.link_radius"


def _evaluate(constraints: Constraints, states: np.ndarray) -> np.ndarray:
    columns = states.reshape(-1, states.shape[-1]).T
    rows = constraints.function(columns, 0, constraints.values).full().T
    return np.asarray(rows).reshape(*states.shape[:-1], -1)


@functools.lru_cache(maxsize=4)
def _slopes(function: ca.Function) -> ca.Function:
    x, u, c = function.sx_in()
    return ca.Function("slopes", [x, u, c], [ca.jacobian(function(x, u, c), x)])


def _refuse_unless_periodic(plant: Plant, constraints: Constraints) -> None:
    """Plans take an angle at whichever turn is nearest, so g must be the same at each."""
    states = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(plant.states)))
    for index in np.flatnonzero(plant.angles):
        turned = states + 2 * np.pi * np.eye(len(plant.states))[index]
        before, after = _evaluate(constraints, np.array([states, turned]))
        if not np.allclose(before, after, equal_nan=True):
            raise ConfigError(
                f"plant.constraints changes when 2π is added to {plant.states[index]}, which is an "
                "angle. Write it with that angle's sine and cosine, or give the state a range in "
                "plant.state_min and plant.state_max and take it out of plant.angles."
            )
