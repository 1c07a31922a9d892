"""The values that a fit may change: their names, their sizes and what is possible for them."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.drives import Drives, drives_of
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.names import joint_of, suggest
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.plants.urdf.document import is_urdf
from qto_rhc_ros.plants.urdf.elements import INERTIAL_VALUES, Link
from qto_rhc_ros.plants.urdf.parameters import DEFAULTS, file_values, parameter_name
from qto_rhc_ros.plants.urdf.robot import load_robot

FRICTION, LAG, DELAY = "drive.friction", "drive.lag", "delay"
_KNOWN = ("g", "gravity")  # fitted only when asked for
_LOSS = re.compile("damping|friction|viscous")
_NOT_NEGATIVE = re.compile(f"{_LOSS.pattern}|mass|inertia|payload")
_LEAST_SHARE = 0.01  # of the file's value: a parameter keeps its sign, or it could hide a wrong one
_DOUBT = 0.5  # of a value: how far off the file is taken to be, before any data
_FRICTION_DOUBT = 0.1  # of the effort's limit
_TOOL = 0.05  # of the moving mass
_THINNEST = 1e-3  # of the doubt of a link's moments: its least second moment along any axis
_UPPER = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """An entry for each of `Predictor`'s values.

    Attributes:
        names: A parameter's own, or such as ``drive.lag of elbow``.
        given: The file's values.
        doubt: How far off each may well be; 0 where only the data can give that a size.
        is_loss: Dampings, which files often put at a token value.
        chosen: Which the user wants fitted.
        moments: For each link of a URDF, where its six moments of inertia are.
    """

    plant: Plant
    drives: Drives
    names: tuple[str, ...]
    given: np.ndarray
    doubt: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_loss: np.ndarray
    chosen: np.ndarray
    moments: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, config: Config, only: Sequence[str] = (), keep: Sequence[str] = ()) -> Unknowns:
        """`only` and `keep` are names, or patterns with ``*``. Raises QtoRhcError."""
        stated, link_doubts, links = _urdf_values(config, only)
        parameters = {**stated, **config.plant.parameters}
        plant = load_plant(replace(config.plant, parameters=parameters))
        drives, m = drives_of(config, plant), len(plant.inputs)
        own = list(plant.parameters)
        per_joint = [f"{kind} of {joint_of(i)}" for kind in (FRICTION, LAG) for i in plant.inputs]
        names = (*own, *per_joint, DELAY)
        given = np.r_[plant.values, drives.friction, drives.lag, config.delay]
        doubt = np.array([link_doubts.get(n, _DOUBT * abs(v)) for n, v in plant.parameters.items()])
        doubt = np.r_[doubt, _FRICTION_DOUBT * (plant.effort_max - plant.effort_min) / 2]
        ranges = [
            _range(name, value, name in link_doubts) for name, value in plant.parameters.items()
        ]
        lower, upper = np.array(ranges + [(0.0, np.inf)] * (2 * m + 1)).T

        by_default = [name not in _KNOWN and not (links and name in DEFAULTS) for name in names]
        chosen = _matching(names, only, "--only") if only else np.array(by_default)
        chosen &= ~_matching(names, keep, "--keep")
        chosen[len(own) : len(own) + m] &= drives.speeds >= 0
        if not chosen.any():
            raise ConfigError("--only and --keep leave nothing to fit")
        is_loss = np.array([name in own and bool(_LOSS.search(name)) for name in names])
        moments = tuple(
            np.array([own.index(parameter_name(link, value)) for value in INERTIAL_VALUES[4:]])
            for link in links
        )
        doubt = np.r_[doubt, np.zeros(m + 1)]
        return cls(plant, drives, names, given, doubt, lower, upper, is_loss, chosen, moments)

    def impossible(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Yield a rule row·values ≥ least for each link whose inertia no body could have.

        A body's second moment along any axis is positive. That is linear in the moments of
        inertia, and holds the triangle inequalities. A link is held to no more than its file is.
        """
        for places in self.moments:
            sizes, axes = np.linalg.eigh(_second_moments(values[places]))
            thinnest = _THINNEST * self.doubt[places[0]]
            least = min(thinnest, np.linalg.eigvalsh(_second_moments(self.given[places]))[0])
            if sizes[0] < least - thinnest / 2:
                row = np.zeros(len(values))
                row[places] = [axes[:, 0] @ _second_moments(e) @ axes[:, 0] for e in np.eye(6)]
                yield row, least

    def parameters(self, values: np.ndarray) -> dict[str, float | list[float]]:
        """Return those of `values` that differ from the file's, as a parameter file names them."""
        count, m = len(self.plant.parameters), len(self.plant.inputs)
        differs, numbers = values != self.given, values.tolist()
        found: dict[str, float | list[float]] = {
            f"plant.parameters.{self.names[i]}": numbers[i] for i in range(count) if differs[i]
        }
        for name, start in ((FRICTION, count), (LAG, count + m)):
            if differs[start : start + m].any():
                found[name] = numbers[start : start + m]
        return found | ({DELAY: numbers[-1]} if differs[-1] else {})


def _second_moments(moments: np.ndarray) -> np.ndarray:
    tensor = np.zeros((3, 3))
    tensor[_UPPER] = tensor.T[_UPPER] = moments
    return np.asarray(np.trace(tensor) / 2 * np.eye(3) - tensor)


def _range(name: str, value: float, is_link: bool) -> tuple[float, float]:
    if is_link and not name.endswith("_mass"):
        return 0.0 if name.endswith(("_ixx", "_iyy", "_izz")) else -np.inf, np.inf
    if value == 0 or (value > 0 and _LOSS.search(name)):
        return 0.0 if _NOT_NEGATIVE.search(name) else -np.inf, np.inf
    return (_LEAST_SHARE * value, np.inf) if value > 0 else (-np.inf, _LEAST_SHARE * value)


def _matching(names: Sequence[str], patterns: Sequence[str], flag: str) -> np.ndarray:
    found = np.zeros(len(names), dtype=bool)
    for pattern in patterns:
        bare = pattern.removeprefix("plant.parameters.")
        spellings = (bare, f"{bare} of *", f"drive.{bare} of *")
        fits = [any(fnmatch.fnmatchcase(name, s) for s in spellings) for name in names]
        if not any(fits):
            known = list(dict.fromkeys(name.partition(" of ")[0] for name in names))
            raise ConfigError(
                f"{flag} names {pattern!r}, which can't be fitted.{suggest(bare, known)} "
                f"These can: {', '.join(known)}."
            )
        found |= fits
    return found


def _urdf_values(
    config: Config, only: Sequence[str]
) -> tuple[dict[str, float], dict[str, float], list[str]]:
    """Return the URDF's values to fit, the doubt of the links' ones, and the links.

    Links that are fixed to each other move as one, so the heaviest stands for them all.
    """
    if not is_urdf(config.plant.model):
        return {}, {}, []
    joints = load_robot(config.plant).joints
    stated, doubts, links = file_values(joints), dict[str, float](), []
    for index, joint in enumerate(joints):
        reach = max((np.linalg.norm(j.offset) for j in joints if j.parent == index), default=0.0)
        heaviest = max(joint.links, key=lambda link: link.values[0])
        for link in joint.links:
            names = [parameter_name(link.name, value) for value in INERTIAL_VALUES]
            if link.values[0] > 0 and (link is heaviest or set(names) & set(only)):
                doubts |= zip(names, _link_doubts(link, float(reach)), strict=True)
                links.append(link.name)
                if all(other.parent != index for other in joints):  # it may carry a tool
                    doubts[names[0]] += _TOOL * sum(other.inertia.mass for other in joints)
    dampings = [parameter_name(joint.name, "damping") for joint in joints]
    return {name: stated[name] for name in (*doubts, *dampings)}, doubts, links


def _link_doubts(link: Link, reach: float) -> list[float]:
    """A centre may be anywhere in the link, whatever its coordinates are in the file."""
    mass, moment = link.values[0], link.values[[4, 7, 9]].sum() / 2
    size = max(float(np.linalg.norm(link.values[1:4])), reach / 2, np.sqrt(moment / mass), 0.01)
    return [
        _DOUBT * mass,
        *[_DOUBT * size / 2] * 3,
        *[_DOUBT * max(moment, mass * size**2 / 10)] * 6,
    ]
