"""Solves problem P from a draft, or from the last plan."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.planning.compiled import Progress
from qto_rhc_ros.planning.grid import Grid
from qto_rhc_ros.planning.integration import Integrator
from qto_rhc_ros.planning.kernels import Kernels
from qto_rhc_ros.planning.newton import TOLERANCE, Newton, run
from qto_rhc_ros.planning.plan import Draft, Move, Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.workspace import Passes, Workspace
from qto_rhc_ros.plants.plant import Plant

_LIMIT_PRICE = 1000.0  # seconds of cost for each second spent a whole scale past a state limit
_RESERVE_PRICE = 5.0  # likewise, for a whole effort limit
_RESERVED_SHARE = 0.3  # of the move, at its end
_LONGEST_STRETCH = 2.5
_REGRID_STRETCH, _MOST_REGRIDS = 1.8, 6
_WARM_ITERATIONS, _COLD_ITERATIONS = 25, 100
_COLD_BARRIER = 0.02


class Solver:
    """Solves P for one plant, configuration and goal. It is not safe to share between threads."""

    def __init__(
        self, plant: Plant, config: Config, design: GoalDesign, progress: Progress | None = None
    ) -> None:
        self.plant, self.config, self._reserve = plant, config, config.effort_reserve
        self._cost_factor = config.terminal_set.cost_factor
        self.grid = Grid(config.sample_time, config.min_horizon)
        self._limited = np.flatnonzero(np.isfinite(plant.state_min) | np.isfinite(plant.state_max))
        self.substeps = substeps_for(plant, config, design)
        self.integrator = Integrator(plant.dynamics, self.substeps)
        self.kernels = Kernels(self.integrator, self._limited.tolist(), self._reserve > 0)
        self._space = Workspace(self.kernels, progress)
        self.advance = self._space.advance
        rows = self._rows = self.kernels.rows
        self.newton = Newton(self._space, rows.node.size - rows.node["excess"].start)
        self._row = np.zeros(rows.problem.size)
        self._row[rows.problem["state_weights"]] = config.cost.state_weights.ravel()
        self._row[rows.problem["effort_weights"]] = config.cost.effort_weights.ravel()
        self._move: Move | None = None
        self.aim(design)

    def aim(self, design: GoalDesign) -> None:
        """Makes later solves head for this goal."""
        self.design, at = design, self._rows.problem
        self._row[at["hold"]] = design.effort
        self._row[at["terminal"]] = self._cost_factor * design.riccati.ravel()
        self._move = None

    def solve(
        self,
        problem: Problem,
        draft: Draft,
        barrier: float = 0.02,
        limit: int = 100,
        tolerance: float = TOLERANCE,
        ceiling: float = math.inf,
    ) -> Plan | None:
        """The local minimum that `draft` leads to, or None if the solver does not converge."""
        node, times = self._rows.node, draft.times.copy()
        passes = self._space.passes(len(times) - 1)
        margin = 0.02 * (problem.effort_max - problem.effort_min)
        passes.trial[...] = 0
        passes.trial[:, node["x"]] = draft.states
        passes.trial[:-1, node["u"]] = np.clip(
            draft.efforts, problem.effort_min + margin, problem.effort_max - margin
        )
        self._load(passes, problem, problem, draft.move, times, 0.0, barrier)
        passes.trial[...] = passes.nodes
        run(passes.measure)
        level = times[-1] + problem.epsilon * passes.running.sum()
        self._centre(passes, barrier * level / times[-1])
        converged = self.newton.solve(passes, times[-1], level, barrier, limit, tolerance, ceiling)
        return self._unload(passes, problem, draft.move, times) if converged else None

    def follow(self, problem: Problem, plan: Plan, elapsed: float) -> Plan | None:
        """The solution near what is left of `plan` after `elapsed` seconds, or None.

        It starts from the plan's own multipliers, and takes a step or two if the same limits
        stay active. If that fails, it starts again from well inside the limits.
        """
        for _ in range(_MOST_REGRIDS):
            solved = self._resume(problem, plan, elapsed, TOLERANCE, _WARM_ITERATIONS)
            solved = solved or self._resume(problem, plan, elapsed, _COLD_BARRIER, _COLD_ITERATIONS)
            if solved is None or self._stretched < _REGRID_STRETCH:
                break
            plan, elapsed = solved, 0.0
        return solved

    def ends_in_terminal_set(self, plan: Plan) -> bool:
        """Whether the plan is admissible: its last state lies in Ω."""
        return plan.terminal <= self._cost_factor * self.design.alpha

    def _resume(
        self, problem: Problem, plan: Plan, elapsed: float, barrier: float, limit: int
    ) -> Plan | None:
        old = plan.times
        times = self.grid.shifted(old, elapsed, plan.move.interval)
        passes = self._space.passes(len(times) - 1)
        begins = np.minimum(times[:-1] + elapsed, old[-1])
        parents = old[1:-1].searchsorted(begins + 0.5 * self.grid.sample_time)
        plan.nodes.take(parents, 0, passes.trial[:-1], "clip")
        passes.trial[-1] = plan.nodes[-1]
        self._load(passes, problem, plan.problem, plan.move, times, begins - old[parents], barrier)
        level = max(plan.value - elapsed, times[-1])
        if barrier > TOLERANCE:
            self._centre(passes, barrier * level / times[-1])
        converged = self.newton.solve(passes, times[-1], level, barrier, limit)
        return self._unload(passes, problem, plan.move, times) if converged else None

    def _centre(self, passes: Passes, mu: float) -> None:
        self._space.settings[0] = mu
        passes.trial[...] = passes.nodes
        run(passes.centre)

    def _load(
        self,
        passes: Passes,
        problem: Problem,
        before: Problem,
        move: Move,
        times: np.ndarray,
        since: np.ndarray | float,
        barrier: float,
    ) -> None:
        """Fills the problem and the grid, and moves the nodes in `passes.trial` onto that grid."""
        if move is not self._move:
            self._begin(move)
        grid, n = self.grid, len(problem.start)
        horizon = float(times[-1])
        tail = horizon - grid.head_end
        stretch = max(tail, grid.shortest_tail + barrier * horizon)
        longest = _LONGEST_STRETCH * max(stretch, 2 * grid.sample_time, move.interval)
        low, high = problem.effort_min.tolist(), problem.effort_max.tolist()
        changing = [
            *problem.start.tolist(), problem.epsilon, problem.rho,
            grid.shortest_tail, *low, longest, *high,
            *before.effort_min.tolist(), *before.effort_max.tolist(),
            stretch, tail, grid.head_end, horizon - _RESERVED_SHARE * move.scale[n],
        ]  # fmt: skip
        self._row[: len(changing)] = changing
        passes.problem[...] = self._row
        passes.offsets[:, 0], passes.offsets[:, 1] = times[:-1], times[1:]
        passes.offsets[:, 2] = since
        run(passes.inherit)
        passes.nodes[-1] = passes.trial[-1]

    def _begin(self, move: Move) -> None:
        """Fills the part of the problem that stays the same during a move."""
        at, plant, limited, target = self._rows.problem, self.plant, self._limited, move.target
        self._move, self._row[at["target"]], self._row[at["scale"]] = move, target, move.scale
        # A tenth of the reserve keeps plans off the state limits, for noise and model error.
        room = np.array([plant.state_min - target, plant.state_max - target])[:, limited]
        unit = np.minimum(move.scale[limited], room[1] - room[0])
        low, high = target[limited] + np.where(
            np.isfinite(room), room * (1 - self._reserve / 10), np.sign(room) * 1e3 * unit
        )
        efforts = slice(None) if self._reserve else slice(0)
        self._row[at["low"]], self._row[at["high"]] = np.tile(low, 2), np.tile(high, 2)
        self._row[at["reserve"]] = self._reserve
        self._row[at["unit"]] = np.r_[unit, unit, move.scale[len(target) + 1 :][efforts]]
        prices = np.full(len(plant.inputs), _RESERVE_PRICE)[efforts]
        self._row[at["price"]] = np.r_[np.full(2 * len(limited), _LIMIT_PRICE), prices]

    def _unload(self, passes: Passes, problem: Problem, move: Move, times: np.ndarray) -> Plan:
        node, grid, nodes = self._rows.node, self.grid, passes.nodes.copy()
        cost, penalty, *_, terminal = self._space.result.tolist()
        stretch, tail = nodes.item(node["stretch"].start), times[grid.head :]
        tail -= grid.head_end
        self._stretched = stretch / max(tail.item(-1), 2 * grid.sample_time)
        tail *= stretch / tail.item(-1)
        tail += grid.head_end
        # The barrier keeps T a little above T_min where it would touch it.
        if (above := stretch - grid.shortest_tail) < min(
            20 * TOLERANCE * cost, 0.1 * grid.sample_time
        ):
            times[-1], cost = grid.min_horizon, cost - above
        return Plan(
            move, times, nodes[:, node["x"]], nodes[:-1, node["u"]], problem, cost, penalty,
            passes.running.copy(), terminal, self._space.feedback.copy(), nodes,
        )  # fmt: skip


def substeps_for(plant: Plant, config: Config, design: GoalDesign) -> int:
    """How many Runge-Kutta steps an interval of 2δ needs: one, unless the plant is stiff."""
    pace = pace_at(plant, design.goal, design.effort)
    needed = 2 * config.sample_time * max(pace.decay / 2, pace.swing / 0.8)
    return min(max(math.ceil(needed), 1), 16)
