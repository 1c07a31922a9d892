"""A parameter file with some values changed, and its comments and its layout as they were."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from qto_rhc_ros.config.document import decode, read_leaves
from qto_rhc_ros.config.loading import load_config, locate
from qto_rhc_ros.config.writing import to_parameters, to_yaml, yaml_value
from qto_rhc_ros.errors import ConfigError

_MARKER = "ros__parameters"
_Entry = tuple[tuple[str, ...], yaml.MappingNode, yaml.Node, yaml.Node]


def rewritten(source: str, changes: Mapping[str, Any], out: str) -> tuple[str, bool]:
    """Return the text for `out` that gives what `source` does with `changes`. Raises ConfigError.

    Also return whether it is the text of `source`, edited. Where anchors or the like stand in
    the way, it is a plain list of all parameters.
    """
    config, path = load_config(source, changes), locate(source)
    wanted = to_parameters(config)
    old = to_parameters(load_config(source)) if _loads(source) else {}
    edits = {name: wanted.get(name) for name in changes if wanted.get(name) != old.get(name)}
    if (folder := path.resolve().parent) != Path(out).resolve().parent:
        for leaf in read_leaves(path):  # a relative path starts at the file's folder
            name = ".".join(leaf.keys).rpartition(f"{_MARKER}.")[2]
            if isinstance(leaf.value, str) and wanted.get(name) == os.path.normpath(
                folder / leaf.value
            ):
                edits[name] = wanted[name]
    with contextlib.suppress(yaml.YAMLError, ConfigError, StopIteration):
        text = decode(path.read_bytes()).rstrip("\n") + "\n"
        for name, value in edits.items():
            text = _with_value(text, name, value)
        if _parameters_at(text, out) == wanted:
            return text, True
    return to_yaml(config), False


def _loads(source: str) -> bool:
    """A file may need its overrides to be valid."""
    try:
        load_config(source)
    except ConfigError:
        return False
    return True


def _parameters_at(text: str, out: str) -> dict[str, Any]:
    """Read `text` as it would be read at `out`."""
    folder = Path(out).resolve().parent if Path(out).is_file() or not Path(out).exists() else None
    with tempfile.NamedTemporaryFile("wb", dir=folder, prefix=".qto_rhc_") as draft:
        draft.write(text.encode())
        draft.flush()
        return to_parameters(load_config(draft.name))


def _with_value(text: str, name: str, value: Any) -> str:
    spelt = "null" if value is None else yaml_value(value)
    entries = list(_entries(yaml.compose(text, yaml.SafeLoader), ()))
    places = [node for keys, _, _, node in entries if _split(keys)[1] == name]
    for node in sorted(places, key=lambda node: -node.start_mark.index):
        start, end = node.start_mark.index, _end(node)
        if isinstance(node, yaml.SequenceNode) and not node.flow_style:
            start = text.rindex(":", 0, start) + 2  # a block list becomes one line
            text = f"{text[: start - 1]} {text[start:]}"
        comment = re.match(r" +(?=#)", text[end:])
        padded = f"{spelt} ".ljust(end - start + comment.end()) if comment else spelt
        text = text[:start] + padded + text[end + (comment.end() if comment else 0) :]
    if places:
        return text
    # A new name goes last in the deepest mapping that can hold it, in the model's section.
    section = next(_split(keys)[0] for keys, *_ in entries if _split(keys)[1] == "plant.model")
    holders = {
        _split(keys[:-1])[1]: mapping for keys, mapping, _, _ in entries
        if _split(keys[:-1])[0] == section
    }  # fmt: skip
    prefix = max((p for p in holders if not p or name.startswith(f"{p}.")), key=len)
    holder, key = holders[prefix], name.removeprefix(f"{prefix}.")
    last_key, last_value = holder.value[-1]
    if holder.flow_style:
        end = last_value.end_mark.index
        return f"{text[:end]}, {key}: {spelt}{text[end:]}"
    end = text.index("\n", _end(last_value) - 1) + 1
    return f"{text[:end]}{' ' * last_key.start_mark.column}{key}: {spelt}\n{text[end:]}"


def _entries(mapping: yaml.Node | None, above: tuple[str, ...]) -> Iterator[_Entry]:
    if isinstance(mapping, yaml.MappingNode):
        for key, node in mapping.value:
            yield (*above, key.value), mapping, key, node
            yield from _entries(node, (*above, key.value))


def _split(keys: tuple[str, ...]) -> tuple[tuple[str, ...], str]:
    """Return the section that `keys` lead into, and the dotted name within it."""
    start = keys.index(_MARKER) + 1 if _MARKER in keys else 0
    return keys[:start], ".".join(keys[start:])


def _end(node: yaml.Node) -> int:
    """Where the last value of `node` ends. A block's own end is after the comments below it."""
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        return _end(node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1])
    return int(node.end_mark.index)
