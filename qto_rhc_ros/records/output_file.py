"""Files that a run leaves behind: refused before the work starts, and never half written."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from qto_rhc_ros.errors import RecordError


def check_writable(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> None:
    """Raise RecordError, with the cause, unless `path` can be written and is none of `inputs`."""
    target = Path(path)
    try:
        if target.exists() and any(os.path.exists(i) and target.samefile(i) for i in inputs):
            raise RecordError(f"cannot write {path}: it is an input of this command")
        if target.is_dir():
            raise RecordError(f"cannot write {path}: it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise RecordError(f"cannot write {path}: it is read-only")
        if _is_stream(target):
            return
        folder = target.resolve().parent
        if not folder.is_dir():
            raise RecordError(f"cannot write {path}: there is no folder {folder}")
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise RecordError(f"cannot write {path}: {error.strerror}") from error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block ends well. Raises RecordError."""
    check_writable(path)
    try:
        if _is_stream(Path(path)):
            with open(path, "wb") as file:
                yield file
            return
        target = Path(path).resolve()
        draft = target.with_name(f".qto_rhc_{os.urandom(6).hex()}")
        try:
            with draft.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RecordError(f"cannot write {path}: {error.strerror}") from error


def _is_stream(path: Path) -> bool:
    """Whether `path` is a pipe or a device, such as /dev/null, which must not be replaced."""
    return path.exists() and not path.is_file()
