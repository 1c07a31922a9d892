"""A whole solve of problem P as one routine, from the plan or the draft in the table `answer`.

Each leaves its plan in that table and returns its number of intervals, or returns 0.
"""

from __future__ import annotations

import math

from qto_rhc_ros.codegen.program import Memory
from qto_rhc_ros.planning.grid import shift
from qto_rhc_ros.planning.reserve import LAST_PART
from qto_rhc_ros.solver.newton import TOLERANCE, minimise, pose
from qto_rhc_ros.solver.workspace import centre, inherit, measure, publish

COLD_BARRIER, COLD_ITERATIONS = 0.02, 100
_WARM_ITERATIONS = 25
_LONGEST_STRETCH = 2.5  # in one solve; beyond it the intervals would be too long to integrate
_NO_CEILING = math.inf


def from_draft(
    w: Memory,
    count: int,
    delta: float,
    approach: float,
    first: float,
    last: float,
    most: int,
    ceiling: float,
) -> int:
    """Solves on the draft's own grid, with barrier weights from `first` to `last`."""
    for k in range(count + 1):
        w.times[k].at = w.answer[k].time
    horizon = _load(w, count, count, delta, approach, first)
    measure(w, count, 0)
    level = max(w.result.cost - w.given.rho * w.result.terminal, horizon)
    centre(w, count, first * level / horizon, first)
    if minimise(w, count, level, first, last, most, ceiling):
        return _finish(w, count, delta)
    return 0


def from_plan(
    w: Memory,
    old_count: int,
    head: int,
    delta: float,
    interval: float,
    approach: float,
    value: float,
) -> int:
    """Solves on the next grid, from the plan's own multipliers or else from well inside."""
    count = shift(w, old_count, head, delta, interval)
    horizon = _load(w, count, old_count, delta, approach, TOLERANCE)
    level = max(value - w.given.elapsed, horizon)
    if minimise(w, count, level, TOLERANCE, TOLERANCE, _WARM_ITERATIONS, _NO_CEILING):
        return _finish(w, count, delta)
    _load(w, count, old_count, delta, approach, COLD_BARRIER)
    centre(w, count, COLD_BARRIER * level / horizon, COLD_BARRIER)
    if minimise(w, count, level, COLD_BARRIER, TOLERANCE, COLD_ITERATIONS, _NO_CEILING):
        return _finish(w, count, delta)
    return 0


def _load(
    w: Memory, count: int, old_count: int, delta: float, approach: float, barrier: float
) -> float:
    """Completes the problem for the grid in `times`, fills `nodes`, and returns the horizon."""
    horizon = w.times[count].at
    w.given.tail = horizon - w.given.head_end
    w.given.stretch = max(w.given.tail, w.given.shortest + barrier * horizon)
    w.given.longest = _LONGEST_STRETCH * max(w.given.stretch, 2 * delta)
    w.given.last_part = 0 if w.given.caution else horizon - LAST_PART * w.given.duration
    w.given.approach = horizon - approach
    pose(w, barrier)
    inherit(w, count, old_count, delta)
    return float(horizon)


def _finish(w: Memory, count: int, delta: float) -> int:
    publish(w, count)
    # Where T would touch T_min, the barrier holds it a little above.
    above = w.nodes[0].stretch - w.given.shortest
    if above < min(20 * TOLERANCE * w.result.cost, 0.1 * delta):
        w.answer[count].time = w.given.head_end + w.given.shortest
        w.result.cost -= above
    return count
