"""A primal-dual interior-point method with a filter line search, on a loaded workspace."""

from __future__ import annotations

import math
import os

import numpy as np

from qto_rhc_ros.planning.workspace import Calls, Passes, Workspace

TOLERANCE = 5e-5  # the last barrier weight, as a share of the cost
_FEASIBLE = 1e-4  # the sum of all defects, each as a share of its state's scale
_LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e12
_HALVINGS = 12
DEBUG = bool(os.environ.get("DBG"))


def run(calls: Calls) -> None:
    """Makes one pass."""
    for call in calls:
        call()


class Newton:
    """Iterates from `passes.nodes`, and leaves the answer there."""

    def __init__(self, workspace: Workspace, inequalities: int) -> None:
        self._space, self._inequalities = workspace, inequalities
        self._primal = workspace.rows.node["bound"].start
        self.iterations = 0

    def solve(
        self,
        passes: Passes,
        horizon: float,
        level: float,
        barrier: float,
        limit: int,
        tolerance: float = TOLERANCE,
        ceiling: float = math.inf,
    ) -> bool:
        """Whether it converged in `limit` iterations, with the barrier falling to `tolerance`.

        `level` is the cost expected, and `barrier` the first weight as a share of it.
        """
        space, nodes, trial, step = self._space, passes.nodes, passes.trial, passes.step
        trial[...] = nodes
        run(passes.measure)
        cost, penalty, logs, defect, *_ = space.result.tolist()
        cost += penalty
        worst_defect = max(1.0, 2 * defect) * 10
        seen: list[tuple[float, float]] = []
        damping = last_damping = 0.0
        for _ in range(limit):
            self.iterations += 1
            mu = space.settings[0] = barrier * level / horizon
            run(passes.linearise)
            while True:
                space.settings[1] = damping
                run(passes.factorise)
                if space.pivot[0] > 0:
                    break
                damping = max(8 * damping, last_damping / 4, _LEAST_DAMPING)
                if damping > _MOST_DAMPING:
                    return False
            last_damping = damping or last_damping
            run(passes.forward)
            _, reach, clipped, *_ = passes.last_sweep.tolist()

            merit, length = cost + mu * logs, 1 / reach
            for halving in range(_HALVINGS):
                if length == 1:
                    np.add(nodes, step, out=trial)
                else:
                    np.multiply(step, length, out=trial)
                    trial[:, self._primal :] = step[:, self._primal :]
                    trial += nodes
                run(passes.measure)
                new_cost, penalty, new_logs, new_defect, error, gap, _ = space.result.tolist()
                new_cost += penalty
                new_merit = new_cost + mu * new_logs
                slack = barrier * level
                centred = (
                    length == 1
                    and error + clipped < 2 * slack
                    and gap < 2 * self._inequalities * slack
                    and new_defect < _FEASIBLE * barrier / TOLERANCE
                )
                if not math.isfinite(new_merit + new_defect):
                    pass
                elif centred or (
                    new_defect < worst_defect
                    and (new_defect < (1 - 1e-4 * length) * defect or new_merit < merit)
                    and all(new_defect < d or new_merit < m for d, m in seen)
                ):
                    break
                length /= 2
            else:
                if DEBUG:
                    print("   LS fail")
                damping = max(100 * damping, 1e-2)
                seen.clear()
                if damping > _MOST_DAMPING:
                    return False
                continue
            if DEBUG:
                print(
                    f"  {_:3.0f} b={barrier:.0e} damp={damping:.0e} a={length:.3f} h={halving} J={new_cost:.5f} th={new_defect:.1e} err={error / slack:.1e} clip={clipped / slack:.1e} gap={gap / slack / self._inequalities:.1e} tau={trial[0, space.rows.node['stretch']][0]:.4f}"
                )
            nodes[...] = trial
            if new_merit >= merit:
                seen.append((defect, merit))
            cost, logs, defect = new_cost, new_logs, new_defect
            if centred and (damping == 0 or abs(merit - new_merit) < 0.1 * slack):
                if barrier <= tolerance:
                    return True
                if cost - gap > ceiling:
                    return False
                barrier, level = max(barrier / 8, tolerance), cost
                seen.clear()
            damping = 0.0 if halving < 2 else max(4 * damping, _LEAST_DAMPING)
            if damping == 0 and last_damping > 100 * _LEAST_DAMPING and space.settings[1] > 0:
                damping = last_damping / 4
        return False
