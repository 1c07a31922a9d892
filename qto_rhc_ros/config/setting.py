"""A value as the user gave it, before any check."""

import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MAX_DEPTH = 20

_BRIEF = reprlib.Repr()
_BRIEF.maxlist = _BRIEF.maxtuple = 16
_BRIEF.maxlevel = 2
_BRIEF.maxstring = _BRIEF.maxother = 80


@dataclass(frozen=True)
class Setting:
    """A value under a dotted name. A relative path in it starts at `folder`."""

    name: str
    value: Any
    folder: Path
    line: int | None = None

    @property
    def place(self) -> str:
        """The start of a message about it: its line, if it comes from a file."""
        return f"line {self.line}: " if self.line else ""


def show(value: Any) -> str:
    """Write a value for a message, cut short if it is long."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        value = value.tolist()
    try:
        return _BRIEF.repr(list(value) if isinstance(value, tuple) else value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge integer"
