"""A primal-dual interior-point method with a filter line search, as a routine on the workspace.

The barrier weight is a share of the cost, so no tolerance here depends on a plant's units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from qto_rhc_ros.codegen.program import Memory
from qto_rhc_ros.solver.workspace import accept, factorise, forward, linearise, measure

TOLERANCE = 5e-5  # the last barrier weight; each active limit costs about this share of V
_FEASIBLE = 2.0  # the sum of all defects, in their states' scales, for each unit of the barrier
_SHORT_STEP = 100.0  # a change of the cost, in barrier weights
_SAFE_FORECAST = 0.1  # or as a share of T times the multiplier of T ≥ T_min
_BARRIER_FALL = 8.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e12
_HALVINGS = 12
_OVERDRAFT = 1e5  # the last price of an effort beyond its reach: 100 times a state limit's
_OVERDRAFT_RISE = 1.3  # the power of the barrier's fall by which it rises, from about 10
_NEVER = math.inf
_WANDERING = 6  # iterations at one barrier weight
_STEADYING = 0.01  # the damping that then builds up


@dataclass(frozen=True)
class Schedule:
    """How a solve runs: its first and last barrier weights, and its most iterations."""

    first: float
    last: float
    iterations: int


def minimise(
    w: Memory, count: int, level: float, barrier: float, last: float, most: int, ceiling: float
) -> bool:
    """Iterates from `nodes` at most `most` times, and says whether it converged.

    `level` is the cost expected, and the barrier weight falls from `barrier` to `last`. It gives
    up once the cost is bound to stay above `ceiling`.
    """
    measure(w, count, 0)
    horizon = w.times[count].at
    cost, logs, defect = w.result.price, w.result.barrier, w.result.infeasibility
    w.filter[0].defect, w.filter[0].merit, entries = 20 * max(defect, 0.5), -_NEVER, 1
    damping, spent = 0.0, 0  # `spent` counts the iterations at this barrier weight
    for _ in range(most):
        w.done.iterations += 1
        spent += 1
        slack = barrier * level
        mu = slack / horizon
        damping = _direction(w, count, mu, max(damping, _least_damping(w, barrier, spent)))
        if damping > _MOST_DAMPING:
            return False
        merit = cost + mu * logs
        length = _line_search(w, count, mu, barrier, slack, defect, merit, entries)
        if length == 0:
            damping, entries = max(100 * damping, 100 * _LEAST_DAMPING), 1
            continue

        accept(w, count)
        gain = merit - w.result.price - mu * w.result.barrier
        if gain <= 0:
            w.filter[entries].defect, w.filter[entries].merit = defect, merit
            entries += 1
        cost, logs, defect = w.result.price, w.result.barrier, w.result.infeasibility
        # After a long step the multipliers are a forecast, and may hide a limit to let go of.
        pressed = _SAFE_FORECAST * horizon * horizon * w.nodes[0].limit  # that of T ≥ T_min
        short = 0.1 * slack if damping else max(_SHORT_STEP * slack, pressed)
        if _is_centred(w, count, barrier, slack) and abs(gain) < short:
            if barrier <= last:
                return True
            if cost - w.result.complementarity > ceiling:
                return False
            barrier, level, spent, entries = max(barrier / _BARRIER_FALL, last), cost, 0, 1
            pose(w, barrier)
            measure(w, count, 0)
            cost = w.result.price
        if length * w.sweeps[count].reach < 0.3:  # the model was poor: stay closer next time
            damping = max(4 * damping, _LEAST_DAMPING)
        else:
            damping = damping / 4 if damping > 100 * _LEAST_DAMPING else 0.0
    return False


def pose(w: Memory, barrier: float) -> None:
    """Makes `problem` from `given`.

    While the barrier is high, it is cheap to ask for more effort than there is. So a draft that
    does is still a fair start, and it is driven inside as the barrier falls.
    """
    w.given.overdraft = _OVERDRAFT * pow(TOLERANCE / barrier, _OVERDRAFT_RISE)
    w.pose(w.given, w.problem)


def _direction(w: Memory, count: int, mu: float, damping: float) -> float:
    """Finds the Newton step, and returns the damping that it took to make the model convex."""
    linearise(w, count)
    while damping <= _MOST_DAMPING:
        if factorise(w, count, mu, damping):
            forward(w, count)
            break
        damping = max(8 * damping, _LEAST_DAMPING)
    return damping


def _line_search(
    w: Memory,
    count: int,
    mu: float,
    barrier: float,
    slack: float,
    defect: float,
    merit: float,
    entries: int,
) -> float:
    """The length of the step that `trial` is left at, or 0 if none is acceptable.

    A point must improve the defect or the merit, and so against each of the filter's entries.
    """
    length = 1 / w.sweeps[count].reach
    for _ in range(_HALVINGS):
        measure(w, count, length)
        new_defect, new_merit = w.result.infeasibility, w.result.price + mu * w.result.barrier
        better = new_defect < (1 - 1e-4 * length) * defect or new_merit < merit
        for k in range(entries):
            better = better and (new_defect < w.filter[k].defect or new_merit < w.filter[k].merit)
        is_finite = math.isfinite(new_merit + new_defect)
        if is_finite and (better or _is_centred(w, count, barrier, slack)):
            return length
        length /= 2
    return 0


def _is_centred(w: Memory, count: int, barrier: float, slack: float) -> bool:
    """Whether `trial` is the minimum for the barrier weight, of which `slack` is the worth.

    It is if a whole Newton step led to it, and its defects, its multipliers of the wrong sign and
    its duality gap are each worth no more than a few times that.
    """
    return bool(
        w.length.share == 1
        and w.result.error + w.sweeps[count].clipped < 2 * slack
        and w.result.complementarity < 2 * w.problem.inequalities * slack
        and w.result.infeasibility < _FEASIBLE * barrier
    )


def _least_damping(w: Memory, barrier: float, spent: int) -> float:
    """Keeps the iterates from wandering along a singular arc.

    There no limit holds the effort, and the cost is so flat that under a small barrier the error
    of the Hessian outweighs the Hessian.
    """
    if spent <= _WANDERING or barrier > 10 * TOLERANCE:
        return 0.0
    return min(_LEAST_DAMPING * pow(2.0, spent - _WANDERING), _STEADYING)
