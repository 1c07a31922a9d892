"""Where a plan keeps effort in reserve.

A time-optimal plan uses all the effort, so it can't make up for an error in one direction. Early
in a move a later switch can. Toward its end nothing can, and a small error costs a whole swing.
"""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.planning.plan import Draft
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.plants.plant import Plant

LAST_PART = 0.15  # of a move: there the whole reserve is kept


def with_approach(draft: Draft, plant: Plant, problem: Problem) -> Draft:
    """The draft with its approach marked: its last arc, or all the end on which errors grow."""
    times, count = draft.times, len(draft.efforts)
    # A brief arc at the very end, as a grid leaves them, is not the last arc.
    early = times[:-1] < (1 - LAST_PART / 3) * times[-1]
    efforts = plant.efforts(draft.states[:-1], draft.efforts)
    sides = 2 * efforts[early] > problem.effort_max + problem.effort_min
    arc = min(np.flatnonzero(side != side[-1]).max(initial=-1) for side in sides.T) + 1

    def diverges(index: int) -> bool:
        A = np.nan_to_num(linearise(plant, draft.states[index], draft.efforts[index])[1])
        return bool(np.linalg.eigvals(A).real.max() * times[-1] > 1)

    steady = next((index for index in reversed(range(count)) if not diverges(index)), -1)
    approach = float(times[-1] - times[min(arc, steady + 1)])
    return draft.with_move(approach=approach)
