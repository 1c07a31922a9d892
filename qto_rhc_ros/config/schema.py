"""Every parameter, declared once.

Validation, the nodes' declarations and docs/parameters.md all come from these fields. A rule or a
derived default may refer only to parameters declared before its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.config import rules
from qto_rhc_ros.config.parameter import REQUIRED, Derived, Kind, declared_in, group, parameter
from qto_rhc_ros.config.rules import above, at_least, at_most, at_most_samples, below

Array = NDArray[np.float64]

_N = "plant.states"
_M = "plant.inputs"

_FROM_URDF = Derived(
    "the URDF's; required for any other model",
    lambda known: None if known["plant.model"].lower().endswith((".urdf", ".xacro")) else REQUIRED,
)


def _three_samples_or(seconds: float) -> Derived:
    return Derived(
        f"{seconds:g}, or 3 δ if that is longer",
        lambda known: max(seconds, 3 * known["sample_time"]),
    )


# fmt: off
@dataclass(frozen=True, eq=False)
class PlantConfig:
    """The machine: its model, the names of its n states and m inputs, and its limits."""

    model: str = parameter(
        Kind.MODEL, "A built-in name, FILE.py:FUNCTION, MODULE:FUNCTION or FILE.urdf.")
    parameters: Mapping[str, Any] = parameter(
        Kind.KEYWORDS, "Passed to the model as keyword arguments.", {})
    states: tuple[str, ...] = parameter(
        Kind.NAMES, "The state x, in order, as ros2_control names its interfaces.",
        REQUIRED, rules.NAME_COUNT, rules.DISTINCT, rules.MEASURABLE)
    inputs: tuple[str, ...] = parameter(
        Kind.NAMES, "The input u, in the order of the command message.",
        REQUIRED, rules.NAME_COUNT, rules.DISTINCT, rules.INTERFACES)
    angles: tuple[str, ...] = parameter(
        Kind.NAMES, "The states that repeat every 2π.", (), rules.DISTINCT, rules.AMONG_STATES)
    effort_min: Array | None = parameter(
        Kind.VECTOR, "The lowest effort of each input.", _FROM_URDF, size=_M)
    effort_max: Array | None = parameter(
        Kind.VECTOR, "The highest effort of each input.",
        _FROM_URDF, above("plant.effort_min"), size=_M)
    state_min: Array | None = parameter(
        Kind.VECTOR, "Lower state limits, -.inf for none. If not given: the URDF's, or none.",
        None, below(inf), size=_N, infinite=True)
    state_max: Array | None = parameter(
        Kind.VECTOR, "Upper state limits, .inf for none. If not given: the URDF's, or none.",
        None, above(-inf), above("plant.state_min"), size=_N, infinite=True)


@dataclass(frozen=True, eq=False)
class CostConfig:
    """The running cost L = x'Wx + u'Ru, about the goal."""

    state_weights: Array = parameter(
        Kind.MATRIX, "W: its diagonal, or all of it row by row.",
        REQUIRED, rules.POSITIVE_DEFINITE, size=_N)
    effort_weights: Array = parameter(
        Kind.MATRIX, "R: its diagonal, or all of it row by row.",
        REQUIRED, rules.POSITIVE_DEFINITE, size=_M)


@dataclass(frozen=True, eq=False)
class AdaptationConfig:
    """The passage from time-optimal control (ε = 0) to stabilising control (ε = 1)."""

    box: Array = parameter(
        Kind.VECTOR, "B: half-widths about the goal. Inside it, ε grows.",
        REQUIRED, above(0), size=_N)
    xi: float = parameter(
        Kind.NUMBER, "ξ: the share of each step's fall in V that is not spent on raising ε.",
        0.1, above(0), below(1))
    initial_epsilon: float = parameter(
        Kind.NUMBER, "ε₀: the first value of ε.", 0.0, at_least(0), at_most(1))
    restart_factor: float = parameter(
        Kind.NUMBER, "When the state is thrown outside this multiple of B, ε returns to 0.",
        2.0, above(1), infinite=True, neutral=inf)
    wait_for_arrival: bool = parameter(
        Kind.FLAG, "A move from outside B keeps ε at 0 inside B while much of its way is left.",
        True, neutral=False)
    soften_when_late: bool = parameter(
        Kind.FLAG, "ε grows outside B too, once a move has lost more time than it has left.",
        True, neutral=False)


@dataclass(frozen=True, eq=False)
class TerminalSetConfig:
    """The set Ω = {x'Hx ≤ α} in which a plan ends, and the terminal cost ρ k x'Hx."""

    alpha: float | None = parameter(
        Kind.NUMBER, "α. If not given: the largest that passes the check of Lemma 5.1.",
        None, above(0))
    cost_factor: float = parameter(Kind.NUMBER, "k in the terminal cost.", 1.1, above(1))
    rho: float = parameter(Kind.NUMBER, "The first value of ρ.", 100.0, at_least(1))
    gamma: float = parameter(
        Kind.NUMBER, "γ: the factor by which step 2a raises ρ.", 2.0, above(1))
    max_rho: float = parameter(
        Kind.NUMBER, "Step 2a raises ρ no further than this.",
        Derived("1e6, or ρ if that is larger", lambda known: max(1e6, known["terminal_set.rho"])),
        at_least("terminal_set.rho"), infinite=True, neutral=inf)
    relax_rho: bool = parameter(
        Kind.FLAG, "Let ρ fall toward 1 once ε is 1, so that the loop ends as the LQ controller.",
        True, neutral=False)


@dataclass(frozen=True, eq=False)
class EstimatorConfig:
    """From measurements to the state that is planned from."""

    enabled: bool = parameter(
        Kind.FLAG, "Filter noise, and estimate each actuator's gain, a constant load and an "
        "undeclared delay. Missing velocities are recovered either way.", True, neutral=False)


@dataclass(frozen=True, eq=False)
class SafetyConfig:
    """What counts as a fault, and what is sent after one."""

    effort: Array = parameter(
        Kind.VECTOR, "The safe effort.",
        0.0, at_least("plant.effort_min"), at_most("plant.effort_max"), size=_M)
    state_timeout: float = parameter(
        Kind.NUMBER, "The greatest age of a usable state, in seconds.",
        _three_samples_or(0.2), above(0))
    frozen_timeout: float = parameter(
        Kind.NUMBER, "Seconds for which states may stay the same while the effort should move "
        "them.", _three_samples_or(0.5), above(0))
    command_timeout: float = parameter(
        Kind.NUMBER, "Seconds without a command after which the guard sends the safe effort.",
        _three_samples_or(0.25), above("sample_time"))
    plan_timeout: float = parameter(
        Kind.NUMBER, "Seconds for which the LQ law goes on outside Ω after the last plan has "
        "ended, so that the search after a push can finish.", 1.0, at_least(0))
    solver_timeout: float = parameter(
        Kind.NUMBER, "Seconds after which a solve has its process killed.", 10.0, above(0))
    require_guard: bool = parameter(
        Kind.FLAG, "Command nothing until qto_rhc_guard is seen listening. robot.launch.py sets "
        "it when it starts the guard.", False)
    auto_resume: bool = parameter(
        Kind.FLAG, "Resume control when a fault has cleared, without being activated again.",
        False)


@dataclass(frozen=True, eq=False)
class PushConfig:
    """One push on the simulated plant."""

    time: float = parameter(
        Kind.NUMBER, "When the push comes, in seconds after the first command.",
        inf, at_least(0), infinite=True)
    change: Array = parameter(
        Kind.VECTOR, "The jump of the state at the push.", 0.0, rules.PLAUSIBLE, size=_N)


@dataclass(frozen=True, eq=False)
class SimulatorConfig:
    """The simulated plant and its faults. None of this changes the controller."""

    initial_state: Array | None = parameter(
        Kind.VECTOR, "Where the plant starts. A simulation needs it.",
        None, rules.PLAUSIBLE, size=_N)
    engine: str = parameter(
        Kind.TEXT, "What computes the motion: the controller's model, or MuJoCo from the URDF.",
        "model", rules.one_of("model", "mujoco"))
    rate: float = parameter(
        Kind.NUMBER, "States that the node publishes a second.",
        Derived("100, or 1/δ if that is higher", lambda known: max(100, 1 / known["sample_time"])),
        above(0), at_most(100_000))
    lockstep: bool = parameter(
        Kind.FLAG, "Publish /clock and wait for the controller, in place of real time.", False)
    duration: float = parameter(
        Kind.NUMBER, "Seconds after the first command at which the node stops; 0 for never.",
        0.0, at_least(0))
    record: str = parameter(Kind.PATH, "Where the node writes a run record of the true states.", "")
    seed: int = parameter(Kind.INTEGER, "Seeds the noise and the drop-outs.", 0, at_least(0))
    noise: Array = parameter(
        Kind.VECTOR, "The standard deviation of each state's sensor noise.",
        0.0, at_least(0), size=_N, broadcast=True)
    quantum: Array = parameter(
        Kind.VECTOR, "The step of each state's encoder; 0 for none.",
        0.0, at_least(0), size=_N, broadcast=True)
    positions_only: bool = parameter(Kind.FLAG, "Measure no velocities.", False)
    delay: float = parameter(
        Kind.NUMBER, "Seconds until a command acts.", 0.0, at_least(0), at_most_samples(1000))
    dropout: float = parameter(
        Kind.NUMBER, "The probability that a state message is lost.", 0.0, at_least(0), at_most(1))
    gain: Array = parameter(
        Kind.VECTOR, "Each actuator's true effort for a command of 1.",
        1.0, size=_M, broadcast=True)
    load: Array = parameter(
        Kind.VECTOR, "A constant effort added to each input.", 0.0, size=_M, broadcast=True)
    friction: Array = parameter(
        Kind.VECTOR, "Coulomb friction on each input's joint, as an effort.",
        0.0, at_least(0), size=_M, broadcast=True)
    parameters: Mapping[str, Any] = parameter(
        Kind.KEYWORDS, "Overrides plant.parameters.NAME in the simulated plant only.", {})
    push: PushConfig = group()


@dataclass(frozen=True, eq=False)
class Config:
    """Valid parameters, with defaults filled in. Arrays are read-only; W and R are matrices."""

    plant: PlantConfig = group()
    sample_time: float = parameter(
        Kind.NUMBER, "δ: seconds between commands.", REQUIRED, at_least(1e-4), at_most(3600))
    min_horizon: float = parameter(
        Kind.NUMBER, "T_min: the shortest horizon, in seconds.",
        REQUIRED, above(0), at_least("sample_time"), at_most_samples(2000))
    goal: Array = parameter(Kind.VECTOR, "The state to reach.", 0.0, rules.PLAUSIBLE, size=_N)
    delay: float = parameter(
        Kind.NUMBER, "Seconds from a state's stamp until its effort acts, beyond what the node "
        "can measure.", 0.0, at_least(0), at_most_samples(1000))
    effort_reserve: float = parameter(
        Kind.NUMBER, "The share of the effort kept in reserve on the last part of a plan. "
        "Unless it is 0, a joint that keeps overshooting its turn gets a larger one.",
        0.1, at_least(0), at_most(0.5), neutral=0.0)
    search_again: bool = parameter(
        Kind.FLAG, "Search afresh when the plan misses Ω, or its arrival time moves: after a push, "
        "or with a new estimate of the actuators.", True, neutral=False)
    autostart: bool = parameter(
        Kind.FLAG, "Configure and activate the controller node without being asked.", False)
    dry_run: bool = parameter(Kind.FLAG, "Compute and report, but command nothing.", False)
    record: str = parameter(Kind.PATH, "Where the controller node writes its run record.", "")
    cost: CostConfig = group()
    adaptation: AdaptationConfig = group()
    terminal_set: TerminalSetConfig = group()
    estimator: EstimatorConfig = group()
    safety: SafetyConfig = group()
    simulator: SimulatorConfig = group()
# fmt: on


PARAMETERS = tuple(declared_in(Config))
