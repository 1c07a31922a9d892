"""What the schema says of one parameter: its kind, its default and its rules."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

STATES, INPUTS = "plant.states", "plant.inputs"
"""The parameters that give a vector its length."""

Known = Mapping[str, Any]
"""The valid values of the parameters declared earlier in the schema, by name."""


class Kind(Enum):
    """The type of a parameter. The value is its name in messages and docs."""

    FLAG = "true or false"
    INTEGER = "integer"
    NUMBER = "number"
    TEXT = "text"
    PATH = "path"
    MODEL = "model"
    NAMES = "list of names"
    VECTOR = "list of numbers"
    MATRIX = "matrix"
    KEYWORDS = "number, flag, text or list"


@dataclass(frozen=True)
class Rule:
    """A condition on a value. `text` completes the sentence "It must be ..."."""

    text: str
    holds: Callable[[Any, Known], Any]


@dataclass(frozen=True)
class Derived:
    """A default that depends on earlier parameters. `compute` may return `REQUIRED`."""

    text: str
    compute: Callable[[Known], Any]


REQUIRED: Derived = Derived("required", lambda known: REQUIRED)


@dataclass(frozen=True)
class Parameter:
    """One entry of the schema.

    Attributes:
        name: Dotted, and equal to its attribute path in `Config`.
        kind: Its type.
        description: Its meaning, with units.
        default: A plain value, None for "not given", `REQUIRED` or another `Derived`. A number
            fills a whole vector.
        rules: What a value must satisfy.
        size: For a vector or matrix, the parameter whose names give its length.
        broadcast: Whether a lone number stands for a whole vector.
        infinite: Whether `.inf` and `-.inf` count as numbers.
        neutral: For an addition to the paper, the value that turns it off.
    """

    name: str
    kind: Kind
    description: str
    default: Any = REQUIRED
    rules: tuple[Rule, ...] = ()
    size: str | None = None
    broadcast: bool = False
    infinite: bool = False
    neutral: Any = None

    @property
    def rule(self) -> str:
        """All of its rules, in words."""
        return "; ".join(rule.text for rule in self.rules)


def parameter(
    kind: Kind, description: str, default: Any = REQUIRED, *rules: Rule, **traits: Any
) -> Any:
    """Declare a dataclass field as a parameter. `traits` are further fields of `Parameter`."""
    return field(metadata={"parameter": Parameter("", kind, description, default, rules, **traits)})


def group() -> Any:
    """Declare a dataclass field whose type is a dataclass of further parameters."""
    return field()


def declared_in(section: Any, prefix: str = "") -> Iterator[Parameter]:
    """Yield the parameters of a dataclass and of those nested in it, in order."""
    for entry in fields(section):
        if is_dataclass(entry.type):
            yield from declared_in(entry.type, f"{prefix}{entry.name}.")
        else:
            yield replace(entry.metadata["parameter"], name=prefix + entry.name)


def assemble(section: Any, values: Known, prefix: str = "") -> Any:
    """Build a dataclass, and those nested in it, from valid values by dotted name."""
    return section(
        **{
            entry.name: assemble(entry.type, values, f"{prefix}{entry.name}.")
            if is_dataclass(entry.type)
            else values[prefix + entry.name]
            for entry in fields(section)
        }
    )
