"""Calls CasADi functions on fixed NumPy arrays, at a fraction of a microsecond a call."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

_BLOCKS = (64, 32, 16, 8, 4, 2, 1)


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


def blocks(function: ca.Function) -> list[ca.Function]:
    """Loops of `function` over 64, 32, ..., 1 rows. They share its code when compiled together."""
    return [function.map(size, "serial") for size in _BLOCKS]


def bind_rows(
    loops: Sequence[ca.Function],
    count: int,
    inputs: Sequence[np.ndarray],
    outputs: Sequence[np.ndarray],
) -> list[Callable[[], None]]:
    """Calls that together apply a function to the first `count` rows of the arrays, in order.

    `loops` is from `blocks`. Because the rows are taken in order and in place, an input `a`
    with the output `a[1:]` carries a result from each row to the next.
    """
    calls, row = [], 0
    for size, loop in zip(_BLOCKS, loops, strict=True):
        while count - row >= size:
            calls.append(bind(loop, [a[row:] for a in inputs], [a[row:] for a in outputs]))
            row += size
    return calls
