"""The compiled kernels, bound to arrays for a given number of intervals."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.codegen.calls import bind, bind_rows, blocks
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.solver.kernels import evaluation_kernels
from qto_rhc_ros.solver.riccati import riccati_kernels
from qto_rhc_ros.solver.transcription import Transcription

Calls = list[Callable[[], None]]

_ROOM = 192  # intervals, to begin with


def run(calls: Calls) -> None:
    """Makes one pass."""
    for call in calls:
        call()


@dataclass(frozen=True)
class Passes:
    """Each pass over the intervals as a list of calls, and views of the rows in use."""

    inherit: Calls  # trial, times, old_begins → nodes, grid
    centre: Calls  # trial → nodes
    measure: Calls  # trial → result, elapsed, running
    linearise: Calls  # nodes → models
    factorise: Calls  # models, settings → policies, pivot, feedback
    forward: Calls  # policies → step, sweep
    nodes: np.ndarray
    trial: np.ndarray
    step: np.ndarray
    problem: np.ndarray
    times: np.ndarray
    old_begins: np.ndarray
    elapsed: np.ndarray
    running: np.ndarray
    last_sweep: np.ndarray


class Program:
    """The kernels as machine code, where there is a compiler.

    Attributes:
        advance: The state after h seconds, from x and (u, p, h).
    """

    def __init__(self, form: Transcription, progress: Progress | None = None) -> None:
        self.rows = form
        (evaluate, ends), (recurse, turns) = evaluation_kernels(form), riccati_kernels(form)
        loops = {kernel.name(): blocks(kernel) for kernel in evaluate + recurse}
        functions = [*ends, *turns, *(loop for group in loops.values() for loop in group)]
        compiled = compile_functions(functions, "the solver", progress, hot=True)
        self.functions = {function.name(): function for function in compiled}
        self.loops = {
            name: [self.functions[loop.name()] for loop in group] for name, group in loops.items()
        }
        self.advance = self.functions["advance"]


class Workspace:
    """Owns the arrays of one solver. It is not safe to share between threads."""

    def __init__(self, program: Program) -> None:
        self._program, self.rows = program, program.rows
        self.settings = np.zeros(2)  # μ and the damping
        self.result = np.zeros(self.rows.totals.size + 1)  # the totals, then q
        self.pivot = np.zeros(1)
        self.feedback = np.zeros((self.rows.m, self.rows.n))
        self._allocate(_ROOM)

    def _allocate(self, room: int) -> None:
        rows = self.rows
        widths = dict.fromkeys(["nodes", "trial", "step", "nodes_back"], rows.node.size)
        for name, layout in [
            ("grid", rows.grid), ("models", rows.model), ("policies", rows.policy),
        ]:  # fmt: skip
            widths[name] = widths[f"{name}_back"] = layout.size
        widths.update(problem=rows.problem.size, values=rows.value.size, sweeps=rows.sweep.size)
        widths.update(totals=rows.totals.size, mu=1, times=1, old_begins=1)
        self._arrays = {name: np.zeros((room + 1, width)) for name, width in widths.items()}
        self._room = room
        self._passes: dict[int, Passes] = {}

    def passes(self, count: int) -> Passes:
        """The passes over `count` intervals. Asking for more than ever before drops all data."""
        if count not in self._passes:
            if count > self._room:
                self._allocate(2 * count)
            self._passes[count] = self._bind(count)
        return self._passes[count]

    def prepare(self, count: int) -> None:
        """Binds the passes for every grid that a plan of `count` intervals shrinks through."""
        for smaller in range(count + 4, 1, -1):
            self.passes(smaller)

    def _bind(self, count: int) -> Passes:
        a = self._arrays
        nodes, trial, grid, problem = a["nodes"], a["trial"], a["grid"], a["problem"]
        totals, values, sweeps, times = a["totals"], a["values"], a["sweeps"], a["times"]

        def each(name: str, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> Calls:
            return bind_rows(self._program.loops[name], count, inputs, outputs)

        def once(name: str, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> Calls:
            return [bind(self._program.functions[name], inputs, outputs)]

        def reverse(source: str, into: str) -> Calls:
            return [functools.partial(a[into][:count].__setitem__, ..., a[source][:count][::-1])]

        back = [a["nodes_back"], a["grid_back"], problem, a["models_back"], values]
        return Passes(
            inherit=each(
                "inherit", [trial, times, times[1:], a["old_begins"], problem], [nodes, grid]
            )
            + reverse("grid", "grid_back"),
            centre=[
                functools.partial(a["mu"][:count].__setitem__, ..., self.settings[:1]),
                *each("centre", [trial, trial[1:], grid, problem, a["mu"]], [nodes]),
            ],
            measure=each("measure", [trial, trial[1:], grid, problem, totals], [totals[1:]])
            + once("conclude", [trial, trial[count], problem, totals[count]], [self.result]),
            linearise=each("linearise", [nodes, nodes[1:], grid, problem], [a["models"]])
            + reverse("nodes", "nodes_back")
            + reverse("models", "models_back"),
            factorise=once("terminal", [nodes[count], problem, self.settings], [values])
            + each("backward", back, [values[1:], a["policies_back"]])
            + once(
                "initial",
                [nodes, problem, values[count], a["policies_back"][count - 1]],
                [sweeps, self.pivot, self.feedback],
            ),
            forward=reverse("policies_back", "policies")
            + each(
                "forward",
                [nodes, grid, problem, a["models"], a["policies"], sweeps],
                [sweeps[1:], a["step"]],
            )
            + once("last", [sweeps[count]], [a["step"][count]]),
            nodes=nodes[: count + 1],
            trial=trial[: count + 1],
            step=a["step"][: count + 1],
            problem=problem[:count],
            times=times[: count + 1, 0],
            old_begins=a["old_begins"][:count, 0],
            elapsed=totals[: count + 1, self.rows.totals["time"].start],
            running=totals[1 : count + 1, self.rows.totals["running"].start],
            last_sweep=sweeps[count],
        )
