"""Calls CasADi functions on fixed NumPy arrays, at a fraction of a microsecond a call."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np


def bind(
    function: ca.Function, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]
) -> Callable[[], None]:
    """A call that reads `inputs` and overwrites `outputs`, which are contiguous float64 arrays."""
    buffer, trigger = function.buffer()
    for index, array in enumerate(inputs):
        buffer.set_arg(index, array.data)
    for index, array in enumerate(outputs):
        buffer.set_res(index, array.data)
    call = functools.partial(trigger)
    call.__dict__["memory"] = (function, buffer, inputs, outputs)  # CasADi holds bare pointers
    return call
