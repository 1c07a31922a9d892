"""Expands one xacro file, as a script: CPU_SECONDS FILE NAME:=VALUE... It prints JSON.

It runs in a process of its own, because xacro keeps global state and a file may never end.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

_MEMORY = 2 * 2**30  # bytes
_NOT_FOUND = "/package-not-found"  # Only a file that is then opened makes this an error.


def main(cpu_seconds: str, path: str, *arguments: str) -> dict[str, object]:
    """Return the `urdf` and the `files` that it came from, or an `error`."""
    try:
        import xacro
        from xacro import substitution_args
    except ImportError:
        return {"error": "That needs the xacro package: `pip install xacro`, or ROS's own."}

    def find(package: str) -> str:
        return str(next(_folders(package, Path(path)), f"{_NOT_FOUND}/{package}"))

    substitution_args._eval_find = substitution_args._eval_dict["find"] = find
    for kind, limit in ((resource.RLIMIT_CPU, int(cpu_seconds)), (resource.RLIMIT_AS, _MEMORY)):
        with contextlib.suppress(ValueError, OSError):  # a tighter limit is set already
            resource.setrlimit(kind, (limit, limit))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            mappings = dict(argument.split(":=", 1) for argument in arguments)
            urdf = xacro.process_file(path, mappings=mappings).toprettyxml(indent="  ")
    except Exception as error:
        inner = [file for file in xacro.filestack or [] if file and file != path]
        where = f" (in {inner[-1]})" if inner else ""
        return {"error": _explain(error, where, Path(path))}
    return {"urdf": urdf, "files": [path, *xacro.all_includes]}


def _explain(error: Exception, where: str, path: Path) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, RecursionError | MemoryError) or "recursion depth" in text:
        return f"It expands without end{where}. Look for a macro or an include that calls itself."
    if missing := re.search(rf"{_NOT_FOUND}/([^/]+)/([^\s']*)", text):
        return (
            f"It needs {missing[2]} from the package {missing[1]}, which was not found{where}. "
            "Source the workspace that has it, or give the folder that holds it: "
            "export ROS_PACKAGE_PATH=FOLDER"
        )
    if isinstance(cause := getattr(error, "exc", error), FileNotFoundError):
        text = (
            f"It needs {cause.filename}, which does not exist{where}. If its package installs "
            "files in other places than it keeps them, build the package and source it"
        )
        where = ""
    stated = re.findall(r"""<xacro:arg\s+name=["']([^"']+)""", path.read_text(errors="replace"))
    advice = " Give arguments as --set plant.xacro_args=[NAME:=VALUE]."
    if stated:
        advice += f" It has {', '.join(stated)}."
    return f"{text}{where}.{advice if stated or 'argument' in text else ''}"


def _folders(package: str, file: Path) -> Iterator[Path]:
    """Yield where a package is: installed, on ROS_PACKAGE_PATH, or in the file's own checkout."""
    for prefix in _listed("AMENT_PREFIX_PATH"):
        if (prefix / "share" / package).is_dir():
            yield prefix / "share" / package
    own = next((folder for folder in file.parents if (folder / "package.xml").is_file()), None)
    for root in [*_listed("ROS_PACKAGE_PATH"), *([own, own.parent] if own else [])]:
        for pattern in ("package.xml", "*/package.xml", "*/*/package.xml"):
            yield from (f.parent for f in sorted(root.glob(pattern)) if _name(f) == package)
        if (root / package).is_dir():
            yield root / package
    yield from (folder for folder in file.parents if folder.name == package)


def _listed(variable: str) -> list[Path]:
    return [Path(entry).absolute() for entry in os.getenv(variable, "").split(os.pathsep) if entry]


def _name(manifest: Path) -> str:
    try:
        return ElementTree.parse(manifest).findtext("name", "").strip()
    except (OSError, ElementTree.ParseError):
        return ""


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
