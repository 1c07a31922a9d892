"""Reads a run record: as written, cut short by a crash, or saved again by a spreadsheet."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.plants.names import interface_of
from qto_rhc_ros.records.beliefs import Beliefs, by_name, parse_found
from qto_rhc_ros.records.format import (
    FORMAT_VERSION,
    LEARNT,
    VERSION_KEY,
    check_parameters,
    parse_comment,
)
from qto_rhc_ros.records.headings import find
from qto_rhc_ros.records.record import RunRecord
from qto_rhc_ros.records.table import Table, seconds
from qto_rhc_ros.records.text_file import text_lines

_NUMBERS = ("horizon", "value", "epsilon", "rho", "step_ms")
_LATER_NUMBERS = ("state_age", "trust", "outliers")  # format 1 has neither these,
_LATER_TEXTS = ("found", "warning")  # nor these


def read_record(
    path: str | os.PathLike[str], fallback: Mapping[str, Any] | None = None
) -> RunRecord:
    """Read the CSV record at `path`. Nothing that the record names is loaded or run.

    `fallback` holds flat parameters for a record that has lost its ``#`` lines. A last row that
    was cut short is left out, with a warning. Raises RecordError with the line and the cause.
    """
    with text_lines(path) as lines:
        table = Table(lines, lambda cells: bool(find(cells, "time") and find(cells, "mode")))
        parameters = parameters_of(table)
        if not table.found_header:
            raise RecordError(
                "no line names the columns time, ..., mode, step_ms: this is not a run record, "
                "or it ends before its first row"
            )
        if not parameters and fallback is None:
            raise RecordError(
                "the # lines with the run's parameters are missing; give its file with --config"
            )
        return _record(table, parameters or dict(fallback or {}))


def parameters_of(table: Table) -> dict[str, Any]:
    """Return the parameters on the ``#`` lines that have been read. Raises RecordError."""
    parameters: dict[str, Any] = {}
    for number, line in table.comments:
        if entry := parse_comment(line):
            name, value = entry
            if name == VERSION_KEY and name in parameters:
                raise RecordError(f"line {number}: a second record starts here; split the file")
            if name == VERSION_KEY or VERSION_KEY in parameters or name.startswith("plant."):
                parameters[name] = value
    _check_version(parameters.pop(VERSION_KEY, None), bool(parameters))
    return parameters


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


def _record(table: Table, parameters: dict[str, Any]) -> RunRecord:
    check_parameters(parameters)
    states, inputs = tuple(parameters["plant.states"]), tuple(parameters["plant.inputs"])
    signals, headings = states + inputs, table.headings
    learnt = parameters.get("estimator.learn", [])
    numeric = [*_NUMBERS, *_present(table, [*_LATER_NUMBERS, *(LEARNT + name for name in learnt)])]
    textual = ["mode", *_present(table, _LATER_TEXTS)]
    places = _places(table, ["time", *signals, *numeric])
    try:
        columns = table.read(places, _places(table, textual))
    finally:  # a goal may have come later, or a second record, whose header is no row
        parameters = parameters_of(table) or parameters
    check_parameters(parameters)
    for index, name in enumerate(signals, start=1):
        columns.numbers[:, index] *= headings[places[index]].size(interface_of(name)) or 1.0
    end, count = 1 + len(signals), len(columns.lines)
    numbers = dict.fromkeys(_LATER_NUMBERS, np.full(count, np.nan))
    numbers |= zip(numeric, columns.numbers[:, end:].T, strict=True)
    texts = dict.fromkeys(_LATER_TEXTS, ([""], np.zeros(count, dtype=int)))
    texts |= zip(textual, columns.texts, strict=True)
    (modes, mode), (finds, found), (warnings, warning) = map(texts.pop, ("mode", *_LATER_TEXTS))
    return RunRecord(
        parameters=parameters,
        states=states,
        inputs=inputs,
        time=seconds(columns.numbers[:, 0], headings[places[0]], columns.lines),
        state=columns.numbers[:, 1 : 1 + len(states)],
        effort=columns.numbers[:, 1 + len(states) : end],
        mode=np.array(modes, dtype=str)[mode],
        belief=Beliefs(
            trust=numbers["trust"],
            outliers=numbers["outliers"],
            warning=np.array(warnings, dtype=object)[warning],
            learnt={name: numbers[LEARNT + name] for name in learnt if LEARNT + name in numbers},
            found={k: v[found] for k, v in by_name([parse_found(t) for t in finds]).items()},
        ),
        **{name: numbers[name] for name in (*_NUMBERS, "state_age")},
    )


def _present(table: Table, names: Sequence[str]) -> list[str]:
    return [name for name in names if find(table.headings, name)]


def _places(table: Table, names: list[str]) -> list[int]:
    """Return where each name is. A measured effort and the commanded one share a name, in order."""
    return [
        table.place(name, names.count(name))[names[:index].count(name)]
        for index, name in enumerate(names)
    ]
