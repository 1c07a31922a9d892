"""Turns CasADi functions into machine code, kept in the user's cache folder.

A library is named by a hash of its C source, the compiler and its flags, so a change to any of
them gives another file. It is built under a temporary name and renamed into place, with a digest
of its bytes at its end, so a reader sees a whole library or rebuilds it.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import platform
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import casadi as ca

from qto_rhc_ros.codegen.source import c_source

Progress = Callable[[str], None]
Loaded = TypeVar("Loaded")

_LOG = logging.getLogger("qto_rhc_ros")
_FLAGS = ("-fPIC", "-fno-math-errno")
_DIGEST_SIZE = hashlib.sha256().digest_size
_REPORT_EVERY = 5.0  # seconds; a wait this long is shown even where logging is not set up
_LONG_SOURCE = 15_000  # lines; past this, -O2 takes tens of seconds


def compile_functions(
    functions: Sequence[ca.Function], purpose: str, progress: Progress | None = None
) -> list[ca.Function]:
    """Compiled twins of `functions`, or the functions themselves where compiling fails.

    `purpose` names them in progress messages. With QTO_RHC_NO_COMPILE set, as for a solver that
    restarts under control, only the cache is used.
    """

    def external(path: str) -> list[ca.Function]:
        importer = ca.Importer(path, "dll")
        return [ca.external(function.name(), importer) for function in functions]

    twins = load_library([c_source(functions)], external, purpose, progress)
    return twins or list(functions)


def load_library(
    sources: Sequence[str], load: Callable[[str], Loaded], purpose: str, progress: Progress | None
) -> Loaded | None:
    """What `load` makes of the path of the library of these C files; None if there is none."""
    compiler = _find_compiler(os.environ.get("CC", ""), os.environ.get("PATH", ""))
    if not compiler:
        _warn_once("no C compiler was found")
        return None
    longest = max(source.count("\n") for source in sources)
    level = "-O2" if longest < _LONG_SOURCE else "-O1"
    command = [*compiler, level, *_FLAGS, *_processor_flags()]
    program = os.stat(compiler[0])
    identity = (command, program.st_size, program.st_mtime, platform.machine(), platform.libc_ver())
    name = hashlib.sha256(f"{identity}{''.join(sources)}".encode()).hexdigest()[:32] + ".so"

    failure = ""
    for folder in (_cache_folder, tempfile.mkdtemp):
        try:
            library = Path(folder()) / name
            try:
                if not _is_whole(library):
                    if os.environ.get("QTO_RHC_NO_COMPILE"):
                        return None
                    _build(sources, command, library, purpose, progress)
                return load(str(library))
            finally:
                if folder is not _cache_folder:
                    shutil.rmtree(library.parent, ignore_errors=True)
        except subprocess.CalledProcessError as error:
            failure = f"{compiler[0]} failed with status {error.returncode}"
            break
        except (OSError, RuntimeError) as error:
            failure = f"compiled code can't be stored or loaded ({type(error).__name__})"
    _warn_once(failure)
    return None


def _cache_folder() -> str:
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(root) / "qto_rhc_ros"
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return str(folder)


@functools.cache
def _find_compiler(wanted: str, path: str) -> tuple[str, ...]:
    for program, *flags in [wanted.split()] if wanted.strip() else [["cc"], ["gcc"], ["clang"]]:
        if found := shutil.which(program, path=path):
            return (found, *flags)
    return ()


@functools.cache
def _processor_flags() -> tuple[str, ...]:
    """AVX's three operands save a third of the instructions. It does not change any result."""
    try:
        return ("-mavx",) if "avx" in Path("/proc/cpuinfo").read_text().split() else ()
    except OSError:
        return ()


@functools.cache
def _warn_once(reason: str) -> None:
    _LOG.warning("The controller runs interpreted, many times slower: %s.", reason)


def _is_whole(library: Path) -> bool:
    try:
        content = library.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_DIGEST_SIZE]).digest() == content[-_DIGEST_SIZE:]


def _build(
    sources: Sequence[str],
    command: list[str],
    library: Path,
    purpose: str,
    progress: Progress | None,
) -> None:
    (progress or _LOG.info)(f"Compiling {purpose}, once for this model")
    start = time.monotonic()

    def report() -> None:
        (progress or _LOG.warning)(f"Compiling {purpose}: {time.monotonic() - start:.0f} s")

    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        names, built = [f"{scratch}/{i}" for i in range(len(sources))], Path(scratch, "built.so")
        for name, source in zip(names, sources, strict=True):
            Path(f"{name}.c").write_text(source)
        _run_all([[*command, "-c", f"{name}.c", "-o", f"{name}.o"] for name in names], report)
        objects = [f"{name}.o" for name in names]
        _run_all([[*command, "-shared", *objects, "-o", str(built), "-lm"]], report)
        content = built.read_bytes()
        built.write_bytes(content + hashlib.sha256(content).digest())
        built.replace(library)


def _run_all(commands: Sequence[list[str]], report: Callable[[], None]) -> None:
    """Runs the commands at once, and reports now and then while it waits."""
    quiet = subprocess.DEVNULL
    with contextlib.ExitStack() as stack:
        processes = []
        for command in commands:
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        for process in processes:
            while process.poll() is None:
                try:
                    process.wait(_REPORT_EVERY)
                except subprocess.TimeoutExpired:
                    report()
            if process.returncode:
                raise subprocess.CalledProcessError(process.returncode, process.args)
