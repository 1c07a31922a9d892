"""Solves problem P from a draft, or from the last plan."""

from __future__ import annotations

import dataclasses
import math
import operator

import numpy as np

from qto_rhc_ros.codegen.compiled import Progress
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign, design_goal
from qto_rhc_ros.design.pace import Pace, pace_at
from qto_rhc_ros.planning.drafts import scale_of
from qto_rhc_ros.planning.grid import Grid
from qto_rhc_ros.planning.plan import Draft, Move, Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.reserve import LAST_PART, RESERVE_PRICE
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.integration import Integrator
from qto_rhc_ros.solver.newton import TOLERANCE, Newton, Schedule
from qto_rhc_ros.solver.transcription import Transcription
from qto_rhc_ros.solver.workspace import Passes, Program, Workspace, run

LIMIT_PRICE = 1000.0  # seconds of cost for each second spent one unit past a state limit
_LONGEST_STRETCH = 2.5  # in one solve; beyond it the intervals would be too long to integrate
_REGRID_STRETCH, _MOST_REGRIDS = 1.8, 6
_INTERVALS, _MOST_INTERVALS = 36, 180  # in a move; more where the plant is too fast for so few
_WARM = Schedule(TOLERANCE, TOLERANCE, 25)
_COLD = Schedule(0.02, TOLERANCE, 100)


class Optimiser:
    """Solves P for one configuration. Construction designs and compiles."""

    def __init__(
        self, config: Config, progress: Progress | None = None, plant: Plant | None = None
    ) -> None:
        """`plant` is the one to plan for, by default that of `config`, whose sizes must fit it."""
        plant = plant or load_constrained_plant(config)
        design = design_goal(plant, config)
        self.plant, self.config, self.design = plant, config, design
        self.grid = Grid(config.sample_time, config.min_horizon)
        # One step an interval, unless the plant is stiff or δ is long.
        self._pace = pace = pace_at(plant, design.goal, design.effort)
        needed = 2 * config.sample_time * max(pace.decay / 2, pace.swing / 0.8)
        self.integrator = Integrator(plant.dynamics, min(max(math.ceil(needed), 1), 16))
        self._limited = np.flatnonzero(np.isfinite(plant.state_min) | np.isfinite(plant.state_max))
        self._rows = Transcription(
            Integrator(plant.model, self.integrator.substeps),
            self._limited.tolist(),
            config.effort_reserve > 0,
        )
        self.program = Program(self._rows, progress)
        self.workspace = Workspace(self.program)
        self.newton = Newton(self.workspace)
        self._row = np.zeros(self._rows.problem.size)
        self._loaded: list[object] = [None] * 5

    def solve(
        self, problem: Problem, draft: Draft, schedule: Schedule = _COLD, ceiling: float = math.inf
    ) -> Plan | None:
        """The local minimum that `draft` leads to; None if there is none below `ceiling`."""
        node, times = self._rows.node, draft.times
        passes = self.workspace.passes(len(times) - 1)
        margin = min(schedule.first, 0.02) * (problem.effort_max - problem.effort_min)
        passes.trial[...] = 0
        passes.trial[:, node["x"]] = draft.states
        passes.trial[:-1, node["u"]] = np.clip(
            draft.efforts, problem.effort_min + margin, problem.effort_max - margin
        )
        passes.old_begins[...] = times[:-1]
        self._load(passes, problem, problem, draft, 0.0, times, schedule)
        passes.trial[...] = passes.nodes
        run(passes.measure)
        *_, cost, _, _, _, terminal = self.workspace.result.tolist()
        level = max(cost - problem.rho * terminal, times.item(-1))
        return self._iterate(passes, problem, draft.move, times, level, schedule, ceiling)

    def follow(self, problem: Problem, plan: Plan, elapsed: float) -> Plan | None:
        """The solution near what is left of `plan` after `elapsed` seconds, or None.

        It starts from the plan's own multipliers, and takes a step or two if the same limits
        stay active. If that does not converge, it starts again from well inside the limits.
        Where the problem has another goal than the plan, the target moves with it.
        """
        goal = self.design_of(problem).goal
        moved = problem.design is not plan.problem.design and not np.array_equal(
            goal, self.design_of(plan.problem).goal
        )
        for _ in range(_MOST_REGRIDS):
            if moved:
                plan = self._aimed(plan, goal)
            times = self.grid.shifted(plan.times, elapsed, plan.move.interval)
            solved = self._resume(problem, plan, elapsed, times, _WARM)
            solved = solved or self._resume(problem, plan, elapsed, times, _COLD)
            if solved is None or not self.is_stretched(times, solved):
                break
            plan, elapsed = solved, 0.0
        return solved

    def ends_in_terminal_set(self, plan: Plan) -> bool:
        """Whether the plan is admissible: its last state lies in Ω."""
        alpha = self.design_of(plan.problem).alpha
        return plan.terminal <= self.config.terminal_set.cost_factor * alpha

    def design_of(self, problem: Problem) -> GoalDesign:
        """The problem's design, or this solver's own."""
        return problem.design or self.design

    def plant_of(self, problem: Problem) -> Plant:
        """The plant with the problem's parameters and state limits."""
        plant, changes = self.plant, {}
        if problem.parameters is not None and not np.array_equal(problem.parameters, plant.values):
            changes["parameters"] = dict(zip(plant.parameters, problem.parameters, strict=True))
        for name in ("state_min", "state_max"):
            if getattr(problem, name) is not None:
                changes[name] = getattr(problem, name)
        return dataclasses.replace(plant, **changes) if changes else plant  # type: ignore[arg-type]

    def interval(self, horizon: float, pace: Pace) -> float:
        """An interval short enough for a move of `horizon`, and for the integrator."""
        fastest = max(pace.swing / 0.4, pace.decay, 1e-12) / self.integrator.substeps
        return max(min(horizon / _INTERVALS, 1 / fastest), horizon / _MOST_INTERVALS)

    def _aimed(self, plan: Plan, goal: np.ndarray) -> Plan:
        """The plan as a guess for another goal, with scales that cover the way there."""
        old, n = plan.move, len(goal)
        target = old.target + self.plant.difference(goal, old.target)
        duration = max(old.duration, plan.horizon)
        scale = scale_of(plan.states, target, duration, self.plant, old.scale[:n])
        interval = max(old.interval, self.interval(duration, self._pace))
        return dataclasses.replace(plan, move=Move(target, scale, interval, old.approach))

    def is_stretched(self, times: np.ndarray, plan: Plan) -> bool:
        """Whether a solve has made the grid `times` so much longer that it needs a new one."""
        tail = max(times.item(-1) - self.grid.head_end, 2 * self.grid.sample_time)
        return plan.horizon - self.grid.head_end > _REGRID_STRETCH * tail

    def _resume(
        self, problem: Problem, plan: Plan, elapsed: float, times: np.ndarray, schedule: Schedule
    ) -> Plan | None:
        passes, old = self.workspace.passes(len(times) - 1), plan.times
        parents = old[1:-1].searchsorted(times[:-1] + (elapsed + 0.5 * self.grid.sample_time))
        plan.nodes.take(parents, 0, passes.trial[:-1], "clip")
        old.take(parents, 0, passes.old_begins, "clip")
        passes.trial[-1] = plan.nodes[-1]
        self._load(passes, problem, plan.problem, plan, elapsed, times, schedule)
        level = max(plan.value - elapsed, times.item(-1))
        return self._iterate(passes, problem, plan.move, times, level, schedule, math.inf)

    def _load(
        self,
        passes: Passes,
        problem: Problem,
        before: Problem,
        old: Draft,
        elapsed: float,
        times: np.ndarray,
        schedule: Schedule,
    ) -> None:
        """Fills in the problem, and moves `old`'s nodes from `passes.trial` onto a new grid."""
        move, design = old.move, self.design_of(problem)
        data = [move, design, problem.parameters, problem.state_min, problem.state_max]
        if any(map(operator.is_not, data, self._loaded)):
            self._begin(move, design, self.plant_of(problem))
            self._loaded = data
        grid, horizon = self.grid, times.item(-1)
        tail = horizon - grid.head_end
        stretch = max(tail, grid.shortest_tail + schedule.first * horizon)
        longest = _LONGEST_STRETCH * max(stretch, 2 * grid.sample_time)
        changing = [  # the first fields of Transcription.problem, written at once for speed
            *problem.start.tolist(), problem.epsilon, problem.rho,
            grid.shortest_tail, *problem.effort_min.tolist(), longest, *problem.effort_max.tolist(),
            *before.effort_min.tolist(), *before.effort_max.tolist(),
            elapsed, old.times.item(-1), stretch, tail, grid.head_end,
            0.0 if problem.caution else horizon - LAST_PART * move.duration,
            horizon - move.approach, max(problem.caution, self.config.effort_reserve),
        ]  # fmt: skip
        self._row[: len(changing)] = changing
        passes.problem[...] = self._row
        passes.times[...] = times
        run(passes.inherit)
        passes.nodes[-1] = passes.trial[-1]

    def _begin(self, move: Move, design: GoalDesign, plant: Plant) -> None:
        """Fills in the part of the problem that stays the same during a move."""
        config, limited, target = self.config, self._limited, move.target
        reserve = config.effort_reserve
        room = np.array([plant.state_min - target, plant.state_max - target])[:, limited]
        unit = np.minimum(move.scale[limited], room[1] - room[0])
        # A tenth of the reserve keeps plans off the state limits, for noise and model error.
        room = np.where(np.isfinite(room), room * (1 - reserve / 10), np.sign(room) * 1e3 * unit)
        reserved = move.scale[len(target) + 1 :] if reserve else np.empty(0)
        fields = {
            "target": target,
            "hold": design.effort,
            "terminal": config.terminal_set.cost_factor * design.riccati.ravel(),
            "scale": move.scale,
            "low": np.tile(target[limited] + room[0], 2),
            "high": np.tile(target[limited] + room[1], 2),
            "unit": np.r_[unit, unit, reserved],
            "price": [LIMIT_PRICE] * 2 * len(limited) + [RESERVE_PRICE] * len(reserved),
            "state_weights": config.cost.state_weights.ravel(),
            "effort_weights": config.cost.effort_weights.ravel(),
            "wear": 0.0 if plant.wear is None else plant.wear,
            "parameters": plant.values,
        }
        for name, value in fields.items():
            self._row[self._rows.problem[name]] = value

    def _iterate(
        self,
        passes: Passes,
        problem: Problem,
        move: Move,
        times: np.ndarray,
        level: float,
        schedule: Schedule,
        ceiling: float,
    ) -> Plan | None:
        space, node, grid, horizon = self.workspace, self._rows.node, self.grid, times.item(-1)
        if schedule is not _WARM:
            space.settings[0] = schedule.first * level / horizon
            passes.trial[...] = passes.nodes
            run(passes.centre)
        if not self.newton.solve(passes, horizon, level, schedule, ceiling):
            return None

        nodes, times = passes.nodes.copy(), passes.elapsed.copy()
        *_, value, penalty, _, _, terminal = space.result.tolist()
        stretch = nodes.item(node["stretch"].start)
        # Where T would touch T_min, the barrier holds it a little above.
        above = stretch - grid.shortest_tail
        if above < min(20 * TOLERANCE * value, 0.1 * grid.sample_time):
            times[-1], value = grid.head_end + grid.shortest_tail, value - above
        return Plan(
            move, times, nodes[:, node["x"]], nodes[:-1, node["u"]], problem, value,
            penalty, passes.running.copy(), terminal, space.feedback.copy(), nodes,
        )  # fmt: skip
