"""The limits of an interval, each as one side: a quantity that stays below a bound.

Bounds on the variables themselves are hard: g + gap = 0, with gap ≥ 0. The others are elastic:
g + gap = excess, with the excess ≥ 0 and priced, so problem P always has a solution. An effort
that is not a variable has the price `overdraft`, which ends far above that of a state limit.
"""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace

import casadi as ca
import numpy as np

from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.stage import Points, Rule

# In seconds of cost, for each second spent one unit past the limit.
LIMIT_PRICE = 1000.0
RESERVE_PRICE = 5.0
# With every drive of an arm at its full rate, nothing could steer the joints against each other.
_SPARE_RATE, _SPARE_FROM = 0.25, 1 / 15  # of the rate, on intervals of this share of a move


@dataclass(frozen=True)
class _Side:
    quantity: ca.SX
    bound: ca.SX
    unit: ca.SX
    price: ca.SX | float | None = None  # None for a hard side
    span: ca.SX | None = None  # from the holding effort to the reach, for a side of the reserve
    spare: float = 0.0  # of the bound, which long intervals leave to feedback


class Limits:
    """The sides for a plant. The first is T ≥ T_min, and the hard ones come before the elastic.

    Attributes:
        count: How many sides there are.
        hard: How many of them are hard.
        terms: From the problem's row: each side's bound, its unit, and each elastic one's price.
    """

    def __init__(
        self,
        plant: Plant,
        rule: Rule,
        speeds: np.ndarray,
        reserve: bool,
        problem: tuple[ca.SX, SimpleNamespace],
    ) -> None:
        """`speeds` are the states whose limits caution draws in."""
        (row, p), n, m = problem, len(plant.states), len(plant.inputs)
        end, stretch = ca.SX.sym("end", n), ca.SX.sym("stretch")
        points = Points(ca.SX.sym("corner", n), ca.SX.sym("middle", n), ca.SX.sym("inputs", m))
        sides = [_Side(-stretch, -p.shortest, p.duration), _Side(stretch, p.longest, p.duration)]
        sides += _on_efforts(plant, end, points, rule.holds_inputs, reserve, p)
        for places, mask in ((end, rule.at_ends), (points.corner, rule.at_corners)):
            sides += _on_states(plant, places, mask, speeds, p)
        sides += _on_constraints(plant, points, p)
        sides.sort(key=lambda side: side.price is not None)
        self.count, self.hard = len(sides), sum(side.price is None for side in sides)
        self._spans = [index for index, side in enumerate(sides) if side.span is not None]
        self._spare = ca.sparsify(ca.DM([side.spare for side in sides]))
        self.terms = {
            "bound": ca.vertcat(*(side.bound for side in sides)),
            "unit": ca.vertcat(*(side.unit for side in sides)),
            "price": ca.vertcat(ca.SX(0, 1), *(s.price / s.unit for s in sides[self.hard :])),
            "span": ca.vertcat(ca.SX(0, 1), *(sides[index].span for index in self._spans)),
        }
        quantity, inner = ca.vertcat(*(side.quantity for side in sides)), points.column()
        self._quantity = ca.Function("quantity", [end, stretch, inner, row], [quantity])
        slopes = [ca.jacobian(quantity, by) for by in (end, stretch, inner)]
        self._slopes = ca.Function("slopes", [inner, row], slopes)

    def values(
        self, end: ca.SX, stretch: ca.SX, points: Points, grid: SimpleNamespace, p: SimpleNamespace
    ) -> ca.SX:
        """g, which is positive where a limit is passed."""
        g = self._quantity(end, stretch, points.column(), p.given) - p.bound
        if self._spans:  # where none is kept, the reserve's limits lie out of the effort's reach
            g[self._spans] -= ca.if_else(grid.reserve, 1 - grid.reserve * p.reserve, 2) * p.span
        g += self._spare * p.bound * ca.fmin(grid.weight / (_SPARE_FROM * p.duration), 1)
        if rows := p.margins.numel():  # they come last; the goal itself stays within reach
            at_goal = p.bound[-rows:]
            g[-rows:] += at_goal + ca.fmin(p.margins + p.sags * grid.weight**2, -at_goal / 2)
        return g

    def slopes(self, points: Points, p: SimpleNamespace) -> list[ca.SX]:
        """The Jacobians of g by the end, the stretch and the column of points."""
        return list(self._slopes(points.column(), p.given))


def _on_efforts(
    plant: Plant, end: ca.SX, points: Points, is_held: bool, reserve: bool, p: SimpleNamespace
) -> list[_Side]:
    sides, on_input = [], None if is_held else p.overdraft
    spare = _SPARE_RATE * (reserve and not is_held and len(plant.inputs) > 1)
    for index in range(len(plant.inputs)):
        effort, hold, unit = points.inputs[index], p.hold[index], p.input_scale[index]
        for sign, reach in ((1, p.upper[index]), (-1, p.lower[index])):
            if index in plant.ramped:
                rate, fastest = sign * points.inputs[index], p.input_scale[index]
                sides.append(_Side(rate, fastest, fastest, on_input, spare=spare))
                if reserve:  # braking at the drive's full rate could make up for nothing
                    sides.append(_Side(rate, ca.SX(0), fastest, RESERVE_PRICE, fastest))
                state = plant.own_states + plant.ramped.index(index)
                effort, hold, unit = end[state], p.target[state], (p.upper - p.lower)[index] / 2
            price = p.overdraft if index in plant.ramped else on_input
            sides.append(_Side(sign * effort, sign * reach, unit, price))
            if reserve:
                span = sign * (reach - hold)
                sides.append(_Side(sign * effort, sign * hold, unit, RESERVE_PRICE, span))
    return sides


def _on_states(
    plant: Plant, places: ca.SX, mask: np.ndarray, speeds: np.ndarray, p: SimpleNamespace
) -> list[_Side]:
    sides = []
    for index in np.flatnonzero(mask[: plant.own_states]).tolist():
        target = p.target[index]
        used = (1 - p.margin) * (1 - p.caution / 2 if index in speeds else 1)
        unit = ca.fmin(p.scale[index], p.state_max[index] - p.state_min[index])
        for sign, own, limit in (
            (1, plant.state_max, p.state_max),
            (-1, plant.state_min, p.state_min),
        ):
            if np.isfinite(own[index]):
                bound = target + used * (limit[index] - target)
                sides.append(_Side(sign * places[index], sign * bound, unit, LIMIT_PRICE))
    return sides


def _on_constraints(plant: Plant, points: Points, p: SimpleNamespace) -> list[_Side]:
    """A row's unit is its clearance at the goal, and what a move can change it by from there."""
    if plant.constraints is None:
        return []
    rows = plant.constraints.function(points.middle, points.inputs, p.obstacles)
    place, goal = ca.vertcat(points.middle, points.inputs), ca.vertcat(p.target, p.hold)
    at_goal, slope = ca.substitute([rows, ca.jacobian(rows, place)], [place], [goal])
    unit = ca.fabs(at_goal) + ca.fabs(slope) @ ca.vertcat(p.scale, p.input_scale) + 1e-9
    bound = ca.fmin(at_goal, 0)  # `Limits.values` makes a margin of it
    return [_Side(rows[i], bound[i], unit[i], LIMIT_PRICE) for i in range(rows.numel())]
