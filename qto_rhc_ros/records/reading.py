"""Reads a run record: as written, cut short by a crash, or saved again by a spreadsheet."""

from __future__ import annotations

import codecs
import csv
import math
import os
import re
from array import array
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.format import (
    FORMAT_VERSION,
    VERSION_KEY,
    cell_text,
    check_parameters,
    column_names,
    parse_comment,
)
from qto_rhc_ros.records.record import RunRecord

_SEPARATORS = ",;\t|"
_PADDING = _SEPARATORS + '"\0 \xa0'
_MAX_TITLE_LINES = 20
_ERROR_CELL = re.compile(r'#[#A-Z/0]+[!?]?"?[,;\t]')  # such as #VALUE!, in place of a time
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}([.,' \xa0\u202f]\d{3})+([.,]\d+)?")

_Lines = list[tuple[int, str]]


def read_record(
    path: str | os.PathLike[str], fallback: Mapping[str, Any] | None = None
) -> RunRecord:
    """Read the CSV record at `path`. Nothing that the record names is loaded or run.

    `fallback` holds flat parameters for a record that has lost its ``#`` lines. A last row that
    was cut short is left out. Raises RecordError with the line and the cause.
    """
    try:
        return _parse(_decode(Path(path).read_bytes()), fallback)
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    except (RecordError, csv.Error, UnicodeError) as error:
        raise RecordError(f"{path}: {error}") from error


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise RecordError("this is a workbook or an archive; save the run record as CSV")
    if data.startswith(b"\x1f\x8b"):
        raise RecordError("this file is compressed with gzip; unpack it first")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if data[:4].count(0) == 2:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Only a joint's name can be outside ASCII, and a wrong guess shows as a missing column.
        return data.decode("cp1252", "replace")


def _parse(text: str, fallback: Mapping[str, Any] | None) -> RunRecord:
    text = text.rstrip("\0\x1a")  # a power cut can leave zeros after the last row
    lines = list(enumerate(re.split(r"\r*\n|\r", text), start=1))
    parameters, table = _split(lines)
    if not table and not parameters:
        raise RecordError("the file is empty")
    _check_version(parameters.pop(VERSION_KEY, None), bool(parameters))
    separator, header, body = _find_header(table)
    if not parameters and fallback is None:
        raise RecordError(
            "the # lines with the run's parameters are missing; give its file with --config"
        )
    parameters = parameters or dict(fallback or {})
    check_parameters(parameters)
    states, inputs = tuple(parameters["plant.states"]), tuple(parameters["plant.inputs"])
    names = column_names(states, inputs)
    unfinished = lines[-1][0] if lines[-1][1] else None
    rows = _rows(body, separator, header, names, unfinished)
    numbers, modes, line_numbers = _numbers(rows, names)
    _check_time(numbers[:, 0], line_numbers)
    end = 1 + len(states)
    horizon, value, epsilon, rho, step_ms = numbers[:, -5:].T
    return RunRecord(
        parameters=parameters,
        states=states,
        inputs=inputs,
        time=numbers[:, 0],
        state=numbers[:, 1:end],
        effort=numbers[:, end:-5],
        horizon=horizon,
        value=value,
        epsilon=epsilon,
        rho=rho,
        mode=np.array(modes, dtype=str),
        step_ms=step_ms,
    )


def _split(lines: _Lines) -> tuple[dict[str, Any], _Lines]:
    """Separate the parameters on ``#`` lines, which may be quoted or padded, from the table.

    A ``#`` line that ends the file with no line end may have been cut short, and is left out.
    """
    parameters: dict[str, Any] = {}
    table = []
    for number, line in lines:
        bare = line.strip(_PADDING + "\ufeff")
        if not bare.startswith("#") or _ERROR_CELL.match(bare):
            if bare:
                table.append((number, line))
        elif (entry := parse_comment(bare)) and not (table and number == lines[-1][0]):
            name, value = entry
            if name == VERSION_KEY and name in parameters:
                raise RecordError(f"line {number}: a second record starts here; split the file")
            if name == VERSION_KEY or VERSION_KEY in parameters or name.startswith("plant."):
                parameters[name] = value
    return parameters, table


def _check_version(version: Any, has_parameters: bool) -> None:
    if version is None and not has_parameters:
        return
    if not isinstance(version, int) or version < 1:
        raise RecordError(f"the line '# {VERSION_KEY}: N' is missing or damaged")
    if version > FORMAT_VERSION:
        raise RecordError(
            f"the record has format version {version}, and this release of qto_rhc_ros reads up "
            f"to version {FORMAT_VERSION}; open it with a newer release"
        )


def _find_header(table: _Lines) -> tuple[str, list[str], _Lines]:
    for index, (_, line) in enumerate(table[:_MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            cells = _cells(line, separator)
            if {"time", "mode"} <= {cell.lower() for cell in cells}:
                return separator, [cell_text(cell) for cell in cells], table[index + 1 :]
    raise RecordError(
        "no line names the columns time, ..., mode, step_ms: this is not a run record, "
        "or it ends before its first row"
    )


def _cells(line: str, separator: str) -> list[str]:
    if separator == ",":
        line = line.rstrip(";")  # opened with the wrong separator, so each line was one cell
    cells = next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True))
    if len(cells) == 1 and separator in cells[0]:
        cells = next(csv.reader(cells, delimiter=separator))
    return [cell.strip() for cell in cells]


def _columns(header: list[str], names: list[str]) -> list[int]:
    """Return where each name is. A measured effort and the commanded one share a name, in order."""
    columns = []
    for index, name in enumerate(names):
        places = [i for i, cell in enumerate(header) if cell == name.strip()] or [
            i for i, cell in enumerate(header) if cell.lower() == name.strip().lower()
        ]
        if len(places) != names.count(name):
            fault = "is doubled" if len(places) > names.count(name) else "is missing"
            raise RecordError(f"the column {name!r} {fault}; the columns are {', '.join(header)}")
        columns.append(places[names[:index].count(name)])
    return columns


def _rows(
    body: _Lines, separator: str, header: list[str], names: list[str], unfinished: int | None
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and its cells, in the order of `names`."""
    columns = _columns(header, names)
    width = max(columns) + 1
    for number, line in body:
        cells = _cells(line, separator)
        if number == unfinished:
            if len(cells) < width:
                return
            if len(cells) == width and not line.endswith('"'):
                if columns[-1] != width - 1:
                    return
                cells[-1] = ""  # this step time may have lost digits
        if len(cells) < width and number == body[-1][0]:
            return
        if len(cells) < width or any(cells[len(header) :]):
            hint = "; decimal commas need semicolons between cells" * (len(cells) > len(header))
            raise RecordError(f"line {number} has {len(cells)} cells for {width} columns{hint}")
        yield number, [cells[column] for column in columns]


def _numbers(
    rows: Iterator[tuple[int, list[str]]], names: list[str]
) -> tuple[np.ndarray, list[str], list[int]]:
    """Return the numeric columns, the modes and the line numbers."""
    names = names[:-2] + names[-1:]
    numbers = array("d")
    modes, lines = [], []
    marks: dict[str, str] = {}
    for line, cells in rows:
        lines.append(line)
        modes.append(cell_text(cells.pop(-2)))
        for name, cell in zip(names, cells, strict=True):
            for mark in ".,":
                if mark in cell and mark not in marks:
                    marks[mark] = f"{cell!r} on line {line}"
            try:
                numbers.append(_number(cell))
            except ValueError:
                cause = "is not a number"
                if _GROUPED_NUMBER.fullmatch(cell):
                    cause = (
                        "has thousands separators: a spreadsheet may have misread the decimal "
                        "point. Use the original file, or import it with '.' as the decimal mark"
                    )
                raise RecordError(f"line {line}, column {name}: {cell!r} {cause}") from None
    if len(marks) == 2:
        raise RecordError(
            f"there are both points and commas in numbers ({marks['.']}, {marks[',']}), so one "
            "may separate thousands; save the record with one decimal mark and no grouping"
        )
    if not lines:
        raise RecordError("the record has no rows")
    return np.array(numbers).reshape(len(lines), len(names)), modes, lines


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        if cell.upper() in ("", "NA", "N/A", "#N/A"):
            return math.nan
        cell = cell.replace("\u2212", "-").removeprefix("'")
        return float(cell.replace(",", ".") if _COMMA_NUMBER.fullmatch(cell) else cell)


def _check_time(time: np.ndarray, lines: list[int]) -> None:
    if not np.isfinite(time).all():
        raise RecordError(f"line {lines[np.argmin(np.isfinite(time))]} has no time")
    back = np.flatnonzero(np.diff(time) < 0)
    if len(back):
        index = back[0] + 1
        raise RecordError(
            f"line {lines[index]}: the time goes back from {time[index - 1]:g} to "
            f"{time[index]:g}. Sort the rows by time or, if the clock was reset, keep one run"
        )
