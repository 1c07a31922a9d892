"""A CSV file as people save it, read a few rows at a time so that an hour of it fits in memory."""

from __future__ import annotations

import csv
import itertools
import logging
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.cells import NumberReader, is_number
from qto_rhc_ros.records.format import cell_text
from qto_rhc_ros.records.headings import Heading, find

_LOG = logging.getLogger("qto_rhc_ros")
_SEPARATORS = ",;\t| "
_PADDING = _SEPARATORS + '"\0\x1a\xa0\ufeff\n'  # a power cut can leave zeros after the last row
_MAX_TITLE_LINES = 100
_MAX_UNIT_ROWS = 3
_ROWS_AT_ONCE = 4096
_ERROR_CELL = re.compile(r'#[#A-Z/0]+[!?]?"?[,;\t]')  # such as #VALUE!, in place of a time
# A stamp since 1970 is about this large in ns, µs, ms and s. Anything smaller counts from a start.
_EPOCH_UNITS = ((1e18, 1e-9), (1e15, 1e-6), (1e12, 1e-3), (1e9, 1.0))

_Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class Columns:
    """The rows of a table.

    Attributes:
        numbers: One column for each that was asked for; NaN for an empty cell.
        texts: For each column of text, its distinct cells, and which of them each row has.
        lines: Each row's line in the file.
    """

    numbers: np.ndarray
    texts: list[tuple[list[str], np.ndarray]]
    lines: np.ndarray


class Table:
    """Reads up to the first row as it is made. `is_header` tells the header from a title.

    Attributes:
        headings: Those of the header. Where no line is one: the likeliest line's, or 1, 2, 3...
        found_header: Whether a line passed `is_header`.
        comments: The ``#`` lines that have been read so far, with their numbers.
    """

    def __init__(self, lines: Iterable[str], is_header: Callable[[list[Heading]], bool]) -> None:
        self.comments: list[_Line] = []
        self.headings: list[Heading] = []
        self.found_header = False
        self._separator = ","
        self._lines = self._without_comments(lines)
        head = list(itertools.islice(self._lines, _MAX_TITLE_LINES))
        if not head and not self.comments:
            raise RecordError("the file is empty")
        body = self._after_header(head, is_header)
        for _ in range(min(_MAX_UNIT_ROWS, len(body))):
            if _is_data(units := _cells(body[0][1], self._separator)):
                break
            units += [""] * len(self.headings)
            pairs = zip(self.headings, units, strict=False)
            self.headings = [Heading.parse(heading.text, unit) for heading, unit in pairs]
            del body[0]
        self._lines = itertools.chain(body, self._lines)

    def place(self, name: str, count: int = 1) -> list[int]:
        """Return the `count` columns of that name, or raise RecordError."""
        if len(places := find(self.headings, name)) != count:
            fault = "is doubled" if len(places) > count else "is missing"
            raise RecordError(f"the column {name!r} {fault}; {self.listing()}")
        return places

    def listing(self) -> str:
        """Return the headings, for a message."""
        return f"the columns are {', '.join(h.text for h in self.headings if h.text)[:1000]}"

    def read(
        self,
        numeric: Sequence[int],
        textual: Sequence[int] = (),
        progress: Callable[[int], None] | None = None,
    ) -> Columns:
        """Read those columns of every row. `progress` is told how many rows have been read.

        A last row that was cut short is left out, with a warning. Raises RecordError.
        """
        reader, numbers, lines = NumberReader(), array("d"), array("q")
        texts = [(dict[str, int](), array("i")) for _ in textual]
        rows = self._rows(numeric)
        while block := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            places, cells = zip(*block, strict=True)
            columns = list(zip(*cells, strict=False))
            values = [reader.read(columns[i], places, self.headings[i].text) for i in numeric]
            numbers.frombytes(np.column_stack(values).tobytes())
            lines.extend(places)
            for index, (known, codes) in zip(textual, texts, strict=True):
                codes.extend(known.setdefault(cell, len(known)) for cell in columns[index])
            if progress is not None:
                progress(len(lines))
        reader.check_marks()
        if not lines:
            raise RecordError("the file has no rows")
        return Columns(
            np.frombuffer(numbers).reshape(len(lines), -1),
            [([cell_text(c.strip()) for c in known], np.array(codes)) for known, codes in texts],
            np.frombuffer(lines, np.int64),
        )

    def _without_comments(self, lines: Iterable[str]) -> Iterator[_Line]:
        """A ``#`` line that ends the file with no line end may have been cut, and is left out."""
        for number, line in enumerate(lines, start=1):
            bare = line.strip(_PADDING)
            if bare.startswith("#") and not _ERROR_CELL.match(bare):
                if line.endswith("\n"):
                    self.comments.append((number, bare))
            elif bare:
                yield number, line

    def _after_header(
        self, head: list[_Line], is_header: Callable[[list[Heading]], bool]
    ) -> list[_Line]:
        """Take the headings and the separator from the first lines, and return those below."""
        first_row, width = len(head), 0
        for index, (_, line) in enumerate(head):
            splits = [(_cells(line, separator), separator) for separator in _SEPARATORS]
            # A decimal comma is no separator, so prefer the split that leaves only numbers.
            rows = [split for split in splits if len(split[0]) > 1 and _is_data(split[0])]
            if rows:
                cells, separator = max(rows, key=lambda s: all(map(is_number, filter(None, s[0]))))
                if len(cells) > width:
                    first_row, width, self._separator = index, len(cells), separator
        # NumPy's savetxt writes the header as a comment.
        above = [(n, text[1:]) for n, text in self.comments if head and n < head[0][0]][-1:]
        for number, line in [*head[:first_row][::-1], *above, *head[first_row:]]:
            for separator in dict.fromkeys(self._separator + _SEPARATORS.strip(" ")):
                headings = [Heading.parse(cell_text(cell)) for cell in _cells(line, separator)]
                fits = len(headings) > 1 and len(headings) >= width / 2
                if fits and is_header(headings):
                    self.headings, self._separator, self.found_header = headings, separator, True
                    return [entry for entry in head if entry[0] > number]
        titles = [_cells(line, self._separator) for _, line in [*head[:first_row], *above]]
        titles.append([str(column + 1) for column in range(width)])
        likeliest = max(titles, key=lambda cells: min(len(list(filter(None, cells))), width))
        self.headings = [Heading.parse(cell) for cell in likeliest]
        return head[first_row:]

    def _rows(self, numeric: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number, and a cell for each heading."""
        separator, count, width = self._separator, len(self.headings), max(numeric) + 1
        most = 0  # a logger may end every row with a separator, but not just one row
        for (number, line), after in itertools.pairwise(itertools.chain(self._lines, [(0, "")])):
            cells = line.split(separator)
            most = most or max(count, len(cells), len(_cells(line, separator)))
            if len(cells) == count and after[0] and '"' not in line and separator != " ":
                yield number, cells
                continue
            cells = _cells(line, separator)
            if not after[0] and _is_cut(cells, line, width, count):
                _LOG.warning("Line %d, the last, is not a whole row, and is left out.", number)
            elif not width <= len(cells) <= most or any(cells[count:]):
                hint = "; decimal commas need semicolons between cells" * (len(cells) > count)
                raise RecordError(f"line {number} has {len(cells)} cells for {count} columns{hint}")
            else:
                yield number, cells + [""] * (count - len(cells))


def seconds(values: np.ndarray, heading: Heading, lines: np.ndarray) -> np.ndarray:
    """Return a column of times in seconds. Stamps since 1970 count from the first one.

    Raises RecordError if a time is missing or goes back.
    """
    if not np.isfinite(values).all():
        raise RecordError(f"line {lines[np.argmin(np.isfinite(values))]} has no time")
    back = np.flatnonzero(values[1:] < values[:-1])
    if len(back):
        index = back[0] + 1
        raise RecordError(
            f"line {lines[index]}: the time goes back from {values[index - 1]:.15g} to "
            f"{values[index]:.15g}. Sort the rows by time or, if the clock was reset, keep one run"
        )
    stated = heading.size("time")
    for least, unit in _EPOCH_UNITS:
        if least <= values[0] < 5 * least:
            return np.asarray((values - values[0]) * (stated or unit))
    return values * (stated or 1.0)


def _is_data(cells: list[str]) -> bool:
    """Whether most of the cells that are not empty are numbers."""
    return 2 * sum(map(is_number, cells)) > len(list(filter(None, cells)))


def _is_cut(cells: list[str], line: str, width: int, count: int) -> bool:
    """Whether a last line ends before, or may end within, the last number that is needed."""
    if len(cells) != width or line.endswith("\n"):
        return len(cells) < width
    return width < count or not is_number(cells[-1])


def _cells(line: str, separator: str) -> list[str]:
    line = line.replace("\0", "").strip("\n\x1a\ufeff")
    if separator == " ":
        return line.split()
    if separator == ",":
        line = line.rstrip(";")  # opened with the wrong separator, so each line was one cell
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    if len(cells) == 1 and separator in cells[0]:
        cells = next(csv.reader(cells, delimiter=separator))
    return [cell.strip() for cell in cells]
