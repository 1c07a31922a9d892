"""A URDF file as an XML tree, read as leniently as ROS's own parser reads it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.urdf.expansion import expand

_MAX_BYTES = 20_000_000
_COMMENT_OR_DECLARATION = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml.*?(?:\?>|\Z)", re.DOTALL)
XACRO_ADVICE = "To have it expanded, let the file's name end in .xacro."


def is_urdf(model: str) -> bool:
    """Whether a value of ``plant.model`` names a robot description."""
    return model.lower().endswith((".urdf", ".xacro"))


def is_xacro(path: str) -> bool:
    """Whether a robot description needs xacro. A file that can't be read counts by its name."""
    named = ".xacro" in Path(path.lower()).suffixes
    try:
        text = _COMMENT_OR_DECLARATION.sub("", _read_text(path))
    except ModelError:
        return named
    return "<xacro:" in text or (named and ("${" in text or "$(" in text))


def read_document(path: str, arguments: Sequence[str] = ()) -> Element:
    """Return the file's ``<robot>`` element, or raise ModelError with the line at fault.

    A xacro file is expanded with the NAME:=VALUE `arguments`.
    """
    text = _read_text(path)
    if is_xacro(path):
        text = expand(path, arguments)
    builder = TreeBuilder()
    # ElementTree's parser resolves namespaces, and Gazebo tags often use undeclared prefixes.
    parser = expat.ParserCreate()

    def refuse_entity(*_: object) -> None:
        raise ModelError(f"{path} declares XML entities. Write their values out instead.")

    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    text = _COMMENT_OR_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"{path}, line {error.lineno}: not valid XML ({expat.ErrorString(error.code)})."
        ) from None
    robot = builder.close()
    if robot.tag != "robot":
        raise ModelError(f"{path} is not a URDF: its top element is <{robot.tag}>, not <robot>.")
    on_world = robot.find("joint/parent[@link='world']") is not None
    if on_world and robot.find("link[@name='world']") is None:  # Simulators take it as given.
        robot.insert(0, Element("link", name="world"))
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
