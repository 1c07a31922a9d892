"""A caller's states and goals as arrays, or an error that says what is wrong with them."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.config.rules import MAX_STATE
from qto_rhc_ros.errors import StateError


def vector(values: ArrayLike, names: tuple[str, ...], what: str) -> np.ndarray:
    """A new array with one number for each of the `names`. Raises StateError."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise StateError(f"A {what} must be a list of numbers, and is {values!r:.80}.") from error
    if array.size != len(names):
        raise StateError(
            f"A {what} must have {len(names)} values ({', '.join(names)}), and this one has "
            f"{array.size}."
        )
    return array if array.ndim == 1 else array.ravel()


def measurement(
    values: ArrayLike, names: tuple[str, ...], inferred: np.ndarray, whole: bool
) -> np.ndarray:
    """A state with no absurd value. If `whole`, only the `inferred` entries may be NaN."""
    state = vector(values, names, "state")
    for index, value in enumerate(state.tolist()):
        if not abs(value) <= MAX_STATE and (not math.isnan(value) or whole > inferred[index]):
            raise StateError(
                f"{names[index]} = {value:g}: a state must be a number within ±{MAX_STATE:g}."
            )
    return state
