"""The compiled kernels, bound to arrays for a given number of intervals."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.planning.calls import bind, bind_rows, blocks
from qto_rhc_ros.planning.compiled import Progress, compile_functions
from qto_rhc_ros.planning.kernels import Kernels

Calls = list[Callable[[], None]]

_ROOM = 192  # intervals, to begin with


def run(calls: Calls) -> None:
    """Makes one pass."""
    for call in calls:
        call()


@dataclass(frozen=True)
class Passes:
    """Each pass over the intervals as a list of calls, and views of the rows in use."""

    inherit: Calls  # trial, offsets → nodes
    centre: Calls  # trial → nodes
    measure: Calls  # trial → result, running
    linearise: Calls  # nodes → models
    factorise: Calls  # models, settings → policies, pivot, feedback
    forward: Calls  # policies → step, sweep
    nodes: np.ndarray
    trial: np.ndarray
    step: np.ndarray
    grid: np.ndarray
    problem: np.ndarray
    offsets: np.ndarray
    running: np.ndarray
    last_sweep: np.ndarray


class Program:
    """The kernels as machine code, where there is a compiler.

    Attributes:
        advance: The state after h seconds, from x and (u, h).
    """

    def __init__(self, kernels: Kernels, progress: Progress | None = None) -> None:
        self.rows = kernels.rows
        loops = {kernel.name(): blocks(kernel) for kernel in kernels.for_each_interval()}
        functions = [*kernels.for_the_ends(), *(loop for group in loops.values() for loop in group)]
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
        n, m = self.rows.node["x"].stop, self.rows.policy["k"].stop
        self.settings = np.zeros(2)  # μ and the damping
        self.result = np.zeros(self.rows.totals.size + 1)  # the totals, then q
        self.pivot = np.zeros(1)
        self.feedback = np.zeros((m, n))
        self._allocate(_ROOM)

    def _allocate(self, room: int) -> None:
        rows = self.rows
        widths = dict.fromkeys(["nodes", "trial", "step", "nodes_back"], rows.node.size)
        for name, layout in [
            ("grid", rows.grid), ("models", rows.model), ("policies", rows.policy),
        ]:  # fmt: skip
            widths[name] = widths[f"{name}_back"] = layout.size
        widths.update(problem=rows.problem.size, values=rows.value.size, sweeps=rows.sweep.size)
        widths.update(totals=rows.totals.size, running=1, mu=1, offsets=rows.offset.size)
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
        totals, values, sweeps = a["totals"], a["values"], a["sweeps"]

        def each(name: str, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> Calls:
            return bind_rows(self._program.loops[name], count, inputs, outputs)

        def once(name: str, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> Calls:
            return [bind(self._program.functions[name], inputs, outputs)]

        def reverse(source: str, into: str) -> Calls:
            return [functools.partial(a[into][:count].__setitem__, ..., a[source][:count][::-1])]

        back = [a["nodes_back"], a["grid_back"], problem, a["models_back"], values]
        return Passes(
            inherit=each("inherit", [trial, a["offsets"], problem], [nodes, grid])
            + reverse("grid", "grid_back"),
            centre=[functools.partial(a["mu"][:count].__setitem__, ..., self.settings[:1])]
            + each("centre", [trial, trial[1:], grid, problem, a["mu"]], [nodes]),
            measure=each(
                "measure", [trial, trial[1:], grid, problem, totals], [totals[1:], a["running"]]
            )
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
            grid=grid[:count],
            problem=problem[:count],
            offsets=a["offsets"][:count],
            running=a["running"][:count, 0],
            last_sweep=sweeps[count],
        )
