"""Solves problem P from a draft, or from the last plan."""

from __future__ import annotations

import dataclasses
import functools
import math
import operator
import struct

import numpy as np

from qto_rhc_ros.codegen.compiled import Progress
from qto_rhc_ros.codegen.program import Program
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign, design_goal
from qto_rhc_ros.design.pace import Pace, pace_at
from qto_rhc_ros.planning.choice import rule_for, substeps_for
from qto_rhc_ros.planning.clearance import Clearance
from qto_rhc_ros.planning.drafts import scale_of
from qto_rhc_ros.planning.grid import Grid
from qto_rhc_ros.planning.plan import Draft, Move, Plan
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.smoothing import smoothing
from qto_rhc_ros.planning.solves import COLD_BARRIER, COLD_ITERATIONS, from_draft, from_plan
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.inverse_dynamics import InverseDynamics
from qto_rhc_ros.solver.newton import TOLERANCE, Schedule
from qto_rhc_ros.solver.transcription import Transcription
from qto_rhc_ros.solver.workspace import workspace

_REGRID_STRETCH, _MOST_REGRIDS = 1.8, 6
_INTERVALS, _MOST_INTERVALS = 36, 180  # in a move; more where the plant is too fast for so few
_ARM_INTERVALS = 15  # with the inverse dynamics, whose kinematics are exact on any grid
_COLD = Schedule(COLD_BARRIER, TOLERANCE, COLD_ITERATIONS)


class Optimiser:
    """Solves P for one configuration. Construction designs and compiles.

    Attributes:
        pace: The plant's at the configured goal, with only the machine's own joints.
        rule: How an interval is integrated.
        substeps: The Runge-Kutta steps that an interval takes, or would take.
    """

    def __init__(
        self, config: Config, progress: Progress | None = None, plant: Plant | None = None
    ) -> None:
        """`plant` is the one to plan for, by default that of `config`, whose sizes must fit it."""
        plant = plant or load_constrained_plant(config)
        design = design_goal(plant, config)
        self.plant, self.config, self.design = plant, config, design
        self.pace = pace = self.pace_at(plant, design.goal, design.effort)
        self.clearance = Clearance(plant, pace, config.adaptation.box)
        self.substeps = substeps_for(pace, config.sample_time)
        self.rule = rule_for(plant, self.substeps)
        self.grid = Grid(config.sample_time, config.min_horizon)

        W, R = config.cost.state_weights, config.cost.effort_weights
        diagonal = not (np.triu(W, 1).any() or np.triu(R, 1).any())
        self._form = form = Transcription(
            plant, self.rule, pace.velocities, config.effort_reserve > 0, diagonal
        )
        program = Program(*workspace(form), [from_draft, from_plan], "the solver", progress)
        self._from_draft, self._from_plan = (program.routines[r] for r in (from_draft, from_plan))
        self._tables, self._given = program.tables, program.tables["given"][0]
        changing = struct.Struct(f"{form.given['head_end'].stop}d")  # faster than NumPy
        self._write_changing = functools.partial(changing.pack_into, self._given.data, 0)
        self._result = self._tables["result"][0, form.totals["cost"].start :][:3]
        self._feedback = self._tables["feedback"].reshape(form.m, form.n)
        self._columns = [
            (slice(None), form.answer["time"].start),
            (slice(None), form.answer["x"]),
            (slice(-1), form.answer["inputs"]),
            (slice(-1), form.answer["running"].start),
        ]
        # The objects whose numbers the tables hold.
        self._rows: np.ndarray | None = None
        self._move: Move | None = None
        self._data: tuple[object, ...] = (None,)
        self._write(
            state_weights=W.ravel(),
            effort_weights=R.ravel(),
            wear=0.0 if plant.wear is None else plant.wear,
            margin=config.effort_reserve / 10,  # keeps plans off limits, for noise and model error
            obstacles=0.0 if plant.constraints is None else plant.constraints.values,
        )

    @property
    def iterations(self) -> int:
        """How many Newton iterations all solves so far have taken."""
        return int(self._tables["done"].item())

    def solve(
        self, problem: Problem, draft: Draft, schedule: Schedule = _COLD, ceiling: float = math.inf
    ) -> Plan | None:
        """The local minimum that `draft` leads to; None if there is none below `ceiling`."""
        layout, times, plant = self._form.answer, draft.times, self.plant
        low, high = problem.effort_min.copy(), problem.effort_max.copy()
        ramped = list(plant.ramped)
        low[ramped], high[ramped] = plant.effort_min[ramped], plant.effort_max[ramped]
        margin = min(schedule.first, COLD_BARRIER) * (high - low)
        inputs = np.clip(draft.efforts, low + margin, high - margin)
        rows = self._tables["answer"][: len(times)]
        rows[...], self._rows = 0, None
        rows[:, layout["time"].start], rows[:, layout["x"]] = times, draft.states
        rows[:-1, layout["u"]] = self.rule.controls(times, draft.states, inputs)
        self._load(problem, draft.move, 0.0)
        count = self._from_draft(
            len(inputs), self.grid.sample_time, draft.move.approach,
            schedule.first, schedule.last, schedule.iterations, ceiling,
        )  # fmt: skip
        return self._plan(problem, draft.move, int(count)) if count else None

    def follow(self, problem: Problem, plan: Plan, elapsed: float) -> Plan | None:
        """The solution near what is left of `plan` after `elapsed` seconds, or None.

        It starts from the plan's own multipliers, and takes a step or two if the same limits
        stay active. If that does not converge, it starts again from well inside the limits.
        Where the problem has another goal than the plan, the target moves with it.
        """
        grid, goal = self.grid, None
        if problem.design is not plan.problem.design:
            goal = self.design_of(problem).goal
            goal = None if goal.tolist() == self.design_of(plan.problem).goal.tolist() else goal
        for _ in range(_MOST_REGRIDS):
            move, rows = plan.move if goal is None else self.aimed(plan, goal), plan.nodes
            if rows is not self._rows:
                self._tables["answer"][: len(rows)] = self._rows = rows
            self._load(problem, move, elapsed)
            count = int(
                self._from_plan(
                    len(rows) - 1, grid.head, grid.sample_time, move.interval, move.approach,
                    plan.value,
                )
            )  # fmt: skip
            if not count:
                return None
            plan, elapsed = self._plan(problem, move, count), 0.0
            if not self.is_stretched(self._tables["times"].item(count), plan):
                break
        return plan

    def ends_in_terminal_set(self, plan: Plan) -> bool:
        """Whether the plan's last state lies in Ω."""
        alpha = self.design_of(plan.problem).alpha
        return plan.terminal <= self.config.terminal_set.cost_factor * alpha

    def obstacle(self, plan: Plan) -> str | None:
        """The name of a constraint that the plan enters, between its nodes too, if there is one."""
        return self.clearance.obstacle(plan)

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

    @staticmethod
    def pace_at(plant: Plant, state: np.ndarray, effort: np.ndarray) -> Pace:
        """The pace, in which a drive's state is not taken for the speed of a speed."""
        pace = pace_at(plant, state, effort)
        own = pace.velocities < plant.own_states
        return dataclasses.replace(
            pace, positions=pace.positions[own], velocities=pace.velocities[own]
        )

    def interval(self, horizon: float, pace: Pace) -> float:
        """An interval short enough for a move of `horizon`, and for the rule."""
        if isinstance(self.rule, InverseDynamics):
            count, fastest = _ARM_INTERVALS, pace.swing / 0.4
        else:
            count, fastest = (
                _INTERVALS,
                max(pace.swing / 0.4, pace.decay) / self.substeps,
            )
        return horizon / min(max(count, horizon * fastest), _MOST_INTERVALS)

    def is_stretched(self, horizon: float, plan: Plan) -> bool:
        """Whether a solve has made a grid up to `horizon` so long that it needs a new one."""
        tail = max(horizon - self.grid.head_end, 2 * self.grid.sample_time)
        return plan.horizon - self.grid.head_end > _REGRID_STRETCH * tail

    def aimed(self, plan: Plan, goal: np.ndarray) -> Move:
        """The plan's move for another goal, with scales that cover the way there."""
        old, n = plan.move, len(goal)
        target = old.target + self.plant.difference(goal, old.target)
        duration = max(old.duration, plan.horizon)
        scale = scale_of(plan.states, target, duration, self.plant, old.scale[:n])
        interval = max(old.interval, self.interval(duration, self.pace))
        return dataclasses.replace(old, target=target, scale=scale, interval=interval)

    def _load(self, problem: Problem, move: Move, elapsed: float) -> None:
        """Writes what is given of the problem, leaving out what the table already holds."""
        self._write_changing(
            *problem.start.tolist(), *problem.effort_min.tolist(), *problem.effort_max.tolist(),
            problem.epsilon, problem.rho, problem.caution,
            max(problem.caution, self.config.effort_reserve), elapsed,
            self.grid.shortest_tail, self.grid.head_end,
        )  # fmt: skip
        if move is not self._move:
            n, self._move = len(move.target), move
            calm, gentleness = smoothing(self.plant, move, isinstance(self.rule, InverseDynamics))
            self._write(
                target=move.target, scale=move.scale[:n], duration=move.duration,
                input_scale=move.scale[n + 1 :], calm=calm, gentleness=gentleness,
                margins=move.margins, sags=move.sags,
            )  # fmt: skip
        design = problem.design or self.design
        data = design, problem.parameters, problem.state_min, problem.state_max
        if any(map(operator.is_not, data, self._data)):
            plant, self._data = self.plant, data
            self._write(
                hold=design.effort,
                terminal=self.config.terminal_set.cost_factor * design.riccati.ravel(),
                parameters=plant.values if problem.parameters is None else problem.parameters,
                state_min=plant.state_min if problem.state_min is None else problem.state_min,
                state_max=plant.state_max if problem.state_max is None else problem.state_max,
            )

    def _write(self, **fields: np.ndarray | float) -> None:
        for name, value in fields.items():
            self._given[self._form.given[name]] = value

    def _plan(self, problem: Problem, move: Move, count: int) -> Plan:
        rows = self._rows = self._tables["answer"][: count + 1].copy()
        times, states, inputs, running = map(rows.__getitem__, self._columns)
        value, penalty, terminal = self._result.tolist()
        return Plan(
            move, times, states, inputs, problem, value,
            penalty, running, terminal, self._feedback.copy(), rows,
        )  # fmt: skip
