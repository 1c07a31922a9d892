"""A URDF file as an XML tree, read as leniently as ROS's own parser reads it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from qto_rhc_ros.errors import ModelError

_MAX_BYTES = 20_000_000
_COMMENT_OR_DECLARATION = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml.*?(?:\?>|\Z)", re.DOTALL)
XACRO_ADVICE = "Expand it first, with `xacro robot.urdf.xacro -o robot.urdf`, and name the result."


def is_urdf(model: str) -> bool:
    """Whether a value of ``plant.model`` names a robot description."""
    return model.lower().endswith((".urdf", ".xacro"))


def is_xacro(path: str) -> bool:
    """Whether a robot description needs xacro. A file that can't be read counts by its name."""
    if path.lower().endswith(".xacro"):
        return True
    try:
        return "<xacro:" in _COMMENT_OR_DECLARATION.sub("", _read_text(path))
    except ModelError:
        return False


def read_document(path: str, arguments: Sequence[str] = ()) -> Element:
    """Return the file's ``<robot>`` element, or raise ModelError with the line at fault."""
    builder = TreeBuilder()
    # ElementTree's parser resolves namespaces, and Gazebo tags often use undeclared prefixes.
    parser = expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.startswith("xacro:"):
            where = f"{path}, line {parser.CurrentLineNumber}"
            raise ModelError(f"{where}: <{tag}> makes this a xacro file. {XACRO_ADVICE}")
        builder.start(tag, attributes)

    def refuse_entity(*_: object) -> None:
        raise ModelError(f"{path} declares XML entities. Write their values out instead.")

    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.EntityDeclHandler = refuse_entity
    text = _COMMENT_OR_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), _read_text(path))
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"{path}, line {error.lineno}: not valid XML ({expat.ErrorString(error.code)})."
        ) from None
    robot = builder.close()
    if robot.tag != "robot":
        raise ModelError(f"{path} is not a URDF: its top element is <{robot.tag}>, not <robot>.")
    return robot


def _read_text(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read the URDF {path}: {error.strerror}.") from None
    if len(data) > _MAX_BYTES:
        raise ModelError(f"{path} is larger than the limit of {_MAX_BYTES // 10**6} MB.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")
