"""Which parts of a ROS 2 parameter file are meant for which of our nodes."""

import difflib
import re
from fnmatch import fnmatchcase
from pathlib import Path

from qto_rhc_ros.config.document import Leaf
from qto_rhc_ros.config.setting import Setting, show
from qto_rhc_ros.errors import ConfigError

_MARKER = "ros__parameters"
_CONTROLLER = "qto_rhc_controller"
_NODES = (_CONTROLLER, "qto_rhc_simulator", "qto_rhc_guard")

_Address = tuple[str, ...]
"""The namespaces and the node's name above a `ros__parameters`, wildcards included."""


def settings_for(node: str | None, leaves: list[Leaf], folder: Path) -> list[Setting]:
    """Return the settings that apply to `node`; of two with one name the later counts.

    A node's own section outranks a wildcard's. The simulator and the guard fall back on the
    controller's section, so that a file written for the controller alone serves all three. If no
    section so chosen names a model, those that do count as the controller's, whatever their name.

    Args:
        node: A name, which matches in any namespace; a full name such as `/left/qto_rhc_guard`;
            or None for all three of our nodes.
        leaves: The file's content.
        folder: The file's folder.

    Raises:
        ConfigError: A value is outside any section, a node's name is misspelt, or sections of
            equal rank disagree.
    """
    sections = _split(leaves, folder)
    ranks = {address: _rank(address, node) for address in sections}
    with_model = [
        address
        for address, settings in sections.items()
        if any(setting.name == "plant.model" for setting in settings)
    ]
    if not any(ranks[address] for address in with_model):
        rank = _rank((_CONTROLLER,), node and node.rpartition("/")[2])
        ranks |= {address: rank for address in with_model if _may_stand_in(address, node)}
    for address, rank in ranks.items():
        if not rank:
            _refuse_misspelling(address, sections[address][0])
    if not any(ranks.values()):
        found = ", ".join(show("/".join(address)) for address in list(sections)[:10])
        raise ConfigError(
            f"has no section for /** or {node or _CONTROLLER}; it has {found or 'none'}"
        )
    return [
        setting
        for rank in sorted(set(ranks.values()) - {0})
        for setting in _agreed([sections[address] for address in ranks if ranks[address] == rank])
    ]


def _split(leaves: list[Leaf], folder: Path) -> dict[_Address, list[Setting]]:
    """Group the values by section. A file without sections is read as if under `/**`."""
    bare = not any(_is_marker(key) for leaf in leaves for key in leaf.keys)
    sections: dict[_Address, dict[str, Setting]] = {}
    for leaf in leaves:
        keys = ("/**", _MARKER, *leaf.keys) if bare else leaf.keys
        if _MARKER not in keys:
            if leaf.value is None:
                continue
            raise ConfigError(
                f"line {leaf.line}: {show('.'.join(keys))} is not under {_MARKER}; check the "
                "indent, and that there are two underscores"
            )
        split = keys.index(_MARKER)
        address = tuple(filter(None, "/".join(keys[:split]).split("/"))) or ("**",)
        name = ".".join(keys[split + 1 :])
        if not name:
            if leaf.value is None:
                continue
            raise ConfigError(f"line {leaf.line}: {_MARKER} must hold NAME: VALUE lines")
        section = sections.setdefault(address, {})
        if name in section:
            raise ConfigError(
                f"line {leaf.line}: {show(name)} is given twice, first on line {section[name].line}"
            )
        section[name] = Setting(name, leaf.value, folder, leaf.line)
    return {address: list(section.values()) for address, section in sections.items()}


def _is_marker(key: str) -> bool:
    return re.fullmatch(r"ros[-_ ]*param(eter)?s?", key, re.IGNORECASE) is not None


def _rank(address: _Address, node: str | None) -> int:
    """How closely a section addresses a node: 0 for not at all."""
    namespace, slash, name = (node or "").rpartition("/")

    def addresses(candidate: str) -> bool:
        if not slash:
            return fnmatchcase(candidate, address[-1])
        return _matches(address, (*filter(None, namespace.split("/")), candidate))

    if any(map(addresses, [name] if node else _NODES)):
        named = "*" not in address[-1]
        return 2 + 2 * named + any("*" not in part for part in address[:-1])
    return int(addresses(_CONTROLLER))


def _matches(address: _Address, full_name: tuple[str, ...]) -> bool:
    """As in ROS, `*` stands for one part of a name and `**` for any number of them."""
    matched = {0}
    for part in address:
        if part == "**" and matched:
            matched = set(range(min(matched), len(full_name) + 1))
        else:
            matched = {
                count + 1
                for count in matched
                if count < len(full_name) and fnmatchcase(full_name[count], part)
            }
    return len(full_name) in matched


def _may_stand_in(address: _Address, node: str | None) -> bool:
    """A node that knows its namespace never takes the section of another robot."""
    namespace = tuple(filter(None, (node or "").split("/")[:-1]))
    if not namespace or len(address) == 1:
        return True
    return _matches(address[:-1], namespace)


def _refuse_misspelling(address: _Address, first: Setting) -> None:
    close = difflib.get_close_matches(address[-1][:200], _NODES, n=1, cutoff=0.9)
    if close and not address[-1].startswith(close[0]):
        raise ConfigError(
            f"{first.place}no node reads the section {show(address[-1])}; did you mean {close[0]}?"
        )


def _agreed(sections: list[list[Setting]]) -> list[Setting]:
    settings: dict[str, Setting] = {}
    for setting in (setting for section in sections for setting in section):
        first = settings.setdefault(setting.name, setting)
        if first is not setting and first.value != setting.value:
            raise ConfigError(
                f"{setting.place}{setting.name} is {show(setting.value)} here but "
                f"{show(first.value)} on line {first.line}, and both sections apply"
            )
    return list(settings.values())
