"""What moves the simulated machine: an engine for its bodies, joined to its drivetrain."""

from __future__ import annotations

import math
from typing import Protocol

import casadi as ca
import numpy as np

from qto_rhc_ros.config.schema import Config, PlantConfig
from qto_rhc_ros.plants.drives import Drives
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.simulation.drivetrain import Drivetrain
from qto_rhc_ros.simulation.friction import with_friction
from qto_rhc_ros.simulation.integrator import Integrator
from qto_rhc_ros.simulation.mujoco_engine import MujocoEngine

_ROUGH_TOLERANCE = 1e-7  # Flaws have corners, at which a tight error control crawls.
_TURN = 1e-3  # Seconds for which MuJoCo and the drivetrain each move alone, at most.
_TURN_ANGLE = 0.15  # Radians of a spring's ringing in that time, at most.


class Engine(Protocol):
    """Integrates a state under a held input."""

    def advance(self, state: np.ndarray, effort: np.ndarray, duration: float, /) -> np.ndarray:
        """Return the state `duration` seconds on, or raise ModelError if it diverges."""


def engine_for(
    config: Config, model: PlantConfig, plant: Plant, drives: Drives, train: Drivetrain | None
) -> Engine:
    """An engine for x under efforts or, with a drivetrain, for (x, z) under its slopes."""
    delta = config.sample_time
    if config.simulator.engine == "mujoco":
        friction = config.simulator.friction
        if friction is None:  # MuJoCo reads the URDF's own.
            friction = drives.friction - (0.0 if plant.friction is None else plant.friction)
        bodies = MujocoEngine(model, friction, delta)
        return bodies if train is None else _InTurns(bodies, plant, train, delta)
    if train is None:
        return Integrator(with_friction(plant, drives.friction, delta), delta)
    links = with_friction(train.transmission.without_motors(plant), drives.friction, delta)
    x, z, slopes = train.rates.sx_in()
    rates = ca.vertcat(links(x, train.effort(x, z)), train.rates(x, z, slopes))
    joined = ca.Function("joined", [ca.vertcat(x, z), slopes], [ca.cse(rates)])
    return Integrator(joined, delta, _ROUGH_TOLERANCE)


class _InTurns:
    """The drivetrain moves while the joints coast; then MuJoCo does, under its mean effort."""

    def __init__(self, bodies: MujocoEngine, plant: Plant, train: Drivetrain, delta: float) -> None:
        springs = train.transmission
        bodies.remove_inertia(springs.inputs, springs.motor_inertia)
        ringing = np.sqrt(springs.stiffness / springs.motor_inertia).max(initial=1.0)
        self._bodies, self._turn = bodies, min(_TURN, delta / 4, _TURN_ANGLE / ringing)
        x, z, slopes = train.rates.sx_in()
        coasting = [
            x[plant.states.index(f"{joint_of(name)}/velocity")]
            if interface_of(name) == "position"
            else 0
            for name in plant.states
        ]
        state = ca.vertcat(x, z, ca.SX.sym("impulse", slopes.numel()))
        rates = ca.vertcat(*coasting, train.rates(x, z, slopes), train.effort(x, z))
        function = ca.Function("drivetrain", [state, slopes], [rates])
        self._drivetrain, self._n = Integrator(function, delta, _ROUGH_TOLERANCE), x.numel()

    def advance(self, state: np.ndarray, slopes: np.ndarray, duration: float) -> np.ndarray:
        n, m = self._n, len(slopes)
        turns = math.ceil(duration / self._turn * (1 - 1e-6))
        turn, state = duration / turns, np.append(state, np.zeros(m))
        for _ in range(turns):
            x, state = state[:n], self._drivetrain.advance(state, slopes, turn)
            state[:n] = self._bodies.advance(x, state[-m:] / turn, turn)
            state[-m:] = 0
        return state[:-m]
