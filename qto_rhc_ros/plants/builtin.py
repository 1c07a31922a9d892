"""The built-in models by name, fitted to the state and input names of a configuration."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import casadi as ca

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants import equations
from qto_rhc_ros.plants.names import joint_of, joint_states
from qto_rhc_ros.plants.parameters import default_parameters, refuse_unknown

_POSITIVE = (
    "mass cart_mass pole_mass mass1 mass2 length length1 length2 arm_length inertia1 inertia2 "
    "arm_inertia resistance slip_speed"
)
_MUST_EXCEED = {**dict.fromkeys(_POSITIVE.split(), 0.0), "c4": 1.0}
_LINKS = ("shoulder", "elbow")


@dataclass(frozen=True)
class Builtin:
    """A built-in model with one input.

    Attributes:
        name: The value of ``plant.model`` that selects it.
        equations: ẋ for the joints' positions followed by their velocities.
        joints: The joints' usual names.
        effort: A fitting effort limit for the default parameters.
        si: Whether it is in SI units rather than dimensionless.
        rail: A fitting limit on the first joint's position, either way.
        driven: The joint that the input drives. The equations get zero for any other.
        command: The input's interface.
        upright: The first joint's position at the usual goal.
    """

    name: str
    equations: Callable[..., ca.SX]
    joints: tuple[str, ...]
    effort: float
    si: bool
    rail: float = math.inf
    driven: int = 0
    command: str = "effort"
    upright: float = 0.0

    @property
    def input(self) -> str:
        """The input's usual name."""
        return f"{self.joints[self.driven]}/{self.command}"

    @property
    def has_cart(self) -> bool:
        """Whether the first joint slides. All others turn."""
        return self.joints[0] == "cart"

    @property
    def angles(self) -> tuple[str, ...]:
        """The usual names of the states that repeat every 2π."""
        is_limited = self.has_cart or math.isfinite(self.rail)
        return tuple(f"{joint}/position" for joint in self.joints[is_limited:])

    def parameters(self, given: Mapping[str, float]) -> dict[str, float]:
        """Return all its parameters, or raise ModelError for an unknown or unphysical one."""
        values = default_parameters(self.equations)
        refuse_unknown(given, values, f"The model {self.name}")
        for name, value in given.items():
            bound = _MUST_EXCEED.get(name, -math.inf)
            if not (isinstance(value, (int, float)) and bound < value < math.inf):
                rule = f" greater than {bound:g}" if name in _MUST_EXCEED else ""
                raise ModelError(
                    f"The parameter {name} of {self.name} is {value!r}; "
                    f"it must be a finite number{rule}."
                )
        return {**values, **given}

    def order(self, states: Sequence[str], inputs: Sequence[str]) -> list[int]:
        """Return where in `states` each state of the equations is.

        Joints may have any names and states any order: the input tells which is the driven
        one. Raises ModelError where the names leave a joint's role in doubt.
        """
        joints = list(dict.fromkeys(joint_of(state) for state in states))
        if set(joints) == set(self.joints):
            joints = list(self.joints)
        elif len(inputs) == 1 and joint_of(inputs[0]) in joints:
            joints.sort(key=lambda joint: joint != joint_of(inputs[0]), reverse=bool(self.driven))
        elif len(joints) > 1:
            joints = []
        wanted = joint_states(joints)
        fits = (
            len(joints) == len(self.joints)
            and sorted(wanted) == sorted(states)
            and len(inputs) == 1
            and joint_of(inputs[0]) not in joints[: self.driven] + joints[self.driven + 1 :]
            and all(
                j == usual or j not in self.joints
                for j, usual in zip(joints, self.joints, strict=True)
            )
        )
        if not fits:
            raise ModelError(
                f"The model {self.name} has the states [{', '.join(joint_states(self.joints))}] "
                f"and the input [{self.input}], but plant.states is "
                f"[{', '.join(states)}] and plant.inputs is [{', '.join(inputs)}]. States may come "
                f"in any order and joints may have other names, if the input drives the joint "
                f"that stands for the {self.joints[self.driven]}."
            )
        return [list(states).index(name) for name in wanted]

    def model(self, states: Sequence[str], inputs: Sequence[str]) -> ca.Function:
        """Return f(x, u, p), with x in the order of `states` and p in that of `parameters`."""
        order, names = self.order(states, inputs), default_parameters(self.equations)
        x, u, p = ca.SX.sym("x", len(states)), ca.SX.sym("u", 1), ca.SX.sym("p", len(names))
        rates = ca.SX.zeros(len(states))
        efforts = ca.SX.zeros(len(self.joints))
        efforts[self.driven] = u
        values = dict(zip(names, ca.vertsplit(p), strict=True))
        rates[order] = self.equations(x[order], efforts, **values)
        return ca.Function("model", [x, u, p], [ca.cse(rates)])


BUILTINS = {
    model.name: model
    for model in (
        Builtin("pendulum", equations.pendulum, ("pole",), effort=1.0, si=False),
        Builtin(
            "cart_pendulum", equations.cart_pendulum, ("cart", "pole"), effort=3.9351, si=False
        ),
        Builtin("si_pendulum", equations.si_pendulum, ("pole",), effort=0.05, si=True),
        Builtin("cart_pole", equations.cart_pole, ("cart", "pole"), effort=5.0, si=True, rail=0.7),
        Builtin("acrobot", equations.double_pendulum, _LINKS, 6.0, True, driven=1, upright=math.pi),
        Builtin("pendubot", equations.double_pendulum, _LINKS, 6.0, True, upright=math.pi),
        Builtin("furuta", equations.furuta, ("arm", "pole"), 6.0, True, 2.0, command="voltage"),
    )
}
