"""From a user's model function to CasADi dynamics, or to a message about what is wrong with it."""

from __future__ import annotations

import contextlib
import inspect
import math
import re
import sys
import types
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.parameters import refuse_unknown
from qto_rhc_ros.plants.python_source import is_users, locate, quote_line

_USE_CASADI = (
    "x and u are CasADi symbols, not numbers: use casadi.sin, casadi.vertcat, casadi.solve and "
    "so on in place of math and NumPy."
)
_WRONG_SIZE = re.compile(r"out of bounds|out of range|[Dd]imension|values to unpack|positional arg")
_ADVICE = (
    ("truth value", "Python cannot branch on a symbol: use casadi.if_else, fmin or fmax."),
    ("not iterable", "Split a CasADi vector with casadi.vertsplit(x), or index it."),
    (r"ufunc|dtype|array|SX|to_int|MX", _USE_CASADI),
)


class WrongSizeError(ModelError):
    """The function does not fit this number of states and inputs."""


class _Watcher:
    """Notes, as a profiler, the lines of two faults that raise nothing.

    CasADi turns a symbol into NaN where a float is asked for, as by ``math.sin``. And a result of
    the wrong kind shows only after the function has returned.
    """

    def __init__(self) -> None:
        self.conversion = ""
        self._last_return = ("", 0)

    def __call__(self, frame: types.FrameType, event: str, value: object) -> None:
        if event != "return":
            return
        if is_users(frame):
            self._last_return = (frame.f_code.co_filename, frame.f_lineno)
        elif frame.f_code.co_name == "__float__" and isinstance(value, float) and math.isnan(value):
            caller = frame.f_back
            while caller and not is_users(caller):
                caller = caller.f_back
            if caller and not self.conversion:
                self.conversion = quote_line(caller.f_code.co_filename, caller.f_lineno)

    @property
    def return_line(self) -> str:
        return quote_line(*self._last_return)

    def run(
        self, function: Callable[..., Any], symbols: Sequence[ca.SX], given: Mapping[str, Any]
    ) -> Any:
        """Call the function, and watch it unless a real profiler is at work."""
        watching = sys.getprofile() is None
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            # CasADi warns of NumPy functions on symbols. Each either works or is reported here.
            warnings.filterwarnings("ignore", r"\s*(casadi: a numpy|Implicit conversion of symb)")
            if watching:
                sys.setprofile(self)
            try:
                return function(*symbols, **given)
            finally:
                if watching:
                    sys.setprofile(None)


def trace(
    model: str, function: Callable[..., Any], n: int, m: int, parameters: Mapping[str, Any]
) -> ca.Function:
    """Call `function` on symbols for n states and m inputs, and return it as f(x, u).

    Raises ModelError with the cause and the line. `model` is its name in messages.
    """
    label = f"The model {model}"
    _check_signature(label, function, parameters)
    x, u = ca.SX.sym("x", n), ca.SX.sym("u", m)
    sizes = f"x has {n} entries, one for each of plant.states, and u has {m}."
    rates, return_line = call_on_symbols(label, function, [x, u], parameters, sizes)
    if not isinstance(rates, (ca.SX, ca.DM)):
        kind = "None" if rates is None else f"a value of type {type(rates).__name__}"
        raise ModelError(
            f"{label} returns {kind}, not a CasADi expression.{return_line}\n"
            "Return casadi.vertcat(...) of the states' rates."
        )
    if rates.shape not in ((n, 1), (1, n)):
        raise WrongSizeError(
            f"{label} returns {rates.size1()}×{rates.size2()} values, not one rate for each "
            f"state.{return_line}\n{sizes}"
        )
    rates = ca.cse(ca.densify(ca.vec(ca.SX(rates))))
    dynamics = ca.Function("dynamics", [x, u], [rates], {"allow_free": True})
    check_expression(label, dynamics, return_line)
    return dynamics


def call_on_symbols(
    label: str,
    function: Callable[..., Any],
    symbols: Sequence[ca.SX],
    given: Mapping[str, Any],
    sizes: str,
) -> tuple[Any, str]:
    """Return what a user's function returns, and the line where it does. Raises ModelError."""
    watcher = _Watcher()
    try:
        # Copies, because a model may assign to its arguments' entries.
        result = watcher.run(function, [ca.SX(symbol) for symbol in symbols], given)
    except (Exception, SystemExit) as error:
        raise _explain(label, error, sizes) from error
    if watcher.conversion:
        raise ModelError(
            f"{label} turns a symbol into a float, which gives NaN.{watcher.conversion}\n"
            f"{_USE_CASADI}"
        )
    return result, watcher.return_line


def _check_signature(label: str, function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:
        return
    extras = list(signature.parameters.values())[2:]
    if all(each.kind is not each.VAR_KEYWORD for each in signature.parameters.values()):
        refuse_unknown(given, [each.name for each in extras], label)
    try:
        signature.bind(None, None, **given)
    except TypeError as error:
        code = getattr(function, "__code__", None)
        where = quote_line(code.co_filename, code.co_firstlineno) if code else ""
        raise ModelError(
            f"{label} cannot be called as dynamics(x, u, **parameters): {error}.{where}\n"
            "Each further argument needs a default, or a value in plant.parameters.NAME."
        ) from None


def _explain(label: str, error: BaseException, sizes: str) -> ModelError:
    # CasADi starts its messages with places in its C++ source.
    text = re.sub(r'\S+\.[ch]pp:\d+: (Assertion ".*" failed:)?', "", str(error)).strip()
    message = f"{label} raised {type(error).__name__}: {text.partition(chr(10))[0]}{locate(error)}"
    if _WRONG_SIZE.search(text):
        return WrongSizeError(f"{message}\n{sizes}")
    if isinstance(error, KeyError):
        return ModelError(f"{message}\nIf that is a parameter, give it in plant.parameters.NAME.")
    advice = next((f"\n{advice}" for sign, advice in _ADVICE if re.search(sign, text)), "")
    return ModelError(message + advice)


def check_expression(label: str, dynamics: ca.Function, return_line: str) -> None:
    """Raise ModelError if a traced function has symbols of its own, or a NaN."""
    if dynamics.has_free():
        raise ModelError(
            f"{label} depends on symbols of its own: {', '.join(dynamics.get_free())}."
            f"{return_line}\nBuild the result from x, u and numbers."
        )
    for index in range(dynamics.n_instructions()):
        is_constant = dynamics.instruction_id(index) == ca.OP_CONST
        if is_constant and math.isnan(dynamics.instruction_constant(index)):
            raise ModelError(
                f"{label} returns an expression that contains NaN.{return_line}\n{_USE_CASADI}"
            )
