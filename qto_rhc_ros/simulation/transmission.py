"""Flex and backlash: a motor that is joined to its joint by a spring with play."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import casadi as ca
import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.plant import Plant

_MOTOR_SHARE = 0.2  # of the joint's inertia, in the pose where that is least
_MOST_OF_A_MODE = 0.6  # that all motors together may take, so that the links keep a mass
_POSES = 32
_CONTACT_DAMPING = 0.5  # of gear teeth with play but no flex; they ring at one cycle a sample


@dataclass(frozen=True, eq=False)
class Transmission:
    """One entry for each input that has flex or backlash.

    Attributes:
        inputs: Those inputs.
        positions: Where their joints' positions are in x.
        velocities: Where their velocities are.
        motor_inertia: The part of each joint's inertia that is on the motor's side.
        stiffness: The spring's effort for a twist of 1.
        damping: Its effort for a twist that grows by 1 a second.
        play: The whole twist over which it gives no effort.
    """

    inputs: list[int]
    positions: list[int]
    velocities: list[int]
    motor_inertia: np.ndarray
    stiffness: np.ndarray
    damping: np.ndarray
    play: np.ndarray

    def effort(self, twist: ca.SX, twisting: ca.SX) -> ca.SX:
        """What each spring passes on. It is continuous at the contact, and adds no energy."""
        strain = twist + self.damping / self.stiffness * twisting
        return self.stiffness * (strain - ca.fmin(ca.fmax(strain, -self.play / 2), self.play / 2))

    def without_motors(self, plant: Plant) -> Plant:
        """The plant less the motors' inertia J, which acts like a further effort of J·a."""
        if not self.inputs:
            return plant
        x, u, p = plant.model.sx_in()
        acceleration = plant.model(x, u, p)[self.velocities]
        J = ca.diag(self.motor_inertia)
        mobility = ca.jacobian(acceleration, u)[:, self.inputs]
        relieved = ca.SX(u)
        relieved[self.inputs] += ca.solve(ca.SX.eye(J.size1()) - J @ mobility, J @ acceleration)
        model = ca.Function("model", [x, u, p], [ca.cse(plant.model(x, relieved, p))])
        return dataclasses.replace(plant, model=model, mechanism=None)


def transmission_of(config: Config, plant: Plant) -> Transmission:
    """Raises ConfigError if such an input does not accelerate a joint among the states."""
    flex, play = config.simulator.flex, config.simulator.backlash
    is_flexible = np.isfinite(flex.frequency)
    inputs = np.flatnonzero(is_flexible | (play > 0)).tolist()
    if not inputs:
        return Transmission([], [], [], *np.zeros((4, 0)))
    positions, velocities = (
        [_index(plant, plant.inputs[i], interface) for i in inputs]
        for interface in ("position", "velocity")
    )
    mobilities = _mobilities(config, plant, inputs, velocities)
    own = mobilities.diagonal(axis1=1, axis2=2)
    if not (own > 0).all():
        raise ConfigError(
            "simulator.flex and simulator.backlash need inputs that accelerate their own joints, "
            f"and {plant.inputs[inputs[own.min(axis=0).argmin()]]} does not."
        )
    motor = _MOTOR_SHARE / own.max(axis=0)
    motor *= min(1.0, _MOST_OF_A_MODE / np.abs(np.linalg.eigvals(mobilities * motor)).max())
    reduced = motor * (1 - motor * own[0])
    omega = 2 * np.pi * np.where(is_flexible, flex.frequency, 1 / config.sample_time)[inputs]
    ratio = np.where(is_flexible, flex.damping, _CONTACT_DAMPING)[inputs]
    stiffness, damping = reduced * omega**2, 2 * ratio * omega * reduced
    return Transmission(inputs, positions, velocities, motor, stiffness, damping, play[inputs])


def _mobilities(
    config: Config, plant: Plant, inputs: list[int], velocities: list[int]
) -> np.ndarray:
    """∂a/∂u at the start, and then at seeded poses within the limits."""
    x, u = plant.dynamics.sx_in()
    slope = ca.jacobian(plant.dynamics(x, u)[velocities], u)[:, inputs]
    mobility = ca.Function("mobility", [x, u], [slope])
    start = np.array(config.simulator.initial_state)
    reach = np.pi * np.array([interface_of(name) == "position" for name in plant.states])
    low, high = (np.clip(start + s * reach, plant.state_min, plant.state_max) for s in (-1, 1))
    poses = [start, *np.random.default_rng(0).uniform(low, high, (_POSES, len(start)))]
    found = np.array([mobility(pose, 0).full() for pose in poses])
    return found[np.isfinite(found).all(axis=(1, 2))]


def _index(plant: Plant, name: str, interface: str) -> int:
    state = f"{joint_of(name)}/{interface}"
    if state not in plant.states:
        raise ConfigError(
            f"simulator.flex or simulator.backlash is given for {name}, but plant.states has no "
            f"{state}."
        )
    return plant.states.index(state)
