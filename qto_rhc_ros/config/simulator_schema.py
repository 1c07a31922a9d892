"""The parameters under ``simulator``."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from qto_rhc_ros.config import rules
from qto_rhc_ros.config.parameter import (
    INPUTS,
    STATES,
    Array,
    Derived,
    Kind,
    Rule,
    group,
    parameter,
)
from qto_rhc_ros.config.rules import above, at_least, at_most, at_most_samples

_TWO_INPUTS = Rule(
    "two names from plant.inputs",
    lambda names, known: len(names) in (0, 2) and set(names) <= set(known["plant.inputs"]),
)


# fmt: off
@dataclass(frozen=True, eq=False)
class PushConfig:
    """One push on the simulated plant."""

    time: float = parameter(
        Kind.NUMBER, "When the push comes, in seconds after the first command.",
        inf, at_least(0), infinite=True)
    change: Array = parameter(
        Kind.VECTOR, "The jump of the state at the push.", 0.0, rules.PLAUSIBLE, size=STATES)


@dataclass(frozen=True, eq=False)
class WildSampleConfig:
    """One measurement that is far off."""

    time: float = parameter(
        Kind.NUMBER, "The first measurement from this time on is wild.",
        inf, at_least(0), infinite=True)
    change: Array = parameter(Kind.VECTOR, "What is added to it.", 0.0, size=STATES)


@dataclass(frozen=True, eq=False)
class FlexConfig:
    """A spring between each motor and its joint. The encoder is on the motor."""

    frequency: Array = parameter(
        Kind.VECTOR, "The resonance of each motor against its joint, in Hz; .inf for none. The "
        "motor has about a fifth of the joint's inertia, and carries the encoder.",
        inf, above(0), size=INPUTS, broadcast=True, infinite=True)
    damping: Array = parameter(
        Kind.VECTOR, "The damping ratio of that resonance.",
        0.05, at_least(0), at_most(10), size=INPUTS, broadcast=True)


@dataclass(frozen=True, eq=False)
class SimulatorConfig:
    """The simulated plant and its faults. None of this changes the controller."""

    initial_state: Array | None = parameter(
        Kind.VECTOR, "Where the plant starts. A simulation needs it.",
        None, rules.PLAUSIBLE, size=STATES)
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
    held: bool = parameter(
        Kind.FLAG, "Hold the plant still until the first command. If false, it may fall.", True)
    solve_time: float = parameter(
        Kind.NUMBER, "Simulated seconds that each solve takes in `simulate`.",
        0.0, at_least(0), at_most_samples(1000))
    record: str = parameter(Kind.PATH, "Where the node writes a run record of the true states.", "")
    seed: int = parameter(Kind.INTEGER, "Seeds the noise and the drop-outs.", 0, at_least(0))
    noise: Array = parameter(
        Kind.VECTOR, "The standard deviation of each state's sensor noise.",
        0.0, at_least(0), size=STATES, broadcast=True)
    quantum: Array = parameter(
        Kind.VECTOR, "The step of each state's encoder; 0 for none.",
        0.0, at_least(0), size=STATES, broadcast=True)
    offset: Array = parameter(
        Kind.VECTOR, "What each sensor reads when its state is zero.",
        0.0, rules.PLAUSIBLE, size=STATES)
    sensor_gain: Array = parameter(
        Kind.VECTOR, "Each sensor's reading for a change of 1; -1 if it is reversed.",
        1.0, rules.PLAUSIBLE, size=STATES, broadcast=True)
    velocity_filter: float = parameter(
        Kind.NUMBER, "The time constant with which measured velocities lag, in seconds.",
        0.0, at_least(0))
    positions_only: bool = parameter(Kind.FLAG, "Measure no velocities.", False)
    delay: float = parameter(
        Kind.NUMBER, "Seconds until a command acts.", 0.0, at_least(0), at_most_samples(1000))
    dropout: float = parameter(
        Kind.NUMBER, "The probability that a state message is lost.", 0.0, at_least(0), at_most(1))
    gain: Array = parameter(
        Kind.VECTOR, "Each actuator's true effort for a command of 1; -1 if it is reversed.",
        1.0, size=INPUTS, broadcast=True)
    load: Array = parameter(
        Kind.VECTOR, "A constant effort added to each input.", 0.0, size=INPUTS, broadcast=True)
    swapped: tuple[str, ...] = parameter(
        Kind.NAMES, "Two inputs that get each other's commands.", (), rules.DISTINCT, _TWO_INPUTS)
    friction: Array | None = parameter(
        Kind.VECTOR, "Coulomb friction on each input's joint, as an effort; MuJoCo adds it to the "
        "URDF's. If not given: drive.friction.", None, at_least(0), size=INPUTS, broadcast=True)
    rate_limit: Array | None = parameter(
        Kind.VECTOR, "The true rate limit of each drive. If not given: drive.rate_limit.",
        None, above(0), size=INPUTS, broadcast=True, infinite=True)
    lag: Array | None = parameter(
        Kind.VECTOR, "The true time constant of each drive. If not given: drive.lag.",
        None, at_least(0), size=INPUTS, broadcast=True)
    no_load_speed: Array | None = parameter(
        Kind.VECTOR, "The true no-load speed of each motor. If not given: drive.no_load_speed.",
        None, above(0), size=INPUTS, broadcast=True, infinite=True)
    compensates_gravity: bool | None = parameter(
        Kind.FLAG, "The driver truly adds gravity's torque. If not given: "
        "drive.compensates_gravity.", None)
    backlash: Array = parameter(
        Kind.VECTOR, "The whole play between each motor and its joint, as a position.",
        0.0, at_least(0), size=INPUTS, broadcast=True)
    flex: FlexConfig = group()
    parameters: Mapping[str, Any] = parameter(
        Kind.KEYWORDS, "Overrides plant.parameters.NAME in the simulated plant only.", {})
    push: PushConfig = group()
    wild_sample: WildSampleConfig = group()
# fmt: on
