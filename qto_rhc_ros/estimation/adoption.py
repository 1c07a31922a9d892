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
_LEARNT = 0.4  # likewise, for a learnt parameter
_DRAG = 2.5  # likewise, for one that starts at 0; half of it once that is in use
_LEAST_FRICTION = 0.005  # of the effort's limit
_FRICTION_STEP = 0.05  # of itself: half of what commands leave not made up for
_MISSED = 0.1  # a misfit that a right model does not reach
_KNOWN = 0.2  # of its first variance, on average
_PERSISTENT = 3  # samples for which a new gain or load must show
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
    memory.raw = ca.if_else(seen, memory.raw + memory.hiss * (z[:n] - memory.raw), z[:n])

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
    least = _LEAST_FRICTION * (tuning.effort_max - tuning.effort_min) / 2
    friction = z[at["friction"]] * ca.logic_or(z[at["friction"]] > least, memory.friction > 0)
    friction = ca.fmax(friction, 0)
    differs = _differs(friction - memory.friction, variance[at["friction"]])
    # Near the goal the load is followed closely, and friction in use is the other half of it.
    drifted = ca.fabs(friction - memory.friction) > _FRICTION_STEP * memory.friction
    is_rough = (memory.friction > 0) * (memory.misfit > _MISSED)
    differs = ca.logic_or(differs, tuning.eager * is_rough * drifted)
    memory.friction = ca.if_else(differs, friction, memory.friction)
    memory.rubbing = ca.mmax(memory.friction)
    if rows.unknowns.learnt:
        # The user has said that these are in doubt, so the best guess beats the file's value.
        where = at["learnt"]
        learnt = _without_chance_drags(z[where], P[where, where], memory.learnt, tuning.drags)
        differs = ca.mmax((learnt - memory.learnt) ** 2 > _LEARNT**2 * variance[where])
        memory.learnt = ca.if_else(differs, learnt, memory.learnt)
        left = ca.sum1(variance[where] / tuning.first[where]) / len(rows.unknowns.learnt)
        memory.known = (left < _KNOWN) * (memory.misfit < _MISSED) * (memory.quiet > QUIET)
    memory.revision += ca.mmax(ca.vertcat(memory.friction, memory.learnt) != before)

    given, spread = _given_flaws(rows, memory, tuning, P)
    memory.state = given[:n] - memory.offset
    _adopt_drives(rows, memory, tuning, given, spread)
    arguments = [row, tuning_row, change, miss, seen, P]
    return ca.Function("adopt", arguments, [rows.memory.pack(**vars(memory))])


def _differs(change: ca.SX, variance: ca.SX) -> ca.SX:
    return change**2 > _SIGNIFICANT**2 * variance


def _without_chance_drags(values: ca.SX, spread: ca.SX, in_use: ca.SX, drags: ca.SX) -> ca.SX:
    """The learnt parameters, given that each drag which noise can explain is 0.

    A slight drag that is not there is enough to make a balanced machine sway.
    """
    for j in reversed(range(values.numel())):
        is_there = (values[j] * (1 + (in_use[j] != 0))) ** 2 > _DRAG**2 * spread[j, j]
        is_chance = drags[j] * (1 - is_there)
        shares = is_chance * spread[:, j] / (spread[j, j] + 1e-300)
        values, spread = values - shares * values[j], spread - shares @ spread[j, :]
        values[j] *= 1 - is_chance
    return values


def _given_flaws(
    rows: Rows, memory: SimpleNamespace, tuning: SimpleNamespace, P: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """x, gain and load, with the covariance of the last two, if the flaws are those in use.

    Looking out for flaws makes the filter less sure of the rest. Unless it has surely found one,
    this undoes that. Friction is always taken as in use, since it is hard to tell from a load.
    """
    at, z = rows.at, memory.z
    first = at["friction"].start
    flaws, in_use = slice(first, at["offset"].stop), ca.SX.zeros(rows.size)
    in_use[at["friction"]] = memory.friction
    for place, index in enumerate(rows.unknowns.zeros):
        in_use[at["offset"].start + place] = memory.offset[index]
    beyond, spread = (z - in_use)[flaws], ca.triu2symm(ca.triu(P[flaws, flaws]))
    count = beyond.numel()
    # By Cholesky's factor, each flaw adds what the ones before it have left open.
    pivots, upper, _ = ca.ldl(spread + ca.diag(1e-9 * ca.diag(spread) + 1e-30), False)
    news = ca.solve(ca.SX.eye(count) + upper.T, ca.horzcat(beyond, P[flaws, :first]))
    is_sound = ca.dot(news[:, 0] / pivots, news[:, 0]) < count + _SIGNIFICANT * (2 * count) ** 0.5
    taken = ca.SX.ones(count)
    taken[rows.m :] = is_sound * (memory.delay == tuning.delay)
    weighed, drives = ca.diag(taken / pivots) @ news, slice(rows.n, first)
    return (
        z[:first] - news[:, 1:].T @ weighed[:, 0],
        P[drives, drives] - news[:, 1 + rows.n :].T @ weighed[:, 1 + rows.n :],
    )


def _adopt_drives(
    rows: Rows, memory: SimpleNamespace, tuning: SimpleNamespace, given: ca.SX, spread: ca.SX
) -> None:
    """The gain and the load, from the results of `_given_flaws`."""
    at, z, m = rows.at, memory.z, rows.m
    gain, load = given[at["gain"]], given[at["load"]]
    gain = clip(gain, tuning.low[at["gain"]], tuning.high[at["gain"]])
    holding = (tuning.hold - z[at["load"]]) / z[at["gain"]]

    adopt = ca.SX.zeros(rows.m)
    for u in (tuning.effort_min, tuning.effort_max):
        shift = (gain - memory.gain) * u + load - memory.load
        unsure = ca.diag(spread)[:m] * u**2 + 2 * u * ca.diag(spread[:m, m:]) + ca.diag(spread)[m:]
        adopt = ca.logic_or(adopt, _differs(shift, unsure))
    # Just after a switch, a delay looks the same. The next samples tell them apart.
    memory.pending = adopt * (memory.pending + 1)
    adopt = memory.pending >= _PERSISTENT
    # A model that does not predict the machine may have taken anything for a strong motor.
    believed = ca.fmin(gain, 1 + memory.trust * (gain - 1))
    believed = gain if rows.unknowns.learnt else believed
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
