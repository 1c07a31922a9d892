"""The run record, one row a command, and the two ways to write it: at once or as it happens."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import math
import os
import queue
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.writing import to_parameters
from qto_rhc_ros.errors import ModelError, RecordError
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.plants.loading import load_plant, runs_code
from qto_rhc_ros.plants.urdf.document import is_urdf
from qto_rhc_ros.plants.urdf.robot import load_robot
from qto_rhc_ros.plants.urdf.tree import JointType
from qto_rhc_ros.records.beliefs import Beliefs, parse_found, spell_found
from qto_rhc_ros.records.format import (
    cell_text,
    column_names,
    comment_line,
    comment_lines,
    text_cell,
)
from qto_rhc_ros.records.output_file import check_writable, replacing

_MAX_WAITING_ROWS = 100_000
_CLOSE_TIMEOUT = 10.0


@dataclass(frozen=True, eq=False)
class Row:
    """One command: its time (s), the state, the effort sent, T (s), V, ε, ρ and the mode.

    `step_ms` is the time that the step took to compute, and `state_age` the seconds by which the
    state is older than the command. A number that is not known is NaN.
    """

    time: float
    state: np.ndarray
    effort: np.ndarray
    horizon: float
    value: float
    epsilon: float
    rho: float
    mode: str
    step_ms: float
    state_age: float = 0.0
    belief: Belief | None = None


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A whole run: its flat parameters, and each field of `Row` as an array over the rows."""

    parameters: Mapping[str, Any]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    time: np.ndarray
    state: np.ndarray
    effort: np.ndarray
    horizon: np.ndarray
    value: np.ndarray
    epsilon: np.ndarray
    rho: np.ndarray
    mode: np.ndarray
    step_ms: np.ndarray
    state_age: np.ndarray
    belief: Beliefs

    @classmethod
    def from_rows(cls, config: Config, rows: Iterable[Row]) -> RunRecord:
        """Collect the rows of a run that was made with `config`."""
        rows = list(rows)
        states, inputs = tuple(config.plant.states), tuple(config.plant.inputs)

        def column(name: str) -> np.ndarray:
            return np.array([getattr(row, name) for row in rows], dtype=float)

        return cls(
            parameters=run_parameters(config),
            states=states,
            inputs=inputs,
            time=column("time"),
            state=column("state").reshape(len(rows), len(states)),
            effort=column("effort").reshape(len(rows), len(inputs)),
            horizon=column("horizon"),
            value=column("value"),
            epsilon=column("epsilon"),
            rho=column("rho"),
            mode=np.array([row.mode for row in rows], dtype=str),
            step_ms=column("step_ms"),
            state_age=column("state_age"),
            belief=Beliefs.collect([row.belief for row in rows]),
        )

    def rows(self) -> Iterator[Row]:
        """Yield the rows, oldest first."""
        columns = (self.horizon, self.value, self.epsilon, self.rho, self.mode, self.step_ms)
        beliefs = map(self.belief.at, range(len(self.time)))
        for fields in zip(
            self.time, self.state, self.effort, *columns, self.state_age, beliefs, strict=True
        ):
            yield Row(*fields)


def run_parameters(config: Config, trusted: bool = True) -> dict[str, Any]:
    """Return the flat parameters of a record: those of `config`, and a URDF's own angles.

    With them a record can be judged on a machine that lacks the URDF. A xacro file is code, and
    is read only if `config` is `trusted`.
    """
    parameters = to_parameters(config)
    if runs_code(config.plant) and not trusted:
        return parameters
    with contextlib.suppress(ModelError):
        joints = load_robot(config.plant).joints if is_urdf(config.plant.model) else ()
        if any(joint.type is JointType.CONTINUOUS for joint in joints):
            plant = load_plant(config.plant)
            parameters["plant.angles"] = list(itertools.compress(plant.states, plant.angles))
    return parameters


def write_record(record: RunRecord, path: str | os.PathLike[str]) -> None:
    """Write `record` as CSV. A file at `path` is replaced only once the new one is complete."""
    with replacing(path) as file:
        file.write(_head(record.parameters))
        learnt = record.parameters.get("estimator.learn", ())
        file.writelines(_line(row, learnt) for row in record.rows())


def parse_row(line: bytes, config: Config) -> Row:
    """Read back one line that a `RecordWriter` for `config` has just written."""
    cells = next(csv.reader([line.decode()]))
    n, m = len(config.plant.states), len(config.plant.inputs)
    mode = cell_text(cells.pop(n + m + 5))
    found, warning = map(cell_text, cells[-2:])
    time, state, effort, rest = np.split(np.array(cells[:-2], dtype=float), [1, 1 + n, 1 + n + m])
    horizon, value, epsilon, rho, step_ms, age, trust, outliers, *values = rest.tolist()
    belief = None
    if not math.isnan(trust):
        learnt = dict(zip(config.estimator.learn, values, strict=True))
        belief = Belief(trust, warning, learnt, parse_found(found), int(outliers))
    return Row(time.item(), state, effort, horizon, value, epsilon, rho, mode, step_ms, age, belief)


class RecordWriter:
    """Writes rows from a thread of its own, so that a slow disk never delays a command.

    Construction raises RecordError if `path` cannot be written, and changes nothing. The file
    appears with the first row. An earlier file of that name, which may be the only trace of a
    crash, is kept as ``NAME.1.csv``, ``NAME.2.csv`` and so on.
    """

    def __init__(self, path: str | os.PathLike[str], config: Config) -> None:
        check_writable(path)
        self._path = Path(path).resolve()
        self._head = _head(run_parameters(config))
        self._learnt = config.estimator.learn
        self._rows: queue.SimpleQueue[Row | bytes | None] = queue.SimpleQueue()
        self._goal = config.goal.tolist()
        self._loss: str | None = None
        self._thread = threading.Thread(target=self._write_rows, name="record", daemon=True)
        self._thread.start()

    def append(self, row: Row, goal: np.ndarray | None = None) -> None:
        """Queue a row, whose arrays must not change afterwards. Never blocks and never raises.

        A `goal` that differs from the last goes on a ``#`` line above the row.
        """
        if self._rows.qsize() >= _MAX_WAITING_ROWS:
            self._loss = "the disk did not keep up"
        elif self._thread.is_alive():
            if goal is not None and goal.tolist() != self._goal:
                self._goal = goal.tolist()
                self._rows.put(f"{comment_line('goal', self._goal)}\n".encode())
            self._rows.put(row)

    def close(self) -> None:
        """Write the rows that wait. Raises RecordError, once, if any row was lost."""
        self._rows.put(None)
        self._thread.join(_CLOSE_TIMEOUT)
        loss, self._loss = self._loss, None
        if loss or self._thread.is_alive():
            reason = loss or "the disk does not answer"
            raise RecordError(f"the run record {self._path} is incomplete: {reason}")

    def _write_rows(self) -> None:
        rows = iter(self._rows.get, None)
        first = next(rows, None)
        if first is None:
            return
        try:
            _move_aside(self._path)
            with self._path.open("wb") as file:
                file.write(self._head)
                for row in itertools.chain([first], rows):
                    file.write(row if isinstance(row, bytes) else _line(row, self._learnt))
                    if self._rows.empty():
                        file.flush()
        except OSError as error:
            self._loss = error.strerror or str(error)


def _move_aside(path: Path) -> None:
    if path.is_file() and path.stat().st_size:
        names = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(1))
        path.rename(next(name for name in names if not name.exists()))


def _head(parameters: Mapping[str, Any]) -> bytes:
    comments = "".join(f"{line}\n" for line in comment_lines(parameters))
    return comments.encode() + _csv(text_cell(name) for name in column_names(parameters))


def _line(row: Row, learnt: Sequence[str]) -> bytes:
    numbers = [row.time, *row.state, *row.effort, row.horizon, row.value, row.epsilon, row.rho]
    belief = row.belief or Belief(trust=math.nan)
    later = [row.step_ms, row.state_age, belief.trust, belief.outliers if row.belief else math.nan]
    later += [belief.learnt.get(name, math.nan) for name in learnt]
    cells = list(map(repr, np.array(numbers + later, dtype=float).tolist()))
    cells.insert(len(numbers), text_cell(row.mode))
    return _csv([*cells, text_cell(spell_found(belief.found)), text_cell(belief.warning)])


def _csv(cells: Iterable[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode()
