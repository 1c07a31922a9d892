"""Named fields in a flat row of numbers, read the same way by NumPy and by CasADi."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import casadi as ca


class Layout:
    """The order and shapes of the fields of a row. Matrices are stored column by column."""

    def __init__(self, **shapes: int | tuple[int, int]) -> None:
        self.shapes = {
            name: shape if isinstance(shape, tuple) else (shape, 1)
            for name, shape in shapes.items()
        }
        self._slices: dict[str, slice] = {}
        self.size = 0
        for name, (rows, columns) in self.shapes.items():
            self._slices[name] = slice(self.size, self.size + rows * columns)
            self.size += rows * columns

    def __getitem__(self, name: str) -> slice:
        """Where a field lies in the row."""
        return self._slices[name]

    def symbol(self) -> tuple[ca.SX, SimpleNamespace]:
        """A symbolic row, and its fields as attributes."""
        row = ca.SX.sym("row", self.size)
        fields = {
            name: ca.reshape(row[self._slices[name], 0], *shape)
            for name, shape in self.shapes.items()
        }
        return row, SimpleNamespace(**fields)

    def pack(self, **fields: Any) -> ca.SX:
        """A dense symbolic row. Fields that are not given are zero."""
        row = ca.SX.zeros(self.size)
        for name, value in fields.items():
            if ca.SX(value).numel():
                row[self._slices[name]] = ca.densify(ca.vec(ca.SX(value)))
        return row


class Record:
    """Matrices that one kernel computes and others read, stored without zeros or repeats.

    Attributes:
        row: What the first kernel gives: each distinct entry that is not a constant.
        layout: That of the row, which has one field.
    """

    def __init__(self, **matrices: ca.SX) -> None:
        shapes = {name: ca.sparsify(matrix).sparsity() for name, matrix in matrices.items()}
        entries = {name: ca.project(matrices[name], shapes[name]).nonzeros() for name in shapes}
        varying = {
            e.element_hash(): e for es in entries.values() for e in es if not e.is_constant()
        }
        self.row, self.layout = ca.vertcat(*varying.values()), Layout(entries=len(varying))
        self._symbol = ca.SX.sym("record", len(varying))
        stored = dict(zip(varying, self._symbol.nonzeros(), strict=True))
        self._fields = {
            name: ca.SX(
                shape, ca.vertcat(*(stored.get(e.element_hash(), e) for e in entries[name]))
            )
            for name, shape in shapes.items()
        }

    def symbol(self) -> tuple[ca.SX, SimpleNamespace]:
        """A symbolic row, and the matrices as attributes, with their zeros and constants."""
        return self._symbol, SimpleNamespace(**self._fields)


def symmetric(matrix: ca.SX) -> ca.SX:
    """Mirrors the upper triangle, so that the lower one is never computed or read."""
    return ca.triu2symm(ca.triu(matrix))


def congruence(matrix: ca.SX, basis: ca.SX) -> ca.SX:
    """basis'·matrix·basis, for a symmetric matrix."""
    return symmetric(basis.T @ (matrix @ basis))
