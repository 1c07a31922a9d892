"""YAML text as a flat list of values with their lines, within stated limits."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from qto_rhc_ros.config.setting import MAX_DEPTH, show
from qto_rhc_ros.config.values import interpret
from qto_rhc_ros.errors import ConfigError

MAX_BYTES = 256 * 1024
MAX_VALUES = 25_000

_TOO_MANY = f"holds more than the limit of {MAX_VALUES} values, aliases included"
_YAML_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {
    _YAML_TAG + name
    for name in ("str", "int", "float", "bool", "null", "timestamp", "value", "seq", "map")
}


@dataclass(frozen=True)
class Leaf:
    """A scalar or list, the keys that lead to it, and the line of the last of them."""

    keys: tuple[str, ...]
    value: Any
    line: int


def read_leaves(path: Path) -> list[Leaf]:
    """Read a YAML file of nested mappings. Raises `ConfigError`, with the line if there is one."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"can't be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ConfigError(f"is larger than the limit of {MAX_BYTES // 1024} KiB")
    root = _compose(decode(data))
    if root is None:
        raise ConfigError("holds no parameters")
    if not isinstance(root, yaml.MappingNode):
        raise _fault(root, "expected NAME: VALUE lines, under /**: and ros__parameters:")
    return list(_Walk().leaves(root, ()))


def read_value(text: str) -> Any:
    """Read one YAML scalar or list, as it would be read in a file. Raises `ConfigError`."""
    if len(text) > MAX_BYTES:
        raise ConfigError(f"is longer than the limit of {MAX_BYTES // 1024} KiB")
    root = _compose(text)
    return None if root is None else _Walk().value(root, 0)


def decode(data: bytes) -> str:
    """Return the text of a file, in whichever encoding it was saved."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        # Line by line, since one comment pasted in from Windows leaves the others UTF-8.
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines()
        return "\n".join(map(_decode_line, lines))
    return data.decode(encoding, errors="replace")


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


class _BoundedLoader(yaml.SafeLoader):
    """Stops at the limits while it parses, since PyYAML is slow and recursive."""

    depth = 0
    count = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        self.depth += 1
        self.count += 1
        if self.count > MAX_VALUES:
            raise ConfigError(_TOO_MANY)
        if self.depth > MAX_DEPTH and parent is not None:
            raise _too_deep(parent)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _compose(text: str) -> yaml.Node | None:
    # A no-break space, as pasted from a web page, looks like a space and is meant as one.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    # YAML allows a tab at the end of a line and before a comment or value; PyYAML does not.
    text = "\n".join(map(_without_harmless_tabs, text.split("\n")))
    try:
        documents = [node for node in yaml.compose_all(text, _BoundedLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_describe(error)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"line {line}: character {error.character:#04x} is not text") from None
    except (ValueError, OverflowError):  # PyYAML lets these out for "\UFFFFFFFF".
        raise ConfigError("is not valid YAML: an escape sequence is out of range") from None
    if len(documents) > 1:
        raise _fault(documents[1], "a second YAML document begins; the file must hold one")
    return documents[0] if documents else None


def _without_harmless_tabs(line: str) -> str:
    content = line.lstrip(" \t")
    if not content.strip() or content.startswith("#"):
        return line.replace("\t", " ")
    return line[: len(line) - len(content)] + content.replace("\t", " ")


def _describe(error: yaml.MarkedYAMLError) -> str:
    line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
    if "'\\t'" in (error.problem or ""):
        return f"{line}a tab is used as indent; YAML needs spaces"
    context = ""
    if error.context and error.context_mark:
        context = f" ({error.context} from line {error.context_mark.line + 1})"
    return f"{line}not valid YAML: {error.problem}{context}"


def _fault(node: yaml.Node, message: str) -> ConfigError:
    return ConfigError(f"line {node.start_mark.line + 1}: {message}")


def _too_deep(node: yaml.Node) -> ConfigError:
    return _fault(node, f"nested deeper than the limit of {MAX_DEPTH} levels")


class _Walk:
    """One pass over a document. It counts what it visits, since aliases multiply a small file."""

    def __init__(self) -> None:
        self._visited = 0

    def leaves(self, mapping: yaml.Node, keys: tuple[str, ...]) -> Iterator[Leaf]:
        for name, (line, node) in self._entries(mapping, len(keys)).items():
            if isinstance(node, yaml.MappingNode):
                yield from self.leaves(node, (*keys, name))
            else:
                yield Leaf((*keys, name), self.value(node, len(keys)), line)

    def value(self, node: yaml.Node, depth: int) -> Any:
        self._visit(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(entry, depth + 1) for entry in node.value]
        if not isinstance(node, yaml.ScalarNode):
            entries = self._entries(node, depth)
            return {name: self.value(entry, depth + 1) for name, (_, entry) in entries.items()}
        if node.tag == _YAML_TAG + "null":
            return None
        return node.value if node.style else interpret(node.value)

    def _entries(self, mapping: yaml.Node, depth: int) -> dict[str, tuple[int, yaml.Node]]:
        """Return a mapping's values and their lines by key, with `<<` merged in."""
        self._visit(mapping, depth)
        if not isinstance(mapping, yaml.MappingNode):
            raise _fault(mapping, "<< can merge only a mapping")
        merged: dict[str, tuple[int, yaml.Node]] = {}
        own: dict[str, tuple[int, yaml.Node]] = {}
        for key, node in mapping.value:
            self._count(key)
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, "a key must be a name")
            if key.tag == _YAML_TAG + "merge":
                for other in node.value if isinstance(node, yaml.SequenceNode) else [node]:
                    merged = self._entries(other, depth + 1) | merged
            elif key.value in own:
                first = own[key.value][0]
                raise _fault(key, f"{show(key.value)} is given twice, first on line {first}")
            else:
                own[key.value] = (key.start_mark.line + 1, node)
        return merged | own

    def _visit(self, node: yaml.Node, depth: int) -> None:
        self._count(node)
        if depth > MAX_DEPTH:
            raise _too_deep(node)
        if node.tag not in _PLAIN_TAGS:
            raise _fault(node, f"the tag {show(node.tag)} is not supported")

    def _count(self, node: yaml.Node) -> None:
        # Long text weighs more, so that aliases of it can't multiply the work either.
        self._visited += 1 + (len(node.value) // 100 if isinstance(node.value, str) else 0)
        if self._visited > MAX_VALUES:
            raise ConfigError(_TOO_MANY)
