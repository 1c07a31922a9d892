"""The conditions that the schema puts on values. On a vector they hold for each entry."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from qto_rhc_ros.config.parameter import Known, Rule

MAX_NAMES = 100
MAX_STATE = 1e6  # beyond it, a measured, wanted or simulated state is absurd
_ROUNDING = 1e-9


def above(bound: float | str) -> Rule:
    """Greater than a number, or than another parameter if that is given."""
    return _compared("greater than", operator.gt, bound)


def at_least(bound: float | str) -> Rule:
    """No less than a number, or than another parameter if that is given."""
    return _compared("at least", operator.ge, bound)


def below(bound: float | str) -> Rule:
    """Less than a number, or than another parameter if that is given."""
    return _compared("less than", operator.lt, bound)


def at_most(bound: float | str) -> Rule:
    """No greater than a number, or than another parameter if that is given."""
    return _compared("at most", operator.le, bound)


def at_most_samples(count: int) -> Rule:
    """A duration of no more than `count` sample times."""
    return Rule(
        f"at most {count} times sample_time",
        lambda value, known: value <= count * known["sample_time"] * (1 + _ROUNDING),
    )


def one_of(*choices: str) -> Rule:
    """One of a few words."""
    return Rule(" or ".join(choices), lambda value, known: value in choices)


def _compared(words: str, compare: Callable[[Any, Any], Any], bound: float | str) -> Rule:
    def holds(value: Any, known: Known) -> Any:
        other = known[bound] if isinstance(bound, str) else bound
        return other is None or np.all(compare(value, other))

    return Rule(f"{words} {bound}" if isinstance(bound, str) else f"{words} {bound:g}", holds)


def _is_interface(name: str) -> bool:
    joint, _, interface = name.rpartition("/")
    return bool(joint and interface) and name.isprintable() and name == name.strip()


def _is_positive_definite(matrix: Any, known: Known) -> bool:
    if not np.allclose(matrix, matrix.T, rtol=_ROUNDING, atol=0.0):
        return False
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


NAME_COUNT = Rule(f"1 to {MAX_NAMES} names", lambda names, known: 1 <= len(names) <= MAX_NAMES)
DISTINCT = Rule("free of repeats", lambda names, known: len(set(names)) == len(names))
INTERFACES = Rule(
    "of the form JOINT/INTERFACE", lambda names, known: all(map(_is_interface, names))
)
MEASURABLE = Rule(
    "of the form JOINT/position, JOINT/velocity or JOINT/effort",
    lambda names, known: all(
        _is_interface(name) and name.endswith(("/position", "/velocity", "/effort"))
        for name in names
    ),
)
AMONG_STATES = Rule(
    "taken from plant.states", lambda names, known: set(names) <= set(known["plant.states"])
)
POSITIVE_DEFINITE = Rule("symmetric and positive definite", _is_positive_definite)
PLAUSIBLE = Rule("within ±1e6", lambda value, known: np.all(np.abs(value) <= MAX_STATE))
