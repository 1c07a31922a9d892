"""Problem P by multiple shooting: its variables, and the rows that hold them.

Interval k lasts h = fixed + share·τ, and the stretch τ travels along as one more state, so that a
Riccati recursion solves the Newton system in time proportional to the number of intervals. Every
barrier term is weighted by its interval's length, so multipliers are densities in time and keep
their meaning when the grid moves.
"""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.limits import Limits
from qto_rhc_ros.solver.stage import Rule


class Transcription:
    """The layouts of the solver's rows, for a plant and a rule.

    Attributes:
        given: What all intervals share. The fields up to `head_end` change with each solve, and
            those up to `approach` with each grid.
        problem: `given`, followed by what is derived from it once in a solve.
        node: A node's variables and multipliers, with the control of the interval after it.
        answer: A node of a plan, followed by its time and its interval's inputs and ∫L.
        grid: An interval's length, its weight, and how much of the reserve it keeps.
        value: What the backward pass carries: the cost to go, ½·d'Pd + p'd in d = d(x, τ).
        policy: What it leaves at each interval for the forward pass.
        sweep: What the forward pass carries.
        totals: Sums over the intervals so far, then the last one's ∫L and inputs.
    """

    def __init__(
        self, plant: Plant, rule: Rule, speeds: np.ndarray, reserve: bool, diagonal: bool
    ) -> None:
        """See `Limits` for `speeds`. W and R may have other entries unless `diagonal` is set."""
        n, m = self.n, self.m = len(plant.states), len(plant.inputs)
        self.rule, self._diagonal = rule, diagonal
        kept = plant.constraints
        obstacles, rows = (0, 0) if kept is None else (len(kept.values), len(kept.names))
        self.given = Layout(
            start=n, lower=m, upper=m, epsilon=1, rho=1, caution=1, reserve=1, elapsed=1,
            shortest=1, head_end=1,
            longest=1, stretch=1, tail=1, last_part=1, approach=1, overdraft=1,
            target=n, scale=n, duration=1, input_scale=m, calm=n + m, gentleness=m,
            hold=m, terminal=(n, n), state_min=n, state_max=n, margin=1,
            state_weights=(n, n), effort_weights=(m, m), wear=n + m,
            parameters=len(plant.parameters), obstacles=obstacles, margins=rows, sags=rows,
        )  # fmt: skip
        self._given, p = self.given.symbol()
        self.limits = Limits(plant, rule, speeds, reserve, (self._given, p))
        count, elastic = self.limits.count, self.limits.count - self.limits.hard
        size = ca.vertcat(p.scale, p.duration, rule.control_scale(p))
        self._derived = self.limits.terms | {
            "per_unit": 1 / self.limits.terms["unit"],
            "per_size": 1 / size,
            "squares": p.wear + (1 - p.epsilon) * p.calm,
            "inequalities": ca.SX(count + elastic),
        }
        self.problem = Layout(
            **self.given.shapes, **{name: term.numel() for name, term in self._derived.items()}
        )
        self.node = Layout(x=n, stretch=1, u=m, costate=n, gap=count, excess=elastic, limit=count)
        self.answer = Layout(**self.node.shapes, time=1, inputs=m, running=1)
        self.grid = Layout(fixed=1, share=1, weight=1, reserve=1)
        self.value = Layout(mu=1, damping=1, pivot=1, p=n + 1, P=(n + 1, n + 1))
        self.policy = Layout(k=m, K=(m, n + 1), p=n, P=(n, n + 1))
        self.sweep = Layout(mu=1, reach=1, clipped=1, dx=n + 1)
        self.totals = Layout(
            price=1, barrier=1, infeasibility=1, error=1, complementarity=1, cost=1, penalty=1,
            terminal=1, time=1, running=1, inputs=m,
        )  # fmt: skip

    def pose(self) -> ca.Function:
        """The kernel that makes the problem's row from what is given."""
        row = ca.densify(ca.vertcat(self._given, *self._derived.values()))
        return ca.Function("pose", [self._given], [row], {"cse": True})

    def shared(self) -> tuple[ca.SX, SimpleNamespace]:
        """Symbols for the problem's row."""
        row, p = self.problem.symbol()
        p.given = row[: self.given.size]
        if self._diagonal:
            p.state_weights, p.effort_weights = (
                ca.diag(ca.diag(weights)) for weights in (p.state_weights, p.effort_weights)
            )
        return row, p

    def interval(self) -> tuple[list[ca.SX], list[SimpleNamespace]]:
        """Symbols for a node, the next node, the interval between them and the problem."""
        pairs = [self.node.symbol(), self.node.symbol(), self.grid.symbol(), self.shared()]
        return [row for row, _ in pairs], [fields for _, fields in pairs]

    def elastic(self, sides: ca.SX) -> ca.SX:
        """The elastic ones among numbers for all sides."""
        return sides[self.limits.hard :, 0]

    def padded(self, elastic: ca.SX) -> ca.SX:
        """Numbers for the elastic sides, after zeros for the hard ones."""
        return ca.vertcat(ca.SX(self.limits.hard, 1), elastic)
