"""What stands between a command and the effort on its joint, as ``drive.*`` declares it."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Plant


@dataclass(frozen=True, eq=False)
class Drives:
    """One entry for each input.

    Attributes:
        rate_limit: The fastest change of the effort, per second; inf for none.
        lag: The drive's time constant, in seconds.
        friction: Coulomb friction on the joint, as an effort.
        no_load_speed: The speed at which the driving effort has fallen to zero; inf for none.
        speeds: Where the joint's velocity is in x; -1 if it is not a state.
        gravity: x → the effort that the driver adds to each command. Zero if it adds none.
    """

    rate_limit: np.ndarray
    lag: np.ndarray
    friction: np.ndarray
    no_load_speed: np.ndarray
    speeds: np.ndarray
    gravity: ca.Function

    @property
    def is_slewed(self) -> bool:
        """Whether any drive has a rate limit."""
        return bool(np.isfinite(self.rate_limit).any())

    def joint_speeds(self, x: ca.SX) -> ca.SX:
        """The speed of each input's joint, and zero where the plant has none."""
        return ca.vertcat(*(x[index] if index >= 0 else 0 for index in self.speeds.tolist()))


def drives_of(config: Config, plant: Plant) -> Drives:
    """The drives that `config` declares.

    Raises:
        ConfigError: Friction or a no-load speed is given for a joint without a velocity.
    """
    drive, names = config.drive, [f"{joint_of(name)}/velocity" for name in plant.inputs]
    speeds = np.array([plant.states.index(name) if name in plant.states else -1 for name in names])
    friction = plant.friction if drive.friction is None else drive.friction
    friction = np.zeros(len(names)) if friction is None else friction
    needs = {"friction": friction > 0, "no_load_speed": np.isfinite(drive.no_load_speed)}
    for parameter, is_given in needs.items():
        for index in np.flatnonzero(is_given & (speeds < 0)):
            raise ConfigError(
                f"drive.{parameter} is given for {plant.inputs[index]}, but it depends on a "
                f"velocity, and plant.states has no {names[index]}."
            )
    x = ca.SX.sym("x", len(plant.states))
    added = gravity_effort(plant)(x) if drive.compensates_gravity else ca.SX.zeros(len(names))
    gravity = ca.Function("gravity", [x], [ca.densify(added)])
    return Drives(drive.rate_limit, drive.lag, friction, drive.no_load_speed, speeds, gravity)


def gravity_effort(plant: Plant) -> ca.Function:
    """x → the effort on each input that comes closest to holding the pose of x still."""
    x, u = plant.dynamics.sx_in()
    still = ca.SX(x)
    for index, name in enumerate(plant.states):
        if name.endswith("/velocity"):
            still[index] = 0
    if (bodies := plant.mechanism) is None:
        lacking = plant.dynamics(still, u)
    else:
        q, rest = x[bodies.positions.tolist()], ca.SX(len(bodies.positions), 1)
        lacking = bodies.applied(still, u, plant.values) - bodies.inverse(
            q, rest, rest, plant.values
        )
    slope = ca.jacobian(lacking, u)
    normal = slope.T @ slope
    normal += 1e-12 * ca.diag(ca.diag(normal)) + 1e-300 * ca.SX.eye(u.numel())
    effort = ca.substitute(-ca.solve(normal, slope.T @ lacking), u, ca.SX.zeros(u.numel()))
    return ca.Function("gravity", [x], [ca.densify(ca.cse(effort))])
