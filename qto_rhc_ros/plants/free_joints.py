"""Dry friction on a joint without a motor, which `estimator.learn` can add to any model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Plant

_SLIP = 0.25  # of B: the speed over which the friction builds up, since plans need a smooth model


def free_frictions(plant: Plant) -> dict[str, int]:
    """The name of each free joint's friction, and where that joint's velocity is in x."""
    driven = {joint_of(name) for name in plant.inputs}
    return {
        f"{joint_of(name)}/friction": index
        for index, name in enumerate(plant.states)
        if name.endswith("/velocity") and joint_of(name) not in driven
    }


def with_free_frictions(
    plant: Plant, learnt: Sequence[str], goal: np.ndarray, box: np.ndarray
) -> Plant:
    """The plant with a further parameter, which starts at 0, for each such name in `learnt`.

    For a URDF it is an effort. For any other model it is the joint's deceleration at the goal.
    """
    speeds = {name: index for name, index in free_frictions(plant).items() if name in learnt}
    if not speeds:
        return plant
    x, u, own = plant.model.sx_in()
    sizes, drag = ca.SX.sym("friction", len(speeds)), ca.SX(len(plant.states), 1)
    for size, index in zip(ca.vertsplit(sizes), speeds.values(), strict=True):
        drag[index] = size * x[index] / ca.sqrt(x[index] ** 2 + (_SLIP * box[index]) ** 2)
    p, bodies = ca.vertcat(own, sizes), plant.mechanism
    if bodies is None:
        # By default it acts on the joint alone. For a last link, that omits what motors can undo.
        effects = ca.SX.eye(len(plant.states))
        for index in speeds.values():
            if (effect := effect_of_drag(plant, index, goal)) is not None:
                effects[:, index] = effect
        drag = effects @ drag
    else:
        q, v, a, _ = bodies.inverse.sx_in()
        needed, rows = bodies.inverse(q, v, a, own), bodies.velocities.tolist()
        mass = ca.substitute(ca.jacobian(needed, a), q, x[bodies.positions.tolist()])
        bodies = replace(
            bodies,
            inverse=ca.Function("inverse", [q, v, a, p], [needed]),
            applied=ca.Function("applied", [x, u, p], [bodies.applied(x, u, own) - drag[rows]]),
        )
        drag[rows] = ca.solve(mass, drag[rows])
    return replace(
        plant,
        model=ca.Function("model", [x, u, p], [ca.cse(plant.model(x, u, own) - drag)]),
        parameters=plant.parameters | dict.fromkeys(speeds, 0.0),
        mechanism=bodies,
    )


def effect_of_drag(plant: Plant, speed: int, goal: np.ndarray) -> ca.SX | None:
    """How a drag on a free joint changes ẋ, with 1 for that joint's `speed` at the goal.

    The model's own damping of the joint shows that, even if a parameter has it at 0.
    """
    x, u, p = plant.model.sx_in()
    moving = np.array([name.endswith("/velocity") for name in plant.states], dtype=float)
    damped = ca.jacobian(plant.model(x, u, p), x[speed]) * moving
    unused = ca.jacobian(damped, p)[:, np.flatnonzero(plant.values == 0).tolist()]
    slopes = ca.Function("slopes", [x, u, p], [ca.horzcat(damped, unused)])
    there = np.nan_to_num(slopes(goal, 0, plant.values).full()[speed])
    for column in np.flatnonzero(np.abs(there) > 1e-9).tolist():
        return slopes(x * (1 - moving), 0, plant.values)[:, column] / there[column]
    return None
