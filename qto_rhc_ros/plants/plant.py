"""The controlled system: its dynamics, its names and its limits."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from qto_rhc_ros.plants.names import joint_of


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The rigid bodies of a plant, whose accelerations a solve inverse(q, v, a, p) = applied.

    Attributes:
        inverse: (q, v, a, p) → the effort that each joint needs, with damping. Linear in a.
        applied: (x, u, p) → the effort that each joint gets; zero where it has no motor.
        positions: Where q is in x.
        velocities: Where v is in x. The rates of any other states are those of the plant's model.
    """

    inverse: ca.Function
    applied: ca.Function
    positions: np.ndarray
    velocities: np.ndarray


@dataclass(frozen=True, eq=False)
class Constraints:
    """Expressions g(x, u, c) that plans keep at or below zero.

    Attributes:
        function: g, an SX function with one column as its result.
        values: c, the numbers in it, such as an obstacle's place. Changing them compiles nothing.
        names: For each row of g, what it keeps the machine out of, as a message would name it.
    """

    function: ca.Function
    values: np.ndarray
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plant:
    """The system ẋ = f(x, u, p) with n states and m inputs, in its model's units.

    Attributes:
        model: f, an SX function of the columns x (n), u (m) and p, with a dense result.
        parameters: The value of each entry of p, by name and in order.
        states: The name of each entry of x, such as ``pole/position``.
        inputs: The name of each entry of u.
        angles: For each state, whether it repeats every 2π.
        effort_min: Lower limits of u.
        effort_max: Upper limits of u.
        state_min: Lower limits of x; -inf where there is none.
        state_max: Upper limits of x; inf where there is none.
        mechanism: Its rigid bodies, where the model knows them.
        constraints: What else plans must keep to.
        friction: The Coulomb friction that the model states for each input's joint, if it does.
            It is not part of f.
        wear: A price in seconds a second on the square of each entry of (x, u), taken from the
            goal and its holding effort. Unlike L, it holds whatever ε is.
        ramped: The inputs that are the rate of an effort. Each such effort is a further state,
            after the machine's own.
        lagging: The inputs whose effort acts through a lag. Those states come last.
    """

    model: ca.Function
    parameters: dict[str, float]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    angles: np.ndarray
    effort_min: np.ndarray
    effort_max: np.ndarray
    state_min: np.ndarray
    state_max: np.ndarray
    mechanism: Mechanism | None = None
    constraints: Constraints | None = None
    friction: np.ndarray | None = None
    wear: np.ndarray | None = None
    ramped: tuple[int, ...] = ()
    lagging: tuple[int, ...] = ()

    @property
    def own_states(self) -> int:
        """How many of the states are the machine's, before those of its drives."""
        return len(self.states) - len(self.ramped) - len(self.lagging)

    @property
    def has_free_joint(self) -> bool:
        """Whether it has more joints than motors."""
        own, motors = self.states[: self.own_states], len(self.inputs)
        return len(own) > 2 * motors and len(set(map(joint_of, own))) > motors

    def under(self, states: np.ndarray, efforts: np.ndarray) -> np.ndarray:
        """Rows of the machine's states, with those of drives that steadily give `efforts`."""
        return np.concatenate([states, efforts[..., [*self.ramped, *self.lagging]]], axis=-1)

    def efforts(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The efforts asked of the drives, for rows of states and inputs."""
        first, efforts = self.own_states, np.array(inputs)
        efforts[..., list(self.ramped)] = states[..., first : first + len(self.ramped)]
        return efforts

    @functools.cached_property
    def values(self) -> np.ndarray:
        """p."""
        return np.array(list(self.parameters.values()), dtype=float)

    @functools.cached_property
    def dynamics(self) -> ca.Function:
        """f(x, u) at this plant's parameters. Compiled code should take `model` instead."""
        x, u, _ = self.model.sx_in()
        return ca.Function("dynamics", [x, u], [ca.densify(self.model(x, u, self.values))])

    def difference(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Return x - y with angles wrapped to [-π, π]. The last axis runs over the states."""
        change = np.subtract(x, y, dtype=float)
        turns = np.where(self.angles, np.rint(change / (2 * np.pi)), 0.0)
        return change - 2 * np.pi * turns
