"""Which of the filter's findings the plans and the commands use.

A finding is used once it differs from the value in use by more than noise could explain. With a
right model, nothing in use ever changes.
"""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.estimation.prediction import offsets
from qto_rhc_ros.estimation.rows import Rows, clip
from qto_rhc_ros.estimation.trust import QUIET

_SIGNIFICANT = 4.0  # standard deviations
_LEAST_FRICTION = 0.005  # of the effort's limit
_LEAST_CHANGE = 0.005  # of a learnt parameter's first spread
_SLOWLY = 10  # samples
_URGENCY = 1.6  # a delay counts this much more: to miss one costs more than to assume one
_NEW_DELAY = 0.25  # the misfit that each sample of a newly found delay adds, up to two


def adoption(rows: Rows) -> ca.Function:
    """(memory, tuning, the change of z, the misses, which count, P) → the new memory."""
    (row, memory), (tuning_row, tuning) = rows.memory.symbol(), rows.tuning.symbol()
    n, at, P = rows.n, rows.at, ca.SX.sym("P", rows.size, rows.size)
    change, miss, seen = ca.SX.sym("change", rows.size), ca.SX.sym("miss", n), ca.SX.sym("seen", n)
    z = clip(memory.z + change, tuning.low, tuning.high)
    z[:n] = ca.if_else(seen * (1 - tuning.enabled), memory.z[:n] + miss, z[:n])
    # The load may take most, never all, of what the actuators have left at the goal.
    low, high = (tuning.hold - z[at["gain"]] * b for b in (tuning.effort_max, tuning.effort_min))
    margin = 0.01 * (high - low)
    z[at["load"]] = clip(z[at["load"]], ca.fmin(low + margin, 0), ca.fmax(high - margin, 0))
    memory.z, memory.check = z, ca.norm_1(z)
    memory.raw = ca.if_else(seen, memory.raw, z[:n])

    variance, offset = ca.diag(P), offsets(rows, z)
    shares = tuning.shifts.T @ z[at["echoes"]]
    delay = tuning.delay + clip(shares, tuning.shifts[0], tuning.shifts[-1])
    spread = ca.bilin(P[at["echoes"], at["echoes"]], tuning.shifts)
    later = _differs(_URGENCY * (delay - memory.delay), spread) * (delay - memory.delay)
    memory.delay += later
    # It may be a lag or a rate limit, so it has yet to show that it predicts the next switch.
    memory.misfit += ca.fmin(_NEW_DELAY * ca.fabs(later) / tuning.sample_time, 2 * _NEW_DELAY)
    shown = _differs(offset - memory.offset, offsets(rows, variance))
    # Near the goal it is followed all the time, but slowly: the law amplifies its every change.
    memory.offset += ca.if_else(shown, 1, tuning.eager / _SLOWLY) * (offset - memory.offset)

    before = ca.vertcat(memory.friction, memory.learnt)
    limit = (tuning.effort_max - tuning.effort_min) / 2
    friction = z[at["friction"]] * (z[at["friction"]] > _LEAST_FRICTION * limit)
    differs = _differs(friction - memory.friction, variance[at["friction"]])
    memory.friction = ca.if_else(differs, friction, memory.friction)
    memory.rubbing = ca.mmax(memory.friction)
    if rows.unknowns.learnt:
        # The user has said that these are in doubt, so the best guess beats the file's value.
        where = at["learnt"]
        unsure = ca.fmax(variance[where], _LEAST_CHANGE**2 * tuning.first[where])
        differs = ca.mmax((z[where] - memory.learnt) ** 2 > unsure)
        memory.learnt = ca.if_else(differs, z[where], memory.learnt)
    memory.revision += ca.mmax(ca.vertcat(memory.friction, memory.learnt) != before)

    _adopt_drives(rows, memory, tuning, P)
    _adopt_state(rows, memory, tuning, P)
    arguments = [row, tuning_row, change, miss, seen, P]
    return ca.Function("adopt", arguments, [rows.memory.pack(**vars(memory))])


def _differs(change: ca.SX, variance: ca.SX) -> ca.SX:
    return change**2 > _SIGNIFICANT**2 * variance


def _adopt_state(rows: Rows, memory: SimpleNamespace, tuning: SimpleNamespace, P: ca.SX) -> None:
    """The state as it is if the machine has no flaw but those in use, unless it surely has.

    Looking out for flaws makes the filter's own state noisier. This takes that noise out again.
    """
    at, z = rows.at, memory.z
    flaws = list(range(at["friction"].start, at["offset"].stop))
    in_use = ca.SX.zeros(rows.size)
    in_use[at["friction"]] = memory.friction
    for place, index in enumerate(rows.unknowns.zeros):
        in_use[at["offset"].start + place] = memory.offset[index]
    beyond, spread = (z - in_use)[flaws], ca.triu2symm(ca.triu(P[flaws, flaws]))
    spread += ca.diag(1e-9 * ca.diag(spread) + 1e-30)
    weighed = ca.ldl_solve(beyond, *ca.ldl(spread, False))
    is_sound = ca.dot(beyond, weighed) < len(flaws) + _SIGNIFICANT * (2 * len(flaws)) ** 0.5
    change = ca.if_else(is_sound * (memory.delay == tuning.delay), P[: rows.n, flaws] @ weighed, 0)
    memory.state = z[: rows.n] - change - memory.offset


def _adopt_drives(rows: Rows, memory: SimpleNamespace, tuning: SimpleNamespace, P: ca.SX) -> None:
    """The gain and the load, as they are if the friction is the one in use."""
    at, z = rows.at, memory.z

    def given_friction(a: str, b: str) -> ca.SX:
        return ca.diag(P[at[a], at[b]]) - lean[a] * ca.diag(P[at[b], at["friction"]])

    rubs = ca.fmax(ca.diag(P)[at["friction"]], 1e-300)
    lean = {name: ca.diag(P[at[name], at["friction"]]) / rubs for name in ("gain", "load")}
    gain, load = (z[at[k]] - lean[k] * (z[at["friction"]] - memory.friction) for k in lean)
    gain = clip(gain, tuning.low[at["gain"]], tuning.high[at["gain"]])
    holding = (tuning.hold - z[at["load"]]) / z[at["gain"]]

    adopt = ca.SX.zeros(rows.m)
    for u in (tuning.effort_min, tuning.effort_max):
        shift = (gain - memory.gain) * u + load - memory.load
        unsure = given_friction("gain", "gain") * u**2 + given_friction("load", "load")
        adopt = ca.logic_or(adopt, _differs(shift, unsure + 2 * u * given_friction("gain", "load")))
    # A model that does not predict the machine may have taken anything for a strong motor.
    believed = ca.fmin(gain, 1 + memory.trust * (gain - 1))
    memory.load = ca.if_else(adopt, load + (gain - believed) * holding, memory.load)
    memory.gain = ca.if_else(adopt, believed, memory.gain)
    # Near the goal, the load in use makes the holding effort right, so no offset remains.
    memory.load = ca.if_else(tuning.eager, tuning.hold - memory.gain * holding, memory.load)
    margin = 0.01 * memory.gain * (tuning.effort_max - tuning.effort_min)
    low, high = (tuning.hold - memory.gain * b for b in (tuning.effort_max, tuning.effort_min))
    memory.load = clip(memory.load, ca.fmin(low + margin, 0), ca.fmax(high - margin, 0))
    memory.reach_min = memory.gain * tuning.effort_min + memory.load
    memory.reach_max = memory.gain * tuning.effort_max + memory.load

    sound = tuning.eager * (memory.quiet > QUIET)
    # Friction that is not in use may be no more than the other half of a wrong load.
    needed = holding + memory.drag * (memory.friction == 0)
    memory.bias += sound * (needed - tuning.hold - memory.bias) / _SLOWLY
