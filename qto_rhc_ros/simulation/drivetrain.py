"""The simulated drives: from a command to the effort on its joint, as differential equations."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.drives import Drives, drives_of
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.names import interface_of
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.simulation.transmission import Transmission, transmission_of


@dataclass(frozen=True, eq=False)
class Drivetrain:
    """Everything with a state z of its own between the commands and the sensors.

    z starts with the command that each drive has ramped to, whose slopes s are the input. Lagging
    efforts, the springs' twists and speeds, and filtered velocities follow.

    Attributes:
        effort: (x, z) → the effort on each joint.
        rates: (x, z, s) → ż.
        sensed: (x, z) → x as sensors without errors would give it.
        start: x → z with no effort, no twist, and filters that have caught up.
        transmission: The springs and motors in it.
    """

    effort: ca.Function
    rates: ca.Function
    sensed: ca.Function
    start: ca.Function
    transmission: Transmission


def true_drives(config: Config, plant: Plant) -> Drives:
    """The drives that ``drive.*`` declares, but for what ``simulator.*`` says otherwise.

    A driver that adds gravity computes it from the file's model, since it knows no better.
    """
    names = [field.name for field in dataclasses.fields(config.drive)]
    given: dict[str, Any] = {name: getattr(config.simulator, name, None) for name in names}
    given = {name: value for name, value in given.items() if value is not None}
    drive = dataclasses.replace(config.drive, **given)
    if drive.compensates_gravity and config.simulator.parameters:
        plant = load_plant(config.plant)
    try:
        return drives_of(dataclasses.replace(config, drive=drive), plant)
    except ConfigError as error:
        message = str(error)
        for name in given:
            message = message.replace(f"drive.{name}", f"simulator.{name}")
        raise ConfigError(message) from None


def drivetrain_of(config: Config, plant: Plant, drives: Drives) -> Drivetrain | None:
    """Return None if each command reaches its joint at once, and the sensors see x itself."""
    flaws, m = config.simulator, len(plant.inputs)
    springs = transmission_of(config, plant)
    lagging = np.flatnonzero(drives.lag).tolist()
    filtered = [
        index
        for index, name in enumerate(plant.states)
        if flaws.velocity_filter and interface_of(name) == "velocity"
    ]
    x = ca.SX.sym("x", len(plant.states))
    added = drives.gravity(x)
    is_limited = np.isfinite([drives.rate_limit, drives.no_load_speed]).any()
    if not (lagging or filtered or springs.inputs or is_limited) and added.is_zero():
        return None

    sizes = (m, len(lagging), len(springs.inputs), len(springs.inputs), len(filtered))
    parts = ramp, lagged, twist, motor_speed, smoothed = [ca.SX.sym("z", size) for size in sizes]
    z, slopes = ca.vertcat(*parts), ca.SX.sym("s", m)
    at_motors = ca.SX(x)
    at_motors[springs.positions, 0] += twist
    at_motors[springs.velocities, 0] = motor_speed

    asked = ca.SX(ramp)
    asked[lagging, 0] = lagged
    spent = np.sign(flaws.gain) * drives.joint_speeds(at_motors) * (1 / drives.no_load_speed)
    lowest = plant.effort_min * (1 + ca.fmax(spent, -1) * (plant.effort_min < 0) * (spent < 0))
    highest = plant.effort_max * (1 - ca.fmin(spent, 1) * (plant.effort_max > 0) * (spent > 0))
    effort = flaws.gain * ca.fmin(ca.fmax(asked + added, lowest), highest) + flaws.load

    twisting = motor_speed - x[springs.velocities, 0]
    passed = springs.effort(twist, twisting)
    rates = ca.vertcat(
        slopes,
        (ramp[lagging, 0] - lagged) / drives.lag[lagging],
        twisting,
        (effort[springs.inputs, 0] - passed) / springs.motor_inertia,
        (at_motors[filtered, 0] - smoothed) / (flaws.velocity_filter or 1.0),
    )
    effort[springs.inputs, 0] = passed
    at_motors[filtered, 0] = smoothed
    start = ca.vertcat(ca.SX.zeros(sum(sizes[:3])), x[springs.velocities + filtered, 0])
    return Drivetrain(
        ca.Function("effort", [x, z], [effort]),
        ca.Function("rates", [x, z, slopes], [rates]),
        ca.Function("sensed", [x, z], [at_motors]),
        ca.Function("start", [x], [start]),
        springs,
    )
