"""The lines of a text file, in whichever encoding it was saved."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import os
from collections.abc import Iterator

from qto_rhc_ros.errors import RecordError


@contextlib.contextmanager
def text_lines(path: str | os.PathLike[str]) -> Iterator[Iterator[str]]:
    """Yield the lines of `path`, with their ends. Any fault of the block names the file."""
    try:
        with open(path, "rb") as file:
            encoding = _encoding(file.peek(4)[:4])
            errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
            lines = io.TextIOWrapper(file, encoding, errors)
            yield (line if line.isascii() else _mended(line) for line in lines)
    except OSError as error:
        raise RecordError(f"cannot read {path}: {error.strerror}") from error
    except (RecordError, csv.Error, UnicodeError) as error:
        raise RecordError(f"{path}: {error}") from error


def _encoding(start: bytes) -> str:
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise RecordError("this is a workbook or an archive; save the run as CSV")
    if start.startswith(b"\x1f\x8b"):
        raise RecordError("this file is compressed with gzip; unpack it first")
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) == 2:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def _mended(line: str) -> str:
    """A line that is not UTF-8 is taken as Windows-1252. A wrong guess shows in a column's name."""
    try:
        line.encode()
    except UnicodeEncodeError:
        return line.encode(errors="surrogateescape").decode("cp1252", "replace")
    return line
