"""Reading one value as its parameter's kind, however the user typed it."""

import math
import os
import re
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.config.parameter import Kind, Parameter

MAX_MAGNITUDE = 1e15

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SPECIAL = re.compile(r"[-+]?\.?(inf|nan)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class MisfitError(Exception):
    """A value is not of its kind. The message completes the sentence "It must be ..."."""


def interpret(text: str) -> bool | int | float | str:
    """Return the flag or number that `text` spells, or else `text`. 5e-2 is a number."""
    word = text.strip().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _DECIMAL.fullmatch(word):
        return float(word)
    if _SPECIAL.fullmatch(word):
        return float(word.replace(".", ""))
    return _FLAGS.get(word.lower(), text)


def convert(parameter: Parameter, value: Any, size: int | None, folder: Path) -> Any:
    """Return `value` in the form that `Config` holds it, or raise `MisfitError`.

    `size` is the length of a vector or the side of a matrix. Where it is None, because the names
    that give it are at fault, any length passes. A relative path starts at `folder`.
    """
    value = _plain(value)
    match parameter.kind:
        case Kind.FLAG:
            return _flag(value)
        case Kind.INTEGER:
            return _integer(value)
        case Kind.NUMBER:
            return _number(value, parameter.infinite)
        case Kind.TEXT:
            return _text(value)
        case Kind.PATH:
            return _text(value) and _absolute(_text(value), folder)
        case Kind.MODEL:
            return _model(_text(value), folder)
        case Kind.NAMES:
            return _names(value)
        case Kind.VECTOR:
            return _read_only(_vector(parameter, value, size))
        case Kind.MATRIX:
            return _read_only(_matrix(parameter, value, size))
        case Kind.KEYWORDS:
            return _keyword(value)


def _plain(value: Any) -> Any:
    """Turn NumPy's types and every kind of sequence into Python's scalars and lists."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return list(value)
    return value


def _listed(value: Any) -> list[Any]:
    return [_plain(entry) for entry in value] if isinstance(value, list) else [value]


def _flag(value: Any) -> bool:
    value = interpret(value) if isinstance(value, str) else value
    if not isinstance(value, int) or value not in (0, 1):
        raise MisfitError("true or false")
    return bool(value)


def _number(value: Any, infinite: bool = False, what: str = "a number") -> float:
    value = interpret(value) if isinstance(value, str) else value
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        raise MisfitError(f"{what}, with a decimal point and not a comma")
    if isinstance(value, bool) or not isinstance(value, Real):
        raise MisfitError(what)
    try:
        number = float(value)
    except OverflowError:
        number = math.inf if value >= 0 else -math.inf  # type: ignore[operator]
    if math.isnan(number):
        raise MisfitError(f"{what}, not NaN")
    if not infinite and abs(number) > MAX_MAGNITUDE:
        raise MisfitError(f"finite, and within ±{MAX_MAGNITUDE:g}")
    return number


def _integer(value: Any) -> int:
    number = _number(value, what="an integer")
    if not number.is_integer():
        raise MisfitError("an integer")
    return int(number)


def _text(value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise MisfitError("text")
    if not text.replace("\N{NO-BREAK SPACE}", " ").isprintable():
        raise MisfitError("one line of printable text")
    return text


def _absolute(path: str, folder: Path) -> str:
    return os.path.abspath(folder / os.path.expanduser(path))


def _model(text: str, folder: Path) -> str:
    """Make the file in a model's name absolute. Built-in and module names stay as they are."""
    if not text.strip():
        raise MisfitError("a built-in name, FILE.py:FUNCTION, MODULE:FUNCTION or FILE.urdf")
    if "://" in text:
        return text
    file, _, function = text.rpartition(":")
    if file.endswith(".py"):
        return f"{_absolute(file, folder)}:{function}"
    return _absolute(text, folder) if text.lower().endswith((".urdf", ".xacro", ".py")) else text


def _names(value: Any) -> tuple[str, ...]:
    names = _listed(value)
    if not all(isinstance(name, str) for name in names):
        raise MisfitError("a list of names")
    return tuple(names)


def _numbers(value: Any, infinite: bool = False) -> list[float]:
    return [_number(entry, infinite, "a list of numbers") for entry in _listed(value)]


def _vector(parameter: Parameter, value: Any, size: int | None) -> list[float]:
    numbers = _numbers(value, parameter.infinite)
    if size is None or len(numbers) == size:
        return numbers
    if parameter.broadcast and not isinstance(value, list):
        return numbers * size
    raise MisfitError(
        f"a list of {size}, one number for each name in {parameter.size}, not of {len(numbers)}"
    )


def _matrix(parameter: Parameter, value: Any, size: int | None) -> Any:
    entries = _listed(value)
    rows = all(isinstance(row, list) and len(row) == len(entries) for row in entries)
    numbers = _numbers([entry for row in entries for entry in row] if rows else entries)
    if size is None:
        return numbers
    if len(numbers) == size * size:
        return np.reshape(numbers, (size, size))
    if len(numbers) == size and not rows:
        return np.diag(numbers)
    whole = f" or of {size * size} (all of it, row by row)" if size > 1 else ""
    raise MisfitError(
        f"a list of {size} (the diagonal, one number for each name in {parameter.size}){whole}, "
        f"not of {len(numbers)}"
    )


def _read_only(numbers: Any) -> Any:
    array = np.array(numbers, dtype=np.float64)
    array.flags.writeable = False
    return array


def _keyword(value: Any) -> Any:
    """A model's argument may be whatever a ROS parameter can hold."""
    if isinstance(value, list):
        entries = _listed(value)
        if all(isinstance(entry, str) for entry in entries):
            return tuple(_keyword(entry) for entry in entries)
        if all(isinstance(entry, bool) for entry in entries):
            return tuple(entries)
        whole = all(isinstance(entry, Integral) for entry in entries)
        return tuple(map(_integer, entries) if whole else _numbers(entries, infinite=True))
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return _integer(value)
    if isinstance(value, str | os.PathLike) and not _DECIMAL_COMMA.fullmatch(str(value)):
        return _text(value)
    return _number(value, infinite=True)
