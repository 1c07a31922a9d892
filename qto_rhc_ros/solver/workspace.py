"""The solver's tables, and the passes that run its kernels over them.

The passes are routines (see `codegen.translation`): they run as C where there is a compiler.
`count` is the number of intervals.
"""

from __future__ import annotations

import casadi as ca

from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.codegen.program import Memory
from qto_rhc_ros.solver.kernels import evaluation_kernels
from qto_rhc_ros.solver.riccati import riccati_kernels
from qto_rhc_ros.solver.transcription import Transcription

MOST_INTERVALS = 2000  # rows that are never used take no memory


def workspace(form: Transcription) -> tuple[dict[str, tuple[Layout, int]], list[ca.Function]]:
    """The tables and the kernels of a `Program` with these passes."""
    kernels, model = evaluation_kernels(form)
    many = {
        "times": Layout(at=1), "answer": form.answer, "grid": form.grid,
        "nodes": form.node, "trial": form.node, "step": form.node, "totals": form.totals,
        "models": model.layout, "policies": form.policy, "sweeps": form.sweep,
        "filter": Layout(defect=1, merit=1),
    }  # fmt: skip
    single = {
        "given": form.given, "problem": form.problem, "result": form.totals,
        "centring": Layout(mu=1, barrier=1), "settings": Layout(mu=1, damping=1),
        "length": Layout(share=1), "pivot": Layout(least=1), "done": Layout(iterations=1),
        "feedback": Layout(gains=(form.n, form.m)), "since": Layout(time=1),
    }  # fmt: skip
    tables = {name: (layout, MOST_INTERVALS + 2) for name, layout in many.items()}
    tables |= {name: (layout, 1) for name, layout in single.items()}
    return tables | {
        "values": (form.value, 2),
        "parent": (form.answer, 2),
    }, kernels + riccati_kernels(form, model)


def inherit(w: Memory, count: int, old_count: int, sample_time: float) -> None:
    """Carries the plan in `answer` over to `nodes` on the grid `times`."""
    old = 0
    for k in range(count):
        at = w.times[k].at + min(sample_time, w.times[k + 1].at - w.times[k].at) / 2
        while old < old_count - 1 and w.answer[old + 1].time < at + w.given.elapsed:
            old += 1
        w.since.time = min(w.times[k].at + w.given.elapsed, w.answer[old_count].time)
        w.since.time -= w.answer[old].time
        if abs(w.since.time) > 1e-9 * sample_time:  # most break points stay where they were
            w.between(w.answer[old], w.answer[old + 1], w.since, w.problem, w.parent[0])
        else:
            w.parent[0] = w.answer[old]
        w.inherit(w.parent[0], w.times[k], w.times[k + 1], w.problem, w.nodes[k], w.grid[k])
    w.end_of(w.answer[old_count], w.nodes[count])


def centre(w: Memory, count: int, mu: float, barrier: float) -> None:
    """Gives `nodes` new slacks and multipliers."""
    w.centring.mu, w.centring.barrier = mu, barrier
    for k in range(count):
        w.centre(w.nodes[k], w.nodes[k + 1], w.grid[k], w.problem, w.centring, w.trial[k])
        w.nodes[k] = w.trial[k]


def measure(w: Memory, count: int, length: float) -> None:
    """Sums up in `result` the point `trial`, which lies `length` of the step from `nodes`."""
    w.length.share = length
    for k in range(count + 1):
        if length > 0:
            w.move(w.nodes[k], w.step[k], w.length, w.trial[k])
        else:
            w.trial[k] = w.nodes[k]
    for k in range(count):
        w.measure(w.trial[k], w.trial[k + 1], w.grid[k], w.problem, w.totals[k], w.totals[k + 1])
    w.conclude(w.trial[0], w.trial[count], w.problem, w.totals[count], w.result)


def accept(w: Memory, count: int) -> None:
    """Goes on from `trial`."""
    for k in range(count + 1):
        w.nodes[k] = w.trial[k]


def linearise(w: Memory, count: int) -> None:
    """Makes each interval's quadratic model about `nodes`."""
    for k in range(count):
        w.linearise(w.nodes[k], w.nodes[k + 1], w.grid[k], w.problem, w.models[k])


def factorise(w: Memory, count: int, mu: float, damping: float) -> bool:
    """The backward pass. Whether the damped model is convex."""
    w.settings.mu, w.settings.damping = mu, damping
    w.terminal(w.nodes[count], w.problem, w.settings, w.values[0])
    turn = 0
    for done in range(count):
        k = count - 1 - done
        w.backward(
            w.nodes[k], w.grid[k], w.problem, w.models[k], w.values[turn],
            w.values[1 - turn], w.policies[k],
        )  # fmt: skip
        turn = 1 - turn
        if not w.values[turn].pivot > 0:
            return False
    w.initial(
        w.nodes[0], w.problem, w.models[0], w.values[turn], w.policies[0],
        w.sweeps[0], w.pivot, w.feedback,
    )  # fmt: skip
    return bool(w.pivot.least > 0)


def forward(w: Memory, count: int) -> None:
    """The forward pass, which leaves the Newton step in `step`."""
    for k in range(count):
        w.forward(
            w.nodes[k], w.grid[k], w.problem, w.models[k], w.policies[k], w.sweeps[k],
            w.sweeps[k + 1], w.step[k],
        )  # fmt: skip
    w.last(w.sweeps[count], w.step[count])


def publish(w: Memory, count: int) -> None:
    """Writes the point that was measured last into `answer`."""
    for k in range(count + 1):
        w.publish(w.trial[k], w.totals[k], w.totals[min(k + 1, count)], w.answer[k])
