"""Coulomb friction that sticks, as a continuous differential equation."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Plant

_GRIP_TIME = 0.02  # In sample times.
_SWEEPS = 40


def with_friction(plant: Plant, friction: np.ndarray, sample_time: float) -> ca.Function:
    """Return f(x, u) with dry friction of the given size on each input's joint.

    The friction is the effort that would stop the joint within a fiftieth of a sample, cut off at
    its size. So a moving joint feels all of it, and a joint at rest does not creep.
    """
    rubbing = np.flatnonzero(friction).tolist()
    if not rubbing:
        return plant.dynamics
    speeds = [plant.states.index(f"{joint_of(plant.inputs[i])}/velocity") for i in rubbing]
    x, u = plant.dynamics.sx_in()
    acceleration = plant.dynamics(x, u)[speeds]
    mobility = ca.jacobian(acceleration, u)[:, rubbing]
    excess = acceleration + x[speeds] / (_GRIP_TIME * sample_time)

    # The joints' frictions act on each other through the inertia: projected Gauss-Seidel.
    drag = ca.SX.zeros(len(rubbing))
    for _ in range(_SWEEPS if len(rubbing) > 1 else 1):
        for row, size in enumerate(friction[rubbing].tolist()):
            own = mobility[row, row]
            change = ca.if_else(own != 0, (excess[row] - mobility[row, :] @ drag) / own, 0)
            drag[row] = ca.fmin(ca.fmax(drag[row] + change, -size), size)
    net = ca.SX(u)
    net[rubbing] -= drag
    return ca.Function("with_friction", [x, u], [ca.cse(plant.dynamics(x, net))])
