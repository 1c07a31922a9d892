"""A column's cells as numbers, however a program or a spreadsheet spelt them."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np

from qto_rhc_ros.errors import RecordError

_NO_VALUE = ("", "-", "NA", "N/A", "#N/A", "NULL", "NONE")
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}([.,' \xa0\u202f]\d{3})+([.,]\d+)?")
_MOMENT = re.compile(r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[ T])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)(Z|[-+][\d:]+)?")  # noqa: E501 # fmt: skip
_EPOCH = datetime.date(1970, 1, 1)


def is_number(cell: str) -> bool:
    """Whether `cell` holds a value."""
    try:
        _number(cell)
    except ValueError:
        return False
    return cell.strip().upper() not in _NO_VALUE


class NumberReader:
    """Reads the numbers of one file, which must keep to one decimal mark."""

    def __init__(self) -> None:
        self._marks: dict[str, str] = {}

    def read(self, cells: Sequence[str], lines: Sequence[int], column: str) -> np.ndarray:
        """Return the cells' values, NaN for none. Raises RecordError with the line."""
        text = "".join(cells)
        for mark in ".,":
            if mark in text and mark not in self._marks:
                index = next(i for i, cell in enumerate(cells) if mark in cell)
                self._marks[mark] = f"{cells[index].strip()!r} on line {lines[index]}"
        try:
            pointed = (cell.replace(",", ".") for cell in cells) if "," in text else cells
            return np.fromiter(map(float, pointed), float, len(cells))
        except ValueError:
            return np.array([_checked(*at, column) for at in zip(cells, lines, strict=True)])

    def check_marks(self) -> None:
        """Raise RecordError if both points and commas have been seen."""
        if len(marks := self._marks) == 2:
            raise RecordError(
                f"there are both points and commas in numbers ({marks['.']}, {marks[',']}), so one "
                "may separate thousands; save the file with one decimal mark and no grouping"
            )


def _checked(cell: str, line: int, column: str) -> float:
    try:
        return _number(cell)
    except ValueError:
        cause = "is not a number"
        if _GROUPED_NUMBER.fullmatch(cell.strip()):
            cause = (
                "has thousands separators: a spreadsheet may have misread the decimal "
                "point. Use the original file, or import it with '.' as the decimal mark"
            )
        raise RecordError(f"line {line}, column {column}: {cell.strip()!r} {cause}") from None


def _number(cell: str) -> float:
    """A date and a time of day count in seconds since 1970."""
    try:
        return float(cell)
    except ValueError:
        cell = cell.strip().replace("\u2212", "-").removeprefix("'")
    if cell.upper() in _NO_VALUE:
        return math.nan
    if moment := _MOMENT.fullmatch(cell):
        day = datetime.date(*map(int, moment.groups()[:3])) if moment[1] else _EPOCH
        minutes = 60 * (24 * (day - _EPOCH).days + float(moment[4])) + int(moment[5])
        return 60 * minutes + float(moment[6].replace(",", "."))
    return float(cell.replace(",", ".") if _COMMA_NUMBER.fullmatch(cell) else cell)
