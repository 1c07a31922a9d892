"""Makes the parameters of a user's model function inputs of its expression."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.parameters import default_parameters
from qto_rhc_ros.plants.python_model import trace


def trace_model(
    model: str, function: Callable[..., Any], n: int, m: int, given: Mapping[str, Any]
) -> tuple[ca.Function, dict[str, float]]:
    """Return f(x, u, p) and the values of p by name, or raise ModelError.

    A parameter is in p if it is a number, and the function gives the same rates with a symbol in
    its place. One that it branches on, counts with or passes to `math` stays a constant.
    """
    fixed = trace(model, function, n, m, given)
    x, u = fixed.sx_in()
    found = ca.Function("model", [x, u, ca.SX.sym("p", 0)], [ca.densify(fixed(x, u))])
    random, values = np.random.default_rng(0), dict[str, float]()
    points = random.uniform(-1, 1, (n, 4)), random.uniform(-1, 1, (m, 4))
    for name, value in {**default_parameters(function), **given}.items():
        if isinstance(value, int | float) and not isinstance(value, bool):
            trial = {**values, name: float(value)}
            with contextlib.suppress(ModelError):
                open_ = _with_symbols(model, function, n, m, given, list(trial))
                rates = open_(*points, list(trial.values())).full()
                if np.allclose(rates, fixed(*points).full(), 1e-9, 1e-12, equal_nan=True):
                    found, values = open_, trial
    return found, values


def _with_symbols(
    model: str,
    function: Callable[..., Any],
    n: int,
    m: int,
    given: Mapping[str, Any],
    names: list[str],
) -> ca.Function:
    def extended(x: ca.SX, both: ca.SX) -> Any:
        symbols = dict(zip(names, ca.vertsplit(both[m:]), strict=True))
        return function(x, both[:m], **{**given, **symbols})

    x, u, p = ca.SX.sym("x", n), ca.SX.sym("u", m), ca.SX.sym("p", len(names))
    rates = trace(model, extended, n, m + len(names), {})(x, ca.vertcat(u, p))
    return ca.Function("model", [x, u, p], [ca.densify(rates)])
