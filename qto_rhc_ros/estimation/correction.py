"""The filter's second half: what a measurement says.

Sensor noise is learnt from the misses. One wild miss is dropped. A large one is a push, and moves
the state alone. A lasting one is a new load.
"""

from __future__ import annotations

import casadi as ca

from qto_rhc_ros.estimation.adoption import adoption
from qto_rhc_ros.estimation.rows import Rows, clip, wrapped
from qto_rhc_ros.estimation.trust import weigh

_WILD = 3.0  # of B, and also more than _PUSH
_PUSH = 5.0  # standard deviations
_LASTING = 2.0  # the recent mean miss, in standard deviations
_RECENT = 0.3  # the weight of the newest miss in that mean
_FORGETTING = 0.025  # the weight of the newest miss in the noise estimate
_LOUDER = 8.0  # from 4 to 16, speed noise of B/3 upsets a learnt parameter a fifth as much
_LEAST_NOISE = 1e-4  # of B


def correction_kernel(rows: Rows) -> ca.Function:
    """(memory, tuning, measurement with NaN for none, P) → the new memory and P."""
    n, smoothing = rows.n, rows.at["smoothing"]
    judge, P = _judge(rows), ca.MX.sym("P", rows.size, rows.size)
    row, tuning, y, _ = judge.mx_in()
    memory, miss, seen, noise, slope, doubt = judge(row, tuning, y, P)
    doubted = P + ca.diag(doubt)
    cross = doubted[:, :n] + doubted[:, smoothing] @ slope.T
    expected = cross[:n, :] + slope @ cross[smoothing, :]
    gain = cross @ _weights(n)(expected, noise, seen)
    after = doubted - gain @ cross.T
    after = (after + after.T) / 2
    memory = adoption(rows)(memory, tuning, gain @ miss, miss, seen, after)
    return ca.Function("correct", [row, tuning, y, P], [memory, after])


def _weights(n: int) -> ca.Function:
    """The inverse of the misses' covariance, with zeros for what was not measured."""
    S, noise, seen = ca.SX.sym("S", n, n), ca.SX.sym("noise", n), ca.SX.sym("seen", n)
    whole = ca.triu2symm(ca.triu(S * (seen @ seen.T))) + ca.diag(noise)
    inverse = ca.ldl_solve(ca.diag(seen), *ca.ldl(whole, False))
    return ca.Function("weights", [S, noise, seen], [ca.densify(inverse)])


def _judge(rows: Rows) -> ca.Function:
    """The misses, which count, their noise, their slope by the smoothing, and the doubt to add."""
    (row, memory), (tuning_row, tuning) = rows.memory.symbol(), rows.tuning.symbol()
    n, y, P = rows.n, ca.SX.sym("y", rows.n), ca.SX.sym("P", rows.size, rows.size)
    x, smoothing, variance = memory.z[:n], rows.at["smoothing"], ca.diag(P)
    slope = -memory.acceleration
    seen = ca.fabs(y) < ca.inf
    direct = wrapped(ca.if_else(seen, y - x, 0), tuning.angles)
    miss = seen * (direct - slope @ memory.z[smoothing])
    unsure = ca.sum2((slope @ P[smoothing, smoothing] + 2 * P[:n, smoothing]) * slope)
    expected = ca.fmax(variance[:n] + unsure, 0) + memory.noise

    far = ca.fabs(miss) > ca.fmax(_WILD * tuning.box, _PUSH * ca.sqrt(expected))
    memory.dropped = tuning.enabled * ca.mmax(far) * (1 - memory.dropped)
    memory.outliers += memory.dropped
    seen, direct, miss = (value * (1 - memory.dropped) for value in (seen, direct, miss))
    memory.raw = x + direct

    surprise = miss / ca.sqrt(expected)
    memory.drift += seen * _RECENT * (clip(surprise, -_PUSH, _PUSH) - memory.drift)
    lasting = seen * (ca.fabs(memory.drift) > _LASTING)
    pushed = ca.mmax(ca.fabs(surprise)) > _PUSH  # any state may have moved, if only a little
    doubt = ca.logic_or(pushed, lasting) * (2 * miss) ** 2 + pushed * 4 * memory.noise
    for position, velocity in rows.velocity_of.items():
        doubt[velocity] += (1 - seen[velocity]) * doubt[position] / tuning.sample_time**2
    doubts = ca.fmax(tuning.renewed - variance, 0) * ca.mmax(lasting)
    doubts[:n] = doubt
    weigh(memory, tuning, miss, seen, expected)

    # A difference of misses shows the noise, and hardly a slowly changing model error.
    sample = ca.fmin((miss - memory.innovation) ** 2 / 2, 9 * expected)
    weight = seen * ca.fmax(1 / (memory.count + 3), _FORGETTING)
    least = (_LEAST_NOISE * tuning.box) ** 2
    rise = weight * (sample - memory.noise)
    memory.noise = ca.fmax(memory.noise + rise, least)
    if rows.unknowns.learnt:  # they would take the blame for a state that came from loud samples
        doubts[:n] += _LOUDER * weight * ca.fmax(rise, 0)
    memory.innovation, memory.count = ca.if_else(seen, miss, memory.innovation), memory.count + seen
    results = [rows.memory.pack(**vars(memory)), miss, seen, memory.noise, slope, doubts]
    return ca.Function("judge", [row, tuning_row, y, P], [ca.densify(result) for result in results])
