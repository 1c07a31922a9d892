"""The parameters of a URDF model: four of its own, and the file's values by name."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.names import suggest
from qto_rhc_ros.plants.urdf.elements import INERTIAL_VALUES
from qto_rhc_ros.plants.urdf.tree import Joint

DEFAULTS = {"gravity": 9.81, "mass_scale": 1.0, "damping_scale": 1.0, "payload": 0.0}


def parameter_name(owner: str, value: str) -> str:
    """Return the name of a link's or a joint's value, such as ``forearm_mass``."""
    return re.sub(r"^(?=\d)|\W", "_", f"{owner}_{value}", flags=re.ASCII)


def file_values(joints: Sequence[Joint]) -> dict[str, float]:
    """Return each moving link's inertial values and each joint's damping, by parameter name."""
    values: dict[str, float] = {}
    for joint in joints:
        for link in joint.links:
            names = (parameter_name(link.name, value) for value in INERTIAL_VALUES)
            values.update(zip(names, link.values.tolist(), strict=True))
        values[parameter_name(joint.name, "damping")] = joint.damping
    return values


def parameter_values(joints: Sequence[Joint], given: Mapping[str, Any]) -> dict[str, float]:
    """Return p by name: the model's own four, then those of the file that are given.

    Raises ModelError for a name that the model lacks, or a value that no machine has.
    """
    known = {**DEFAULTS, **file_values(joints)}
    owners = [
        parameter_name(link.name, v) for j in joints for link in j.links for v in INERTIAL_VALUES
    ]
    owners += [parameter_name(joint.name, "damping") for joint in joints]
    for name, value in given.items():
        if name not in known:
            raise ModelError(
                f"A URDF model has no parameter '{name}'.{suggest(name, known)} It takes "
                f"{', '.join(DEFAULTS)}, JOINT_damping, and for a moving link "
                f"{', '.join(f'LINK_{value}' for value in INERTIAL_VALUES)}."
            )
        if owners.count(name) > 1:
            raise ModelError(f"The parameter {name} fits two names of the URDF. Rename one there.")
        signed = not name.endswith(("_mass", "_ixx", "_iyy", "_izz", "_damping", "_scale"))
        number = isinstance(value, int | float) and math.isfinite(value)
        if not number or (value < 0 and not signed) or (name == "mass_scale" and value == 0):
            raise ModelError(
                f"The parameter {name} is {value!r}. A URDF model's parameters must be finite "
                "numbers, with mass_scale > 0 and no negative mass, moment of inertia or damping."
            )
    return {
        name: float(given.get(name, value))
        for name, value in known.items()
        if name in DEFAULTS or name in given
    }
