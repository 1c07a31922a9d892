"""A user's model function, found by ``FILE.py:FUNCTION`` or ``MODULE:FUNCTION``."""

from __future__ import annotations

import contextlib
import importlib
import inspect
import linecache
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.builtin import BUILTINS
from qto_rhc_ros.plants.names import suggest

_LIBRARIES = ("casadi", "numpy", "scipy", "importlib")


def find_function(model: str, role: str = "The model") -> Callable[..., Any]:
    """Run the file, or import the module, and return the function. Raises ModelError."""
    source, _, name = model.rpartition(":")
    if not source:
        raise ModelError(
            f"The model '{model}' is not FILE.py:FUNCTION, MODULE:FUNCTION, FILE.urdf or one of "
            f"{', '.join(BUILTINS)}.{suggest(model, BUILTINS)}"
        )
    if source.endswith(".py") and not Path(source).is_file():
        raise ModelError(f"{role} {model} cannot be loaded. No such file: {source}")
    try:
        # Standard output belongs to the commands, whose JSON a stray print would spoil.
        with contextlib.redirect_stdout(sys.stderr):
            module = _run(source) if source.endswith(".py") else importlib.import_module(source)
    except SyntaxError as error:
        where = quote_line(error.filename or source, error.lineno or 0)
        raise ModelError(f"{role} {model} is not valid Python: {error.msg}{where}") from None
    except (Exception, SystemExit) as error:
        raise ModelError(
            f"{role} {model} cannot be loaded: {type(error).__name__}: {error}{locate(error)}"
        ) from error
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise ModelError(
            f"{source} has no function '{name}'.{suggest(name, known)} "
            f"It has {', '.join(known) or 'none'}."
        )
    return function


def is_users(frame: types.FrameType) -> bool:
    """Whether a frame runs the user's code, rather than a library's or this package's loader."""
    module = str(frame.f_globals.get("__name__"))
    return not (
        module.partition(".")[0] in _LIBRARIES
        or module.startswith(f"{__package__}.")
        or frame.f_code.co_filename.startswith("<")
    )


def locate(error: BaseException) -> str:
    """Quote the innermost line of the user's code that led to `error`; "" if there is none."""
    lines = [
        quote_line(frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_users(frame)
    ]
    return lines[-1] if lines else ""


def quote_line(file: str, line: int) -> str:
    """Return a source line with its place, set off on a new line."""
    linecache.checkcache(file)
    return f"\n  {file}, line {line}: {linecache.getline(file, line).strip()}"


def _run(file: str) -> types.ModuleType:
    """Run a file afresh, leaving no bytecode of it behind. It may import its neighbours."""
    path = Path(file).absolute()
    module = types.ModuleType(f"qto_rhc_model_{path.stem}")
    module.__file__ = str(path)
    code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    sys.path.insert(0, str(path.parent))
    try:
        exec(code, vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module
