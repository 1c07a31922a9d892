"""What a machine was told and what it did, from our record, a bag or anyone's CSV file."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.plants.names import interface_of, joint_of, suggest
from qto_rhc_ros.records.bag_contents import BagContents, is_bag, read_contents
from qto_rhc_ros.records.headings import Heading, find, find_time
from qto_rhc_ros.records.reading import parameters_of
from qto_rhc_ros.records.table import Table, seconds
from qto_rhc_ros.records.text_file import text_lines

TIME = "time"
_SOURCE = re.compile(r"(-)?\s*(.+?)(?:\s*\[([^\[\]]+)\])?(?:\s*([-+])\s*(pi|π|\d*\.?\d+))?")
_OTHER_WORDS = {
    "position": ("position", "pos", "angle", "q"),
    "velocity": ("velocity", "vel", "speed"),
    "effort": ("effort", "torque", "tau", "force"),
}
_OLDEST_STAMP = 0.5  # s. States that seem older on arrival are stamped by another clock.


@dataclass(frozen=True, eq=False)
class Recording:
    """In seconds and the model's units. Each command holds until the next.

    Attributes:
        time: When each row of `state` was measured; rising.
        state: A column for each of the plant's states; NaN where it was not measured.
        command_time: When each row of `effort` was sent; never falling.
        headings: The file's own name for each column that was taken as it stands.
    """

    name: str
    time: np.ndarray
    state: np.ndarray
    command_time: np.ndarray
    effort: np.ndarray
    headings: Mapping[str, str]


@dataclass(frozen=True)
class _Source:
    """Where a signal is in a file, and how its numbers become the model's."""

    place: int
    heading: Heading
    sign: float = 1.0
    offset: float = 0.0

    def convert(self, values: np.ndarray, name: str) -> np.ndarray:
        return self.sign * (self.heading.size(interface_of(name)) or 1.0) * values + self.offset


def read_recording(
    path: str,
    plant: PlantConfig,
    columns: Mapping[str, str] | None = None,
    topics: Sequence[str] = (),
    progress: Callable[[str], None] = lambda _: None,
) -> Recording:
    """Read the states and inputs of `plant`. Velocities may be missing. Raises RecordError.

    `columns` gives, for ``time``, a state or an input, the heading that holds it. A minus before
    it reverses it, ``[deg]`` after it states its unit, and ``+pi`` after that moves its zero.
    """
    columns = dict(columns or {})
    known = (TIME, *plant.states, *plant.inputs)
    for name in columns.keys() - set(known):
        raise RecordError(
            f"--column names {name!r}, which is none of {', '.join(known)}.{suggest(name, known)}"
        )

    def count(rows: int) -> None:
        progress(f"Reading {path}: {rows:,}")

    if not is_bag(path):
        with text_lines(path) as lines:
            table = Table(lines, lambda cells: _time_source(cells, columns) is not None)
            return _from_table(path, table, plant, columns, count)
    try:
        contents = read_contents(Path(path), topics, needs_commands=False, progress=count)
        return _from_bag(path, contents, plant, columns)
    except RecordError as error:
        raise RecordError(f"{path}: {error}") from error


def _from_table(
    path: str,
    table: Table,
    plant: PlantConfig,
    columns: Mapping[str, str],
    progress: Callable[[int], None],
) -> Recording:
    is_ours = bool(parameters_of(table))
    if (clock := _time_source(table.headings, columns)) is None:
        raise RecordError(
            f"no column is named {columns.get(TIME, TIME)!r}; say which holds the time with "
            f"--column time=HEADER. Here {table.listing()}"
        )
    states = _sources(table.headings, plant.states, plant, columns, table.listing())
    inputs = _sources(table.headings, plant.inputs, plant, columns, table.listing(), last=True)
    ages = find(table.headings, "state_age")[:1] if is_ours else []
    places = [source.place for source in (clock, *states.values(), *inputs.values())]
    read = table.read(places + ages, progress=progress)
    time = seconds(read.numbers[:, 0], clock.heading, read.lines)
    time = time - time[0]
    values = iter(read.numbers[:, 1:].T)
    state = np.full((len(time), len(plant.states)), np.nan)
    for name, source in states.items():
        state[:, plant.states.index(name)] = source.convert(next(values), name)
    effort = np.column_stack([s.convert(next(values), name) for name, s in inputs.items()])
    measured_at = time - np.nan_to_num(next(values)) if ages else time
    sources = {TIME: clock, **states, **inputs}
    return _checked(path, measured_at, state, time, effort, sources, plant)


def _from_bag(
    path: str, contents: BagContents, plant: PlantConfig, columns: Mapping[str, str]
) -> Recording:
    names = sorted(contents.samples)
    headings = [Heading(name, name, "") for name in names]
    listing = f"its joint states hold {', '.join(names) or 'nothing'}"
    sources = _sources(headings, plant.states, plant, columns, listing)

    def table(chosen: Mapping[str, _Source], wanted: Sequence[str]) -> np.ndarray:
        """Rows at the times of the first signal, which other publishers' are brought to."""
        signals = {name: contents.signal(names[s.place]) for name, s in chosen.items()}
        rows = np.full((len(time := next(iter(signals.values()))[:, 0]), 1 + len(wanted)), np.nan)
        rows[:, 0] = time
        for name, signal in signals.items():
            values = chosen[name].convert(signal[:, 1], name)
            if not np.array_equal(signal[:, 0], time):
                values = np.unwrap(values) if name in plant.angles else values
                values = np.interp(time, signal[:, 0], values, np.nan, np.nan)
            rows[:, 1 + wanted.index(name)] = values
        return rows

    states = table(sources, plant.states)
    arrivals, ages = np.asarray(contents.ages).reshape(-1, 2).T
    if len(ages) and ages.min() >= 0 and np.median(ages) < _OLDEST_STAMP:
        states[:, 0] -= np.interp(states[:, 0], arrivals, ages)
    if contents.commands and not columns.keys() & set(plant.inputs):
        commands = contents.efforts(plant.inputs)
    else:
        inputs = _sources(headings, plant.inputs, plant, columns, f"it has no commands; {listing}")
        commands, sources = table(inputs, plant.inputs), sources | inputs
    return _checked(
        path, states[:, 0], states[:, 1:], commands[:, 0], commands[:, 1:], sources, plant
    )


def _checked(
    path: str,
    time: np.ndarray,
    state: np.ndarray,
    command_time: np.ndarray,
    effort: np.ndarray,
    sources: Mapping[str, _Source],
    plant: PlantConfig,
) -> Recording:
    """Leave out empty rows, and states that repeat or precede the one before."""
    state[~np.isfinite(state)] = np.nan
    for name, values in zip(plant.states + plant.inputs, (*state.T, *effort.T), strict=True):
        if not _may_lack(name, plant) and not np.isfinite(values).any():
            raise RecordError(f"there is no value of {name}")
    measured = np.flatnonzero(np.isfinite(state).any(axis=1))
    latest = np.maximum.accumulate(time[measured])
    measured = measured[np.diff(latest, prepend=-np.inf) > 1e-9]
    for column in effort.T:  # a logger leaves a cell empty when only another one changed
        column[:] = column[np.maximum.accumulate(np.isfinite(column) * np.arange(len(column)))]
    sent = np.isfinite(effort).all(axis=1)
    headings = {
        name: s.heading.text for name, s in sources.items() if s.convert(np.ones(1), name) == 1
    }
    return Recording(
        path, time[measured], state[measured], command_time[sent], effort[sent], headings
    )


def _may_lack(name: str, plant: PlantConfig) -> bool:
    has_position = f"{joint_of(name)}/position" in plant.states
    return name in plant.unmeasured or (interface_of(name) == "velocity" and has_position)


def _sources(
    headings: Sequence[Heading],
    names: Sequence[str],
    plant: PlantConfig,
    columns: Mapping[str, str],
    listing: str,
    last: bool = False,
) -> dict[str, _Source]:
    """Find each of `names`. In our records, a command follows a measured effort of its name."""
    sources, missing = {}, []
    for name in names:
        if name in columns:
            if (source := _named(headings, columns[name], interface_of(name))) is None:
                raise RecordError(f"there is no column {columns[name]!r} for {name}; {listing}")
            sources[name] = source
        elif name not in plant.unmeasured:
            places = _guess(headings, name, names)
            if len(places) > 1 + (name in plant.states and name in plant.inputs):
                raise RecordError(f"{len(places)} columns could be {name}; {listing}")
            if places:
                sources[name] = _Source(places[-last], headings[places[-last]])
            elif not _may_lack(name, plant):
                missing.append(name)
    if missing:
        raise RecordError(
            f"no column holds {', '.join(missing)}. Say which does, as in "
            f"--column {missing[0]}=HEADER; {listing}"
        )
    return sources


def _guess(headings: Sequence[Heading], name: str, names: Sequence[str]) -> list[int]:
    """``torque`` is enough where only one joint has an effort."""
    joint, interface = joint_of(name), interface_of(name)
    words = _OTHER_WORDS.get(interface, ())
    spellings = [name, *(f"{joint} {w}" for w in words), *(f"{w} {joint}" for w in words)]
    if [interface_of(other) for other in names].count(interface) == 1:
        spellings += words
    return next(filter(None, (find(headings, spelling) for spelling in spellings)), [])


def _time_source(headings: Sequence[Heading], columns: Mapping[str, str]) -> _Source | None:
    if TIME in columns:
        return _named(headings, columns[TIME], TIME)
    return next((_Source(place, headings[place]) for place in find_time(headings)), None)


def _named(headings: Sequence[Heading], text: str, kind: str) -> _Source | None:
    """Read the HEADER of ``--column``. One that is in the file as it stands has no extras."""
    exact = [i for i, h in enumerate(headings) if h.text.casefold() == text.strip().casefold()]
    if (match := _SOURCE.fullmatch(text.strip())) is None:
        return None
    minus, name, unit, direction, shift = match.groups()
    if exact or not (places := find(headings, name)):
        places, minus, unit, shift = exact or find(headings, text), None, None, None
    if len(places) > 1:
        raise RecordError(f"{len(places)} columns are named {text!r}")
    if not places:
        return None
    heading = headings[places[0]]
    if unit and (heading := Heading(heading.text, heading.name, unit)).size(kind) is None:
        raise RecordError(f"[{unit}] in --column is no unit of a {kind} that is known here")
    offset = math.pi if shift in ("pi", "π") else float(shift or 0)
    return _Source(places[0], heading, -1 if minus else 1, -offset if direction == "-" else offset)
