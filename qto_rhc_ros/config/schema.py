"""Every parameter, declared once.

Validation, the nodes' declarations and docs/parameters.md all come from these fields. A rule or a
derived default may refer only to parameters declared before its own.
"""

from dataclasses import dataclass
from math import inf

from qto_rhc_ros.config import rules
from qto_rhc_ros.config.machine_schema import DriveConfig, PlantConfig, WorkspaceConfig
from qto_rhc_ros.config.parameter import (
    INPUTS,
    REQUIRED,
    STATES,
    Array,
    Derived,
    Kind,
    declared_in,
    group,
    parameter,
)
from qto_rhc_ros.config.rules import above, at_least, at_most, at_most_samples, below
from qto_rhc_ros.config.safety_schema import SafetyConfig
from qto_rhc_ros.config.simulator_schema import SimulatorConfig


# fmt: off
@dataclass(frozen=True, eq=False)
class CostConfig:
    """The running cost L = x'Wx + u'Ru, about the goal."""

    state_weights: Array = parameter(
        Kind.MATRIX, "W: its diagonal, or all of it row by row.",
        REQUIRED, rules.POSITIVE_DEFINITE, size=STATES)
    effort_weights: Array = parameter(
        Kind.MATRIX, "R: its diagonal, or all of it row by row.",
        REQUIRED, rules.POSITIVE_DEFINITE, size=INPUTS)
    effort_price: float = parameter(
        Kind.NUMBER, "The seconds that one second at an effort's limit is worth, during the whole "
        "move. It grows with the square of the effort beyond the holding effort.",
        0.0, at_least(0), neutral=0.0)
    change_price: float = parameter(
        Kind.NUMBER, "Likewise for one second of changing an effort by its limit each second.",
        0.0, at_least(0), neutral=0.0)


@dataclass(frozen=True, eq=False)
class AdaptationConfig:
    """The passage from time-optimal control (ε = 0) to stabilising control (ε = 1)."""

    box: Array = parameter(
        Kind.VECTOR, "B: half-widths about the goal. Inside it, ε grows.",
        REQUIRED, above(0), size=STATES)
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
        Kind.FLAG, "A move that loses much time lowers the trust in the model.",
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
        Kind.FLAG, "Filter noise and wild samples, learn gains, loads, friction, delay and "
        "offsets, and slow down when the model predicts badly. Missing states are estimated "
        "either way.", True, neutral=False)
    learn: tuple[str, ...] = parameter(
        Kind.NAMES, "Names from plant.parameters to learn while running. A URDF has `payload`, in "
        "kg at its last link. Any joint without a motor has `JOINT/friction`.", (), rules.DISTINCT)


@dataclass(frozen=True, eq=False)
class Config:
    """Valid parameters, with defaults filled in. Arrays are read-only; W and R are matrices."""

    plant: PlantConfig = group()
    sample_time: float = parameter(
        Kind.NUMBER, "δ: seconds between commands.", REQUIRED, at_least(1e-4), at_most(3600))
    min_horizon: float = parameter(
        Kind.NUMBER, "T_min: the shortest horizon, in seconds.",
        REQUIRED, above(0), at_least("sample_time"), at_most_samples(2000))
    goal: Array = parameter(Kind.VECTOR, "The state to reach.", 0.0, rules.PLAUSIBLE, size=STATES)
    delay: float = parameter(
        Kind.NUMBER, "Seconds from a state's stamp until its effort acts, beyond what the node "
        "can measure.", 0.0, at_least(0), at_most_samples(1000))
    effort_reserve: float = parameter(
        Kind.NUMBER, "The share of the effort kept in reserve on the last part of a plan.",
        0.1, at_least(0), at_most(0.5), neutral=0.0)
    search_again: bool = parameter(
        Kind.FLAG, "Search afresh when the plan misses Ω, or its arrival time moves: after a push, "
        "or with a new estimate of the actuators.", True, neutral=False)
    autostart: bool = parameter(
        Kind.FLAG, "Configure and activate the controller node without being asked.", False)
    dry_run: bool = parameter(Kind.FLAG, "Compute and report, but command nothing.", False)
    record: str = parameter(Kind.PATH, "Where the controller node writes its run record.", "")
    drive: DriveConfig = group()
    workspace: WorkspaceConfig = group()
    cost: CostConfig = group()
    adaptation: AdaptationConfig = group()
    terminal_set: TerminalSetConfig = group()
    estimator: EstimatorConfig = group()
    safety: SafetyConfig = group()
    simulator: SimulatorConfig = group()
# fmt: on


PARAMETERS = tuple(declared_in(Config))
