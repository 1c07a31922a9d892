"""Where each state of a plant stands in a message that lists joints by name."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.errors import StateError
from qto_rhc_ros.plants.names import interface_of, joint_of

_INTERFACES = ("position", "velocity", "effort")
_NAMES_SHOWN = 12


@dataclass(frozen=True)
class JointValues:
    """The content of a ``sensor_msgs/JointState``: each array is empty or as long as ``name``."""

    name: Sequence[str]
    position: Sequence[float] = ()
    velocity: Sequence[float] = ()
    effort: Sequence[float] = ()


class JointLayout:
    """The joints behind state names of the form ``JOINT/INTERFACE``.

    Attributes:
        states: The names, in the order of x.
        joints: Each joint's indices in x, but for those in ``unmeasured``, which no message has.
        inferable: For each state, whether control can do without it: it is unmeasured, or a
            velocity whose position is measured.
    """

    def __init__(self, states: Sequence[str], unmeasured: Sequence[str] = ()) -> None:
        self.states = tuple(states)
        self._interfaces = [interface_of(name) for name in states]
        self.joints: dict[str, list[int]] = {}
        self.inferable: list[bool] = []
        for index, name in enumerate(states):
            joint, interface = joint_of(name), interface_of(name)
            if name not in unmeasured:
                self.joints.setdefault(joint, []).append(index)
            position = f"{joint}/position"
            has_position = position in states and position not in unmeasured
            self.inferable.append(name in unmeasured or (interface == "velocity" and has_position))

    def unpack(self, message: JointValues) -> dict[str, list[float]]:
        """The values of each of the plant's joints in the message; NaN where an array is empty.

        Raises:
            StateError: An array that a state needs has the wrong length, or a joint comes twice.
        """
        names = list(message.name)
        found = {}
        for joint, indices in self.joints.items():
            if joint not in names:
                continue
            if names.count(joint) > 1:
                raise StateError(f"expected {joint} once, got {show_names(names)}")
            place = names.index(joint)
            values = []
            for index in indices:
                interface = self._interfaces[index]
                array = getattr(message, interface)
                if len(array) not in (0, len(names)):
                    raise StateError(
                        f"expected {len(names)} {interface} values for {show_names(names)}, "
                        f"got {len(array)}"
                    )
                values.append(float(array[place]) if len(array) else math.nan)
            found[joint] = values
        return found

    def pack(self, state: NDArray[np.float64]) -> JointValues:
        """The message for a state. An array with no value at all is left empty."""
        arrays = {interface: [math.nan] * len(self.joints) for interface in _INTERFACES}
        for place, indices in enumerate(self.joints.values()):
            for index in indices:
                arrays[self._interfaces[index]][place] = float(state[index])
        filled = [[] if all(map(math.isnan, array)) else array for array in arrays.values()]
        return JointValues(list(self.joints), *filled)

    def with_positions(
        self, state: NDArray[np.float64], message: JointValues
    ) -> NDArray[np.float64]:
        """``state`` with the positions that the message names. Other joints keep theirs.

        Raises:
            StateError: The message gives no position of this plant, or one that is not finite.
        """
        moved = np.array(state, dtype=float)
        given = 0
        for joint, values in self.unpack(JointValues(message.name, message.position)).items():
            for index, value in zip(self.joints[joint], values, strict=True):
                if self._interfaces[index] != "position":
                    continue
                if not math.isfinite(value):
                    raise StateError(f"expected a finite position for {joint}, got {value}")
                moved[index] = value
                given += 1
        if not given:
            raise StateError(
                f"expected a position for one of {show_names(list(self.joints))}, "
                f"got {show_names(message.name)}"
            )
        return moved


def show_names(names: Sequence[str]) -> str:
    """A list of names, short enough for one line of a diagnostic."""
    shown = [name[:60] for name in list(names)[:_NAMES_SHOWN]]
    return "[" + ", ".join(shown + ["..."] * (len(names) > _NAMES_SHOWN)) + "]"
