"""The parameters that describe the machine and its surroundings."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from qto_rhc_ros.config import rules
from qto_rhc_ros.config.parameter import (
    INPUTS,
    REQUIRED,
    STATES,
    Array,
    Derived,
    Kind,
    Known,
    Rule,
    parameter,
)
from qto_rhc_ros.config.rules import above, at_least, below


def _has_urdf(known: Known) -> bool:
    return bool(known["plant.model"].lower().endswith((".urdf", ".xacro")))


_FROM_URDF = Derived(
    "the URDF's; required for any other model",
    lambda known: None if _has_urdf(known) else REQUIRED,
)
_WITH_URDF = Rule(
    "given only with a URDF (another model takes plant.constraints)",
    lambda value, known: _has_urdf(known),
)
_BALLS = Rule(
    "four numbers for each ball, with a radius above 0",
    lambda values, known: len(values) % 4 == 0 and (values[3::4] > 0).all(),
)
_ASSIGNMENTS = Rule(
    "of the form NAME:=VALUE", lambda texts, known: all(text.find(":=") > 0 for text in texts)
)


# fmt: off
@dataclass(frozen=True, eq=False)
class PlantConfig:
    """The machine: its model, the names of its n states and m inputs, and its limits."""

    model: str = parameter(
        Kind.MODEL, "A built-in name, FILE.py:FUNCTION, MODULE:FUNCTION, FILE.urdf or FILE.xacro.")
    parameters: Mapping[str, Any] = parameter(
        Kind.KEYWORDS, "Passed to the model as keyword arguments.", {})
    xacro_args: tuple[str, ...] = parameter(
        Kind.NAMES, "The arguments of a xacro model, each as NAME:=VALUE.", (), _ASSIGNMENTS)
    states: tuple[str, ...] = parameter(
        Kind.NAMES, "The state x, in order, as ros2_control names its interfaces.",
        REQUIRED, rules.NAME_COUNT, rules.DISTINCT, rules.MEASURABLE)
    inputs: tuple[str, ...] = parameter(
        Kind.NAMES, "The input u, in the order of the command message.",
        REQUIRED, rules.NAME_COUNT, rules.DISTINCT, rules.INTERFACES)
    angles: tuple[str, ...] = parameter(
        Kind.NAMES, "The states that repeat every 2π.", (), rules.DISTINCT, rules.AMONG_STATES)
    unmeasured: tuple[str, ...] = parameter(
        Kind.NAMES, "The states that no message carries. They are estimated, and may be NaN in "
        "`step`.", (), rules.DISTINCT, rules.AMONG_STATES)
    effort_min: Array | None = parameter(
        Kind.VECTOR, "The lowest effort of each input.", _FROM_URDF, size=INPUTS)
    effort_max: Array | None = parameter(
        Kind.VECTOR, "The highest effort of each input.",
        _FROM_URDF, above("plant.effort_min"), size=INPUTS)
    state_min: Array | None = parameter(
        Kind.VECTOR, "Lower state limits, -.inf for none. If not given: the URDF's, or none.",
        None, below(inf), size=STATES, infinite=True)
    state_max: Array | None = parameter(
        Kind.VECTOR, "Upper state limits, .inf for none. If not given: the URDF's, or none.",
        None, above(-inf), above("plant.state_min"), size=STATES, infinite=True)
    constraints: str | None = parameter(
        Kind.MODEL, "FILE.py:FUNCTION. It takes x and returns expressions, each kept at or "
        "below 0.", None)


@dataclass(frozen=True, eq=False)
class DriveConfig:
    """What stands between a command and the effort on its joint."""

    rate_limit: Array = parameter(
        Kind.VECTOR, "The fastest change of each effort, per second. Commands keep to it.",
        inf, above(0), size=INPUTS, broadcast=True, infinite=True)
    lag: Array = parameter(
        Kind.VECTOR, "Each drive's time constant, in seconds.",
        0.0, at_least(0), size=INPUTS, broadcast=True)
    friction: Array | None = parameter(
        Kind.VECTOR, "Coulomb friction on each input's joint, as an effort. If not given: the "
        "URDF's, or 0.", None, at_least(0), size=INPUTS, broadcast=True)
    no_load_speed: Array = parameter(
        Kind.VECTOR, "The speed at which a motor's driving effort has fallen, in a line, to zero.",
        inf, above(0), size=INPUTS, broadcast=True, infinite=True)
    compensates_gravity: bool = parameter(
        Kind.FLAG, "The driver adds gravity's torque itself, so commands leave it out.", False)


@dataclass(frozen=True, eq=False)
class WorkspaceConfig:
    """What the links of a URDF stay out of. Lengths are in metres, in its root frame."""

    floor: float | None = parameter(
        Kind.NUMBER, "A height that moving links stay above.", None, _WITH_URDF)
    spheres: Array | None = parameter(
        Kind.VECTOR, "x, y, z and radius of each ball that links stay out of, as one flat list.",
        None, _WITH_URDF, _BALLS)
    link_radius: float = parameter(
        Kind.NUMBER, "How thick a link is taken to be, about the lines between its joints.",
        0.05, at_least(0))
# fmt: on
