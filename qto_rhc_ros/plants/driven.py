"""The machine together with its drives, as one ordinary plant to design and plan for.

Efforts here are those that reach the joint, after the motor's gain and a load. Where the change of
an effort is limited or priced, the effort becomes a state and its rate the input. A lag adds one
more state. These states follow the machine's own.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import scipy.linalg

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.plants.drives import Drives, drives_of
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Constraints, Mechanism, Plant

SLIDING = 0.5  # of B: planned friction turns over within it, and so is smooth on a move's scale
_SLEW_SHARE = 0.25  # the LQ law changes an effort within this share of the drive's time to do so
_LAG_WEIGHT = 1e-3  # of R, on a lagging effort: W must be definite, and the command is priced


@dataclass(frozen=True, eq=False)
class DrivenPlant:
    """A machine, its drives, and the plant and parameters that plans are made with.

    Attributes:
        machine: The plant as the user described it.
        drives: Its drives.
        plant: Both together. Its p is the machine's, then each input's friction, the speed over
            which that turns over, and its lag.
        config: The parameters, with the goal, the weights and B extended to the drives' states.
        ramped: The inputs whose effort is a state.
        lagging: The inputs whose lag is a state.
        short_lag: The mean lag of the others, in seconds. Below δ/2, a lag is taken as a delay.
        rubbing: The inputs for which `plant` has friction, be it declared or to be learnt.
    """

    machine: Plant
    drives: Drives
    plant: Plant
    config: Config
    ramped: list[int]
    lagging: list[int]
    short_lag: float
    rubbing: list[int]

    def values(self, own: np.ndarray, friction: np.ndarray) -> np.ndarray:
        """The p of `plant`, with other parameters of the machine and another friction."""
        return np.concatenate([own, friction, self.plant.values[len(own) + len(friction) :]])


def load_driven_plant(config: Config) -> DrivenPlant:
    """Build the machine of `config` with its drives. Raises ModelError or ConfigError."""
    machine = load_constrained_plant(config)
    drives = drives_of(config, machine)
    is_ramped = np.isfinite(drives.rate_limit) | (config.cost.change_price > 0)
    is_lagging = drives.lag >= config.sample_time / 2
    may_rub = (drives.friction > 0) | (config.estimator.enabled & (drives.speeds >= 0))
    ramped, lagging, rubbing = (
        np.flatnonzero(mask).tolist() for mask in (is_ramped, is_lagging, may_rub)
    )
    short_lag = float(np.mean(drives.lag * ~is_lagging))
    bare = DrivenPlant(machine, drives, machine, config, ramped, lagging, short_lag, rubbing)
    return dataclasses.replace(bare, plant=_joined(bare), config=_extended(bare))


def planned_friction(plant: Plant, speed: Any, effort: Any, sliding_speed: Any) -> Any:
    """The share of each joint's friction that plans allow for, with the sign of its speed.

    Commands make up for the rest: for all of it while the effort is far from its limits, and for
    none of it at a limit. So a plan is smooth at rest, and exact at full effort.
    """
    middle, half = (plant.effort_max + plant.effort_min) / 2, _half_range(plant)
    return speed / (speed**2 + sliding_speed**2) ** 0.5 * ((effort - middle) / half) ** 2


def _half_range(plant: Plant) -> np.ndarray:
    return (plant.effort_max - plant.effort_min) / 2


def _fastest_change(driven: DrivenPlant) -> np.ndarray:
    whole_range = 2 * _half_range(driven.machine) / driven.config.sample_time
    return np.minimum(driven.drives.rate_limit, whole_range)


def _joined(driven: DrivenPlant) -> Plant:
    machine, drives, config = driven.machine, driven.drives, driven.config
    ramped, lagging, rubbing = driven.ramped, driven.lagging, driven.rubbing
    n, m, count = len(machine.states), len(machine.inputs), len(machine.parameters)
    sliding_speed = np.where(
        drives.speeds >= 0, config.adaptation.box[drives.speeds] * SLIDING, 1.0
    )
    parameters = dict(machine.parameters)
    for label, values in [
        ("friction", drives.friction), ("sliding speed", sliding_speed), ("lag", drives.lag),
    ]:  # fmt: skip
        parameters |= {f"{label} {i}": float(value) for i, value in enumerate(values)}

    x, u = ca.SX.sym("x", n + len(ramped + lagging)), ca.SX.sym("u", m)
    p = ca.SX.sym("p", len(parameters))
    own, friction, sliding, lag = ca.vertsplit(p, [0, *range(count, count + 3 * m + 1, m)])
    asked = _replaced(u, ramped, x[n:, 0])
    acting = _replaced(asked, lagging, x[n + len(ramped) :, 0])
    drag = friction * planned_friction(machine, drives.joint_speeds(x), acting, sliding)
    net = _replaced(acting, rubbing, (acting - drag)[rubbing, 0])
    rates = [machine.model(x[:n], net, own), u[ramped, 0], ((asked - acting) / lag)[lagging, 0]]

    bodies = machine.mechanism
    if bodies is not None:
        motion = bodies.inverse.sx_in()[:3]
        bodies = Mechanism(
            ca.Function("inverse", [*motion, p], [bodies.inverse(*motion, own)]),
            ca.Function("applied", [x, u, p], [bodies.applied(x[:n], net, own)]),
            bodies.positions,
            bodies.velocities,
        )
    change, limit, free = _fastest_change(driven), _half_range(machine), np.full(m, np.inf)
    is_ramped = np.isin(np.arange(m), ramped)
    effort_price, change_price = config.cost.effort_price, config.cost.change_price
    wear = np.r_[np.zeros(n), effort_price / limit[ramped] ** 2, np.zeros(len(lagging))]
    wear = np.r_[wear, np.where(is_ramped, change_price, effort_price) / limit**2]
    return Plant(
        model=ca.Function("model", [x, u, p], [ca.densify(ca.vertcat(*rates))]),
        parameters=parameters,
        states=(
            *machine.states,
            *(f"{joint_of(machine.inputs[i])}/command" for i in ramped),
            *(f"{joint_of(machine.inputs[i])}/lagging effort" for i in lagging),
        ),
        inputs=machine.inputs,
        angles=np.r_[machine.angles, np.zeros(len(ramped + lagging), dtype=bool)],
        effort_min=np.where(is_ramped, -change, machine.effort_min),
        effort_max=np.where(is_ramped, change, machine.effort_max),
        state_min=np.r_[machine.state_min, machine.effort_min[ramped], -free[lagging]],
        state_max=np.r_[machine.state_max, machine.effort_max[ramped], free[lagging]],
        mechanism=bodies,
        constraints=_constraints(driven, x, u, acting),
        wear=wear if wear.any() else None,
        ramped=tuple(ramped),
        lagging=tuple(lagging),
    )


def _replaced(column: ca.SX, indices: list[int], values: ca.SX) -> ca.SX:
    result = ca.SX(column)
    for place, index in enumerate(indices):
        result[index] = values[place]
    return result


def _constraints(driven: DrivenPlant, x: ca.SX, u: ca.SX, acting: ca.SX) -> Constraints | None:
    """The machine's own, then the line on which each motor's effort falls with its speed."""
    machine, own = driven.machine, driven.machine.constraints
    rows, symbols, values, names = [], [], list[float](), list[str]()
    if own is not None:
        symbols.append(ca.SX.sym("c", len(own.values)))
        rows.append(own.function(x[: len(machine.states)], acting, symbols[0]))
        values, names = own.values.tolist(), list(own.names)
    speeds = driven.drives.joint_speeds(x)
    for i in np.flatnonzero(np.isfinite(driven.drives.no_load_speed)).tolist():
        for sign, limit in ((1, machine.effort_max[i]), (-1, machine.effort_min[i])):
            if sign * limit > 0:
                symbols.append(c := ca.SX.sym("c", 2))
                rows.append(acting[i] / c[0] + sign * speeds[i] / c[1] - 1)
                values += [limit, driven.drives.no_load_speed[i]]
                names.append(f"drive.no_load_speed of {machine.inputs[i]}")
    if not rows:
        return None
    function = ca.Function("constraints", [x, u, ca.vertcat(*symbols)], [ca.vertcat(*rows)])
    return Constraints(function, np.array(values), tuple(names))


def _extended(driven: DrivenPlant) -> Config:
    """R moves to the effort's state. A rate is priced so that the LQ law respects the drive."""
    config, ramped, lagging = driven.config, driven.ramped, driven.lagging
    if not ramped + lagging:
        return config
    R, limit = np.array(config.cost.effort_weights), _half_range(driven.machine)
    W = scipy.linalg.block_diag(
        config.cost.state_weights,
        R[np.ix_(ramped, ramped)],
        _LAG_WEIGHT * R[np.ix_(lagging, lagging)],
    )
    slewing = np.maximum(_SLEW_SHARE * limit / _fastest_change(driven), config.sample_time / 2)
    rate_weights = (R.diagonal() * slewing**2)[ramped]
    R[ramped, :] = R[:, ramped] = 0
    R[ramped, ramped] = rate_weights
    box = np.r_[config.adaptation.box, 2 * limit[ramped + lagging]]  # any effort is inside B
    return dataclasses.replace(
        config,
        goal=np.r_[config.goal, np.zeros(len(ramped + lagging))],
        cost=dataclasses.replace(config.cost, state_weights=W, effort_weights=R),
        adaptation=dataclasses.replace(config.adaptation, box=box),
    )
