"""The filter's first half: from the commands to the state that they should have led to."""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.estimation.rows import Rows, clip, wrapped
from qto_rhc_ros.estimation.trust import PLAIN
from qto_rhc_ros.estimation.unknowns import ECHOES, LOW_PASSES

_SWEEPS = 4  # of Gauss-Seidel over the joints, whose frictions act on each other
_SLIDING = 0.05  # of B: the speed from which a joint surely slides
_UNSETTLED = 0.3  # of a recent change of command, from a misfit of 1; nothing up to 0.5
_FORGOTTEN, _POOR = 0.1, 0.4  # of the delay, when a miss is this share of what it explained
_CREEP = 0.05  # of a sensor's variance, in each sample
_FINEST = 0.4  # of B: the smallest unit in which a miss is measured
_GRACE = 10  # samples, in which a true delay can be learnt before that
_INEXACT = 0.15  # of an acceleration, likewise
_ROUGH = 0.01  # and always, with `estimator.learn`: no values make such a model exact
_NEAR = 2.5  # of B: how near its goal an angle must be to reveal its offset


def prediction_kernels(rows: Rows, point: Layout) -> list[ca.Function]:
    """`pose` and `foresee`, which fill in the flow's `point`, and `predict`."""
    return [_pose(rows, point), _foresee(rows, point), _predict(rows, point)]


def _mean_command(commands: ca.SX, begin: ca.SX, length: ca.SX) -> ca.SX:
    """Each command acts from its time to the next one's, and the first since ever."""
    after = clip((begin + length - commands[0, 1:]) / length, 0, 1)
    return commands[1:, 0] + (commands[1:, 1:] - commands[1:, :-1]) @ after.T


def _model_point(
    rows: Rows, point: Layout, z: ca.SX, tuning: SimpleNamespace, x: ca.SX, u: ca.SX, h: ca.SX
) -> ca.SX:
    p = ca.SX(tuning.parameters)
    for index, value in zip(
        rows.unknowns.learnt, ca.vertsplit(z[rows.at["learnt"], 0]), strict=False
    ):
        p[index] = value
    return point.pack(x=x, u=z[rows.at["gain"]] * u + z[rows.at["load"]], p=p, h=h)


def offsets(rows: Rows, z: ca.SX) -> ca.SX:
    """Each state's offset: its sensor reads this much more than the model's state."""
    offset = ca.SX.zeros(rows.n)
    for place, index in enumerate(rows.unknowns.zeros):
        offset[index] = z[rows.at["offset"].start + place]
    return offset


def _pose(rows: Rows, point: Layout) -> ca.Function:
    """For the step (begin, h): the point to linearise at, and the commands that act, by echo."""
    (row, memory), (tuning_row, tuning) = rows.memory.symbol(), rows.tuning.symbol()
    (window_row, window), step, z = rows.window.symbol(), ca.SX.sym("step", 2), memory.z
    begin, h = step[0] - tuning.delay, step[1]
    now = _mean_command(window.commands, begin, h)
    others = [_mean_command(window.commands, begin - s, h) for s in ca.vertsplit(tuning.shifts)]
    echoes = ca.horzcat(*(other - now for other in others))
    x = z[: rows.n] - offsets(rows, z)
    mixed = now + echoes @ z[rows.at["echoes"]]
    results = [_model_point(rows, point, z, tuning, x, mixed, h), ca.horzcat(mixed, echoes)]
    return ca.Function("pose", [row, tuning_row, window_row, step], results)


def _foresee(rows: Rows, point: Layout) -> ca.Function:
    """The point from which a state goes on for the step (begin, h), under the delay in use."""
    (row, memory), (tuning_row, tuning) = rows.memory.symbol(), rows.tuning.symbol()
    (window_row, window), step = rows.window.symbol(), ca.SX.sym("step", 2)
    x, z = ca.SX.sym("x", rows.n), memory.z
    u = _mean_command(window.commands, step[0] - memory.delay, step[1])
    ahead = _model_point(rows, point, z, tuning, x, u - memory.drag / z[rows.at["gain"]], step[1])
    plain = memory.trust < PLAIN  # then the filter's gain and load may be anything
    ahead[point["u"]] = ca.if_else(plain, u - memory.bias, ahead[point["u"]])
    return ca.Function("foresee", [row, tuning_row, window_row, step, x], [ahead])


def _predict(rows: Rows, point: Layout) -> ca.Function:
    """The memory and the covariance after a step, from the flow's end and Jacobian."""
    transition, n = _transition(rows, point), rows.n
    given, P = transition.mx_in(), ca.MX.sym("P", rows.size, rows.size)
    memory, F, noise, walk = transition(*given)
    top = F @ P
    P_next = ca.blockcat(top @ F.T + noise, top[:, n:], top[:, n:].T, P[n:, n:]) + ca.diag(walk)
    return ca.Function("predict", [*given, P], [memory, P_next])


def _transition(rows: Rows, point: Layout) -> ca.Function:
    """The next memory, the state's rows of the filter's Jacobian, and the noise that is added."""
    (row, memory), (tuning_row, tuning) = rows.memory.symbol(), rows.tuning.symbol()
    n, m, at, z = rows.n, rows.m, rows.at, memory.z
    (point_row, posed), commands = point.symbol(), ca.SX.sym("commands", m, 1 + len(ECHOES))
    free, J = ca.SX.sym("end", n), ca.SX.sym("J", n, n + m + len(rows.unknowns.learnt))
    A, B, h, x = J[:, :n], J[:, n : n + m], posed.h, z[:n]

    drag, sliding, stuck = _friction(rows, memory, tuning, free, B)
    end = free - B @ drag + offsets(rows, z)
    moved = B @ ca.diag(1 - stuck)
    error = ca.fabs(wrapped(x - tuning.goal, tuning.angles)) / tuning.box
    F = ca.SX.zeros(n, rows.size)
    F[:, :n], F[:, at["load"]], F[:, at["friction"]] = A, moved, -B @ ca.diag(sliding)
    F[:, at["gain"]] = moved @ ca.diag(commands[:, 0])
    F[:, at["echoes"]] = moved @ ca.diag(z[at["gain"]]) @ commands[:, 1:]
    for place, index in enumerate(rows.unknowns.zeros):
        by_offset = ca.SX.eye(n)[:, index] - A[:, index]
        F[:, at["offset"].start + place] = by_offset * (error[index] < _NEAR)
    if rows.unknowns.learnt:
        # At rest only noise would move them. Once they are known and have brought the machine to
        # this goal, a miss is a push.
        has_arrived = tuning.eager * (ca.mmax(error) < 1)
        memory.proven = ca.fmax(memory.proven, has_arrived * memory.known)
        F[:, at["learnt"]] = J[:, n + m :] * (1 - ca.fmax(has_arrived, memory.proven))

    memory.drag = drag
    for k, samples in enumerate(LOW_PASSES):
        weight = 1 - ca.exp(-h / (samples * tuning.sample_time))
        for speed in rows.velocity_of.values():
            memory.acceleration[speed, k] += weight * (
                (end - x)[speed] / h - memory.acceleration[speed, k]
            )
    reach = ca.fabs(B) @ (tuning.effort_max - tuning.effort_min) / 2
    memory.unit = ca.fmax(_FINEST * tuning.box, reach * tuning.sample_time / h)
    memory.excitation += ca.mmax(ca.fabs(B @ (posed.u - tuning.hold)) / memory.unit)
    switch = ca.fabs(B @ commands[:, 1 + ECHOES.index(1)])
    memory.slack = tuning.jitter / h * (ca.fabs(end - x) + switch)
    memory.z, walk = ca.vertcat(end, z[n:]), h * tuning.walk
    walk[at["echoes"]] += _forget_delay(rows, memory, tuning, F[:, at["echoes"]])
    noise = B @ ca.diag(tuning.effort_noise / h) @ B.T + ca.diag((memory.slack / 2) ** 2)
    for position, speed in rows.velocity_of.items():  # no slope lets a stuck joint's position move
        if speed in rows.speeds:
            noise[position, position] += (
                stuck[rows.speeds.index(speed)] * _CREEP * memory.noise[position]
            )
    drives, doubted = slice(at["gain"].start, at["friction"].stop), memory.doubt**4
    noise += _doubt(rows, memory, B, commands[:, 1:], B @ (posed.u - tuning.hold), end - x)
    # What was learnt before the doubt arose may be wrong, so it is as unsure as at first.
    walk[drives] += ca.fmax(memory.doubt**4 - doubted, 0) * tuning.first[drives]
    results = [rows.memory.pack(**vars(memory)), F, noise, walk]
    return ca.Function(
        "transition",
        [row, tuning_row, point_row, commands, free, J],
        [ca.densify(result) for result in ca.cse(results)],
    )


def _forget_delay(
    rows: Rows, memory: SimpleNamespace, tuning: SimpleNamespace, slopes: ca.SX
) -> ca.SX:
    """Lets go of a delay that goes on missing, and gives the variance that its echoes regain.

    It was something else, such as a rate limit, and to make up for it would do harm.
    """
    echoes = rows.at["echoes"]
    share = ca.norm_2(memory.innovation / memory.unit) / (memory.echoed + 1e-9)
    is_poor = (share > _POOR) * (share < 1 / _POOR**2)
    forgotten = _FORGOTTEN * is_poor * (memory.quiet == 0) * (memory.doubt > 0.7)
    memory.echoed = ca.norm_2(slopes @ memory.z[echoes] / memory.unit)
    memory.z[echoes] *= 1 - forgotten
    memory.delay -= forgotten * (memory.delay - tuning.delay)
    return forgotten**2 * tuning.first[echoes]


def _doubt(
    rows: Rows, memory: SimpleNamespace, B: ca.SX, changes: ca.SX, driven: ca.SX, moved: ca.SX
) -> ca.SX:
    """The noise that a lasting misfit adds, so that the filter does not explain it wrongly.

    A drive's flaw shows just after its command `changes`, and is no gain or load. Wrong masses
    and lengths show in proportion to the forces at work, and are no offset.
    """
    memory.doubt += (clip(2 * memory.misfit - 1, 0, 1) - memory.doubt) / _GRACE
    noise = memory.doubt**4 * B @ ca.diag(_UNSETTLED**2 * ca.sum2(changes**2)) @ B.T
    inexact = memory.doubt**4 * _INEXACT**2 + _ROUGH**2 * bool(rows.unknowns.learnt)
    for speed in rows.velocity_of.values():
        noise[speed, speed] += inexact * (driven[speed] ** 2 + (moved - driven)[speed] ** 2)
    return noise


def _friction(
    rows: Rows, memory: SimpleNamespace, tuning: SimpleNamespace, free: ca.SX, B: ca.SX
) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Each joint's friction, its slope by the friction's size, and whether the joint sticks.

    The friction in use sticks: it is the effort that would stop the joint within the step, cut
    off at its size. A joint that sticks says nothing of the load, so the load can't wind up.
    """
    z, size = memory.z, memory.friction
    drag, sliding, stuck = (ca.SX.zeros(rows.m) for _ in range(3))
    joints = [(i, speed) for i, speed in enumerate(rows.speeds) if speed >= 0]
    for _ in range(_SWEEPS if len(joints) > 1 else 1):
        for i, speed in joints:
            needed = drag[i] + _ratio(free[speed] - B[speed, :] @ drag, B[speed, i])
            drag[i], stuck[i] = clip(needed, -size[i], size[i]), ca.fabs(needed) < size[i]
    for i, speed in joints:
        mean = (z[speed] + free[speed]) / 2
        smooth = mean / ca.sqrt(mean**2 + (_SLIDING * tuning.box[speed]) ** 2)
        sliding[i] = (1 - stuck[i]) * ca.if_else(size[i] > 0, ca.sign(drag[i]), smooth)
    return drag + (z[rows.at["friction"]] - size) * sliding, sliding, stuck


def _ratio(above: ca.SX, below: ca.SX) -> ca.SX:
    return ca.if_else(below != 0, above / below, 0)
