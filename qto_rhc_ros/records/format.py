"""How a run record spells its parameters and names, so that a spreadsheet leaves them alone.

A parameter is one line, ``# NAME: VALUE``, in ASCII and free of commas, semicolons and quotes. A
spreadsheet therefore sees a single text cell, whatever its separator and code page. Lists stand
in brackets with spaces between the items; text is percent-encoded.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

from qto_rhc_ros.errors import RecordError

FORMAT_VERSION = 2
VERSION_KEY = "format_version"
LEARNT = "learnt/"

_CONSTANTS = {"true": True, "false": False, "null": None}
_PARAMETER_LINE = re.compile(r"#\s*([a-z][\w.%/~-]*):(?:\s+(.*))?")
_CELL_BREAKS = re.compile(r"[;%\x00-\x1f]")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def comment_lines(parameters: Mapping[str, Any]) -> list[str]:
    """Return the ``#`` lines at the top of a record, without line ends."""
    lines = ["# qto_rhc_ros run record", f"# {VERSION_KEY}: {FORMAT_VERSION}"]
    return lines + [comment_line(name, value) for name, value in parameters.items()]


def comment_line(name: str, value: Any) -> str:
    """Return the ``#`` line of one parameter. Of two with one name, the later counts."""
    return f"# {quote(name)}: {_spell(value)}".rstrip()


def parse_comment(line: str) -> tuple[str, Any] | None:
    """Return the name and value on a ``#`` line, or None for a line of free text."""
    match = _PARAMETER_LINE.fullmatch(line.strip())
    if match is None:
        return None
    text = match[2] or ""
    if text.startswith("[") and text.endswith("]"):
        return unquote(match[1]), [_parse_word(word) for word in text[1:-1].split()]
    return unquote(match[1]), _parse_word(text)


def text_cell(text: str) -> str:
    """Return `text` as a cell that no spreadsheet splits or takes for a formula."""
    cell = _CELL_BREAKS.sub(lambda match: quote(match[0]), text)
    return "'" + cell if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def cell_text(cell: str) -> str:
    """Undo `text_cell`, whether or not a spreadsheet kept the leading apostrophe."""
    return unquote(cell.removeprefix("'"))


def column_names(parameters: Mapping[str, Any]) -> list[str]:
    """Return the names of a record's columns, in the order in which they are written."""
    return [
        *("time", *parameters["plant.states"], *parameters["plant.inputs"]),
        *("horizon", "value", "epsilon", "rho", "mode", "step_ms"),
        *("state_age", "trust", "outliers"),
        *(LEARNT + name for name in parameters.get("estimator.learn", ())),
        *("found", "warning"),
    ]


def check_parameters(parameters: Mapping[str, Any]) -> None:
    """Raise RecordError unless the parameters that every reader of a record relies on are sound."""

    def require(name: str, sound: bool, rule: str) -> None:
        if not sound:
            found = f"is {parameters[name]!r}" if name in parameters else "is missing"
            raise RecordError(f"the parameter {name} {found}; it must be {rule}")

    for name in ("plant.states", "plant.inputs"):
        require(name, _is_list(parameters.get(name), str) and parameters[name], "a list of names")
    for name in ("plant.angles", "estimator.learn"):
        require(name, _is_list(parameters.get(name, []), str), "a list of names")
    for name in ("sample_time", "min_horizon"):
        value = parameters.get(name)
        require(name, isinstance(value, int | float) and 0 < value < math.inf, "a time above 0")
    states, inputs = len(parameters["plant.states"]), len(parameters["plant.inputs"])
    for name, size, needed in (
        ("adaptation.box", states, True),
        ("goal", states, False),
        ("plant.effort_min", inputs, False),
        ("plant.effort_max", inputs, False),
        ("plant.state_min", states, False),
        ("plant.state_max", states, False),
    ):
        if needed or name in parameters:
            sound = _is_list(parameters.get(name), int | float) and len(parameters[name]) == size
            require(name, sound, f"a list of {size} numbers")


def _is_list(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + " ".join(_spell(item) for item in value) + "]"
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return str(value)
    word = quote(value, safe="/:", errors="surrogateescape")
    if isinstance(_parse_word(word), str):
        return word
    return f"%{ord(word[0]):02X}{word[1:]}"  # text that looks like a number stays text


def _parse_word(word: str) -> Any:
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    for number in (int, float):
        try:
            return number(word)
        except ValueError:
            continue
    return unquote(word, errors="surrogateescape")
