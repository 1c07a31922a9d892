"""Routines and the kernels that they call, on tables of numbers: compiled whole, or run as is."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, load_library
from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.codegen.source import kernel_source
from qto_rhc_ros.codegen.translation import Routine, Translation

_FILES = 2  # that the kernels are spread over, to be compiled at once


class Program:
    """Owns its tables, so it is not safe to share between threads.

    Attributes:
        tables: Each table as an array with a row for each of its rows.
        routines: Each routine as a call that takes its numbers.
    """

    def __init__(
        self,
        tables: Mapping[str, tuple[Layout, int]],
        kernels: Sequence[ca.Function],
        routines: Sequence[Routine],
        purpose: str,
        progress: Progress | None = None,
    ) -> None:
        """`tables` gives the layout and the number of rows of each."""
        self._numbers = np.zeros(sum(layout.size * rows for layout, rows in tables.values()))
        self.tables: dict[str, np.ndarray] = {}
        places, offset = {}, 0
        for name, (layout, rows) in tables.items():
            places[name] = (offset, layout)
            self.tables[name] = self._numbers[offset:][: rows * layout.size].reshape(rows, -1)
            offset += rows * layout.size

        sources = [kernel_source(group, f"part{i}") for i, group in enumerate(_spread(kernels))]
        sources.append(Translation(places, kernels).source(routines))
        library = load_library(sources, ctypes.CDLL, purpose, progress)
        self.routines: dict[Routine, Callable[..., float]]
        if library is None:
            memory = Memory(self.tables, {name: row for name, (row, _) in tables.items()}, kernels)
            self.routines = {routine: functools.partial(routine, memory) for routine in routines}
        else:
            self.routines = {routine: self._compiled(library, routine) for routine in routines}

    def _compiled(self, library: ctypes.CDLL, routine: Routine) -> Callable[..., float]:
        function = library[f"routine_{routine.__name__}"]
        numbers = [ctypes.c_double] * (routine.__code__.co_argcount - 1)
        function.argtypes, function.restype = [ctypes.c_void_p, *numbers], ctypes.c_double
        return functools.partial(function, self._numbers.ctypes.data_as(ctypes.c_void_p))


class Memory:
    """What a routine gets as `w` where it is not compiled: tables and kernels as attributes."""

    def __init__(
        self,
        tables: Mapping[str, np.ndarray],
        layouts: Mapping[str, Layout],
        kernels: Sequence[ca.Function],
    ) -> None:
        for name, numbers in tables.items():
            table = _Table(numbers, layouts[name])
            setattr(self, name, table if len(numbers) > 1 else table[0])
        for kernel in kernels:
            setattr(self, kernel.name(), _on_rows(kernel))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"The program has no table or kernel named {name}.")


class _Row:
    def __init__(self, numbers: np.ndarray) -> None:
        self.numbers = numbers


class _Table(dict[int, _Row]):
    """Makes each row when it is first asked for, with a property for each field."""

    def __init__(self, numbers: np.ndarray, layout: Layout) -> None:
        fields = {name: _field(layout[name].start) for name in layout.shapes}
        self._numbers, self._row = numbers, type("Row", (_Row,), fields)

    def __missing__(self, index: int) -> _Row:
        return self.setdefault(index, self._row(self._numbers[int(index)]))

    def __setitem__(self, index: int, row: _Row) -> None:
        self[index].numbers[:] = row.numbers


def _field(place: int) -> property:
    return property(
        lambda row: row.numbers.item(place), lambda row, x: row.numbers.__setitem__(place, x)
    )


def _on_rows(kernel: ca.Function) -> Callable[..., None]:
    @functools.cache
    def bound(rows: tuple[_Row, ...]) -> Callable[[], None]:
        arrays = [row.numbers for row in rows]
        return bind(kernel, arrays[: kernel.n_in()], arrays[kernel.n_in() :])

    return lambda *rows: bound(rows)()


def _spread(kernels: Sequence[ca.Function]) -> list[list[ca.Function]]:
    """Groups of about the same length of code."""
    groups: list[list[ca.Function]] = [[] for _ in range(min(_FILES, len(kernels)))]
    for kernel in sorted(kernels, key=ca.Function.n_instructions, reverse=True):
        min(groups, key=lambda group: sum(k.n_instructions() for k in group)).append(kernel)
    return groups
