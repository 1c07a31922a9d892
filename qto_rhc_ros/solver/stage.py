"""What a rule of integration says of one interval, and the cost that it integrates.

A rule has its own controls u, which it holds over the interval. They need not be the plant's
inputs. It may also name intermediate results s that are dear to differentiate. Derivatives are
then by e = (x, u, h, s), h being the interval's length, and ∂s/∂(x, u, h) is given once.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Protocol

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.layout import symmetric


@dataclass(frozen=True)
class Points:
    """The places on an interval that limits look at, or their Jacobians, or forces on them.

    `corner` is where the tangent at the start reaches at half time. A state of constant
    acceleration stays between the start, the corner and the end.
    """

    corner: ca.SX
    middle: ca.SX
    inputs: ca.SX

    def column(self) -> ca.SX:
        """One above the other."""
        return ca.vertcat(self.corner, self.middle, self.inputs)


@dataclass(frozen=True)
class Stage:
    """Where an interval ends, and the integrals of the three `cost_rates`."""

    end: ca.SX
    points: Points
    cost: ca.SX
    running: ca.SX
    smoothing: ca.SX


@dataclass(frozen=True)
class Expansion:
    """An interval's end and points with their derivatives by e, and those of its cost.

    `hessian` is that of the Lagrangian, and may be approximate. `basis` is ∂s/∂(x, u, h).
    """

    end: ca.SX
    points: Points
    flow: ca.SX
    slopes: Points
    gradient: ca.SX
    hessian: ca.SX
    basis: ca.SX


class Rule(Protocol):
    """A way to integrate a plant over an interval. `p` has the fields of the problem's row.

    Attributes:
        at_ends: For each state, whether its limits are to be checked at an interval's end.
        at_corners: Likewise, at its corner.
        holds_inputs: Whether its controls are the plant's inputs.
    """

    holds_inputs: bool
    at_ends: np.ndarray
    at_corners: np.ndarray

    def controls(self, times: np.ndarray, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """u for each interval of a draft."""

    def control_scale(self, p: SimpleNamespace) -> ca.SX:
        """A typical size of each control."""

    def between(
        self, node: SimpleNamespace, after: SimpleNamespace, since: ca.SX, p: SimpleNamespace
    ) -> ca.SX:
        """The state `since` seconds after one row of a plan, which `after` follows."""

    def evaluate(self, x: ca.SX, u: ca.SX, h: ca.SX, p: SimpleNamespace) -> Stage:
        """The interval from `x`."""

    def expand(
        self,
        x: ca.SX,
        u: ca.SX,
        h: ca.SX,
        p: SimpleNamespace,
        costate: ca.SX,
        forces: Callable[[Points], Points],
    ) -> Expansion:
        """Its derivatives, given the multipliers of its end and the limits' forces on points."""


def cost_rates(x: ca.SX, inputs: ca.SX, p: SimpleNamespace) -> ca.SX:
    """The whole rate εL + wear + smoothing, then L = x'Wx + u'Ru alone, then the smoothing.

    All are taken about the target and its hold.
    """
    dx, du = x - p.target, inputs - p.hold
    L = dx.T @ symmetric(p.state_weights) @ dx + du.T @ symmetric(p.effort_weights) @ du
    squares = ca.vertcat(dx, du) ** 2
    smoothing = (1 - p.epsilon) * ca.dot(p.calm, squares)
    return ca.vertcat(p.epsilon * L + ca.dot(p.squares, squares), L, smoothing)


def middle_of(start: ca.SX, corner: ca.SX, end: ca.SX) -> ca.SX:
    """The state at half time, on the parabola through the start and the end."""
    return (start + end) / 4 + corner / 2
