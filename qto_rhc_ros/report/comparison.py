"""What a run is compared with, computed again from its parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.writing import to_parameters
from qto_rhc_ros.control.reference import time_optimal_plan
from qto_rhc_ros.design.goal import GoalDesign, design_goal
from qto_rhc_ros.errors import ModelError, QtoRhcError
from qto_rhc_ros.plants.geometry import Skeleton, load_skeleton, units
from qto_rhc_ros.plants.loading import load_constrained_plant, runs_code
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.records.record import RunRecord
from qto_rhc_ros.records.summary import first_command
from qto_rhc_ros.simulation.machine import SimulatedMachine

_MAX_LQ_STEPS = 20_000
_POINTS_ON_A_PLAN = 400
_DIVERGED = 1e3


@dataclass(frozen=True, eq=False)
class Motion:
    """States (k, n) and efforts (k, m) at k times, in seconds from 0. Each effort is held."""

    time: np.ndarray
    state: np.ndarray
    effort: np.ndarray


@dataclass(frozen=True, eq=False)
class Comparison:
    """Whatever could be computed. `note` says what is missing, and why."""

    plant: Plant | None = None
    skeleton: Skeleton | None = None
    units: tuple[str, ...] = ()
    design: GoalDesign | None = None
    time_optimal: Motion | None = None
    lq: Motion | None = None
    note: str = ""


def compare(record: RunRecord, trusted: bool, progress: Callable[[str], None]) -> Comparison:
    """Compute Ω, the time-optimal move and the LQ run from the start of `record`.

    A record is data from anywhere, so Python or xacro that it names is run only if `trusted`.
    """
    found = Comparison()
    missing = "Ω, the time-optimal move and the LQ run are left out"
    try:
        progress("Loading the model")
        config = config_from_parameters(record.parameters)
        if runs_code(config.plant) and not trusted:
            code = config.plant.constraints or config.plant.model
            raise ModelError(f"{code} is code, which a record alone never runs.")
        plant = load_constrained_plant(config)
        found = Comparison(plant, load_skeleton(config.plant), units(config.plant))
        design = design_goal(plant, config)
        found = replace(found, design=design)

        missing = "The time-optimal move and the LQ run are left out"
        first = first_command(record)
        start = record.state[first]
        if not np.isfinite(start).all():
            raise ModelError("The state at the first command is not known.")
        progress("Running the same start under LQ")
        lq = _under_lq(config, plant, design, start, record.time[-1] - record.time[first])
        found = replace(found, lq=lq)

        missing = "The time-optimal move is left out"
        progress("Solving for the time-optimal move")
        return replace(found, time_optimal=_time_optimal(config, plant, start))
    except QtoRhcError as error:
        advice = " Give the run's parameter file with --config to use its model."
        note = f"{missing}. {error}{advice if found.plant is None and not trusted else ''}"
        return replace(found, note=note)


def _time_optimal(config: Config, plant: Plant, start: np.ndarray) -> Motion:
    """Return the fastest plan, with its states filled in between the grid points."""
    from scipy.interpolate import CubicHermiteSpline

    plan = time_optimal_plan(config, start)
    times, states = [], []
    for k in np.flatnonzero(np.diff(plan.times) > 0):
        ends, values = plan.times[k : k + 2], plan.states[k : k + 2]
        rates = [plant.dynamics(x, plan.efforts[k]).full().ravel() for x in values]
        count = 1 + int(_POINTS_ON_A_PLAN * (ends[1] - ends[0]) / plan.times[-1])
        times.append(np.linspace(ends[0], ends[1], count, endpoint=False))
        states.append(CubicHermiteSpline(ends, values, rates)(times[-1]))
    time = np.concatenate([*times, plan.times[-1:]])
    held = np.minimum(np.searchsorted(plan.times, time, side="right"), len(plan.efforts)) - 1
    return Motion(time, np.concatenate([*states, plan.states[-1:]]), plan.efforts[held])


def _under_lq(
    config: Config, plant: Plant, design: GoalDesign, start: np.ndarray, duration: float
) -> Motion:
    """Run saturated LQ at the rate δ on the simulated plant, which it sees without noise."""
    changes = {"simulator.initial_state": start.tolist(), "simulator.engine": "model"}
    machine = SimulatedMachine(config_from_parameters(to_parameters(config) | changes))
    steps = int(min(duration / config.sample_time + 0.5, _MAX_LQ_STEPS))
    states, efforts = [], []
    for step in range(steps + 1):
        try:
            machine.advance(step * config.sample_time)
        except QtoRhcError:
            break  # it ran away, which is a result too
        error = plant.difference(machine.state, design.goal)
        effort = design.effort + design.sampled_gain @ error
        states.append(np.array(machine.state))
        efforts.append(np.clip(effort, plant.effort_min, plant.effort_max))
        if np.abs(error).max() > _DIVERGED * (1 + np.abs(start - design.goal).max()):
            break
        machine.command(efforts[-1])
    return Motion(config.sample_time * np.arange(len(states)), np.array(states), np.array(efforts))
