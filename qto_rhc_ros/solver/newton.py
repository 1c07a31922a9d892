"""A primal-dual interior-point method with a filter line search, on a loaded workspace.

The barrier weight is a share of the cost, so no tolerance here depends on a plant's units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.solver.workspace import Passes, Workspace, run

TOLERANCE = 5e-5  # the last barrier weight; each active limit costs about this share of V
_FEASIBLE = 2.0  # the sum of all defects, in their states' scales, for each unit of the barrier
_SHORT_STEP = 100.0  # a change of the cost, in barrier weights
_SAFE_FORECAST = 0.1  # or as a share of T times the multiplier of T ≥ T_min
_BARRIER_FALL = 8.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e12
_HALVINGS = 12
_WANDERING = 6  # iterations at one barrier weight
_STEADYING = 0.01  # the damping that then builds up


@dataclass(frozen=True)
class Schedule:
    """How a solve runs: its first and last barrier weights, and its most iterations."""

    first: float
    last: float
    iterations: int


class Newton:
    """Iterates from `passes.nodes`, and leaves the answer there and in the workspace.

    Attributes:
        iterations: How many it has done in all.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._space, node = workspace, workspace.rows.node
        self._primal = node["bound"].start
        self._shortest = self._primal + workspace.rows.m + 1  # the multiplier of τ's lower bound
        self._inequalities = node.size - node["excess"].start
        self.iterations = 0

    def solve(
        self, passes: Passes, horizon: float, level: float, schedule: Schedule, ceiling: float
    ) -> bool:
        """Whether it converged. It gives up once the cost is bound to stay above `ceiling`.

        `level` is the cost expected. A point is taken as the minimum for a barrier weight when
        a whole Newton step led to it, and its defects, its multipliers of the wrong sign and its
        duality gap are each worth no more than a few times that weight.
        """
        space, barrier = self._space, schedule.first
        passes.trial[...] = passes.nodes
        run(passes.measure)
        cost, logs, defect, *_ = space.result.tolist()
        dominated = [(20 * max(defect, 0.5), -math.inf)]  # the filter: (defect, merit) pairs
        damping, spent = 0.0, 0  # `spent` counts the iterations at this barrier weight
        for _ in range(schedule.iterations):
            self.iterations += 1
            spent += 1
            damping = max(damping, _least_damping(barrier, spent))
            slack = barrier * level
            mu = slack / horizon
            damping = self._direction(passes, mu, damping)
            if damping > _MOST_DAMPING:
                return False
            _, reach, clipped, *_ = passes.last_sweep.tolist()

            merit, length = cost + mu * logs, 1 / reach
            for _ in range(_HALVINGS):
                new_cost, new_logs, new_defect, error, gap, *_ = self._try(passes, length)
                new_merit = new_cost + mu * new_logs
                centred = (
                    length == 1
                    and error + clipped < 2 * slack
                    and gap < 2 * self._inequalities * slack
                    and new_defect < _FEASIBLE * barrier
                )
                better = new_defect < (1 - 1e-4 * length) * defect or new_merit < merit
                if math.isfinite(new_merit + new_defect) and (
                    centred
                    or (better and all(new_defect < d or new_merit < m for d, m in dominated))
                ):
                    break
                length /= 2
            else:
                damping = max(100 * damping, 100 * _LEAST_DAMPING)
                del dominated[1:]
                continue

            passes.nodes[...] = passes.trial
            if new_merit >= merit:
                dominated.append((defect, merit))
            cost, logs, defect = new_cost, new_logs, new_defect
            # After a long step the multipliers are a forecast, and may hide a limit to let go of.
            pressed = _SAFE_FORECAST * horizon**2 * passes.nodes.item(self._shortest)
            short = 0.1 * slack if damping else max(_SHORT_STEP * slack, pressed)
            if centred and abs(merit - new_merit) < short:
                if barrier <= schedule.last:
                    return True
                if cost - gap > ceiling:
                    return False
                barrier, level = max(barrier / _BARRIER_FALL, schedule.last), cost
                spent = 0
                del dominated[1:]
            if length * reach < 0.3:  # the model was poor: stay closer next time
                damping = max(4 * damping, _LEAST_DAMPING)
            else:
                damping = damping / 4 if damping > 100 * _LEAST_DAMPING else 0.0
        return False

    def _direction(self, passes: Passes, mu: float, damping: float) -> float:
        """Finds the Newton step, with as much more damping as makes its model convex."""
        settings, pivot = self._space.settings, self._space.pivot
        settings[0] = mu
        run(passes.linearise)
        while damping <= _MOST_DAMPING:
            settings[1] = damping
            run(passes.factorise)
            if pivot.item() > 0:
                run(passes.forward)
                break
            damping = max(8 * damping, _LEAST_DAMPING)
        return damping

    def _try(self, passes: Passes, length: float) -> list[float]:
        """The totals after `length` of the step. The limits' multipliers take all of theirs."""
        trial, step = passes.trial, passes.step
        if length == 1:
            np.add(passes.nodes, step, out=trial)
        else:
            with np.errstate(all="ignore"):
                np.multiply(step, length, out=trial)
            trial[:, self._primal :] = step[:, self._primal :]
            trial += passes.nodes
        run(passes.measure)
        totals: list[float] = self._space.result.tolist()
        return totals


def _least_damping(barrier: float, spent: int) -> float:
    """Keeps the iterates from wandering along a singular arc.

    There no limit holds the effort, and the cost is so flat that under a small barrier the error
    of the Hessian outweighs the Hessian.
    """
    if spent <= _WANDERING or barrier > 10 * TOLERANCE:
        return 0.0
    return min(_LEAST_DAMPING * 2.0 ** (spent - _WANDERING), _STEADYING)
