"""State and input names of the form ``joint/interface``."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


def joint_of(name: str) -> str:
    """Return the joint of a name. A joint may itself hold slashes."""
    return name.rpartition("/")[0]


def interface_of(name: str) -> str:
    """Return what follows the last slash: position, velocity or effort."""
    return name.rpartition("/")[2]


def joint_states(joints: Sequence[str]) -> tuple[str, ...]:
    """Return the joints' state names: all positions, then all velocities."""
    return tuple(f"{joint}/{kind}" for kind in ("position", "velocity") for joint in joints)


def suggest(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the nearest known name, or "" if none is near."""
    near = difflib.get_close_matches(name, list(known), n=1)
    return f" Did you mean {near[0]}?" if near else ""
