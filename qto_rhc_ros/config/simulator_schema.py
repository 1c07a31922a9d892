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
    group,
    parameter,
)
from qto_rhc_ros.config.rules import above, at_least, at_most, at_most_samples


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
    record: str = parameter(Kind.PATH, "Where the node writes a run record of the true states.", "")
    seed: int = parameter(Kind.INTEGER, "Seeds the noise and the drop-outs.", 0, at_least(0))
    noise: Array = parameter(
        Kind.VECTOR, "The standard deviation of each state's sensor noise.",
        0.0, at_least(0), size=STATES, broadcast=True)
    quantum: Array = parameter(
        Kind.VECTOR, "The step of each state's encoder; 0 for none.",
        0.0, at_least(0), size=STATES, broadcast=True)
    positions_only: bool = parameter(Kind.FLAG, "Measure no velocities.", False)
    delay: float = parameter(
        Kind.NUMBER, "Seconds until a command acts.", 0.0, at_least(0), at_most_samples(1000))
    dropout: float = parameter(
        Kind.NUMBER, "The probability that a state message is lost.", 0.0, at_least(0), at_most(1))
    gain: Array = parameter(
        Kind.VECTOR, "Each actuator's true effort for a command of 1.",
        1.0, size=INPUTS, broadcast=True)
    load: Array = parameter(
        Kind.VECTOR, "A constant effort added to each input.", 0.0, size=INPUTS, broadcast=True)
    friction: Array = parameter(
        Kind.VECTOR, "Coulomb friction on each input's joint, as an effort.",
        0.0, at_least(0), size=INPUTS, broadcast=True)
    parameters: Mapping[str, Any] = parameter(
        Kind.KEYWORDS, "Overrides plant.parameters.NAME in the simulated plant only.", {})
    push: PushConfig = group()
# fmt: on
