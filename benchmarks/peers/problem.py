"""Problem P on the grid that the IPOPT and acados peers share.

The first intervals, as many as end before T_min, are one sample long. The others share one free
time, the tail. They keep the last plan's break points, so that plan is a good guess.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi
import numpy as np

from benchmarks.peers.classic import SaturatedLq
from benchmarks.shooting import Trajectory, runge_kutta
from qto_rhc_ros.config.schema import Config


@dataclass(frozen=True, eq=False)
class Grid:
    """Interval i is `fixed[i] + shares[i] * tail` seconds long."""

    fixed: np.ndarray
    shares: np.ndarray

    def times(self, tail: float) -> np.ndarray:
        """Return the break points, from 0."""
        return np.r_[0.0, np.cumsum(self.fixed + self.shares * tail)]

    def tail(self, plan: Trajectory) -> float:
        """Return the tail of a plan on this grid."""
        return plan.duration - float(self.fixed.sum())


class Problem:
    """The parts of (2.1), for a configuration and a number of intervals.

    Attributes:
        stage: (x, u, seconds) -> the next state and the integral of L, by one Runge-Kutta step.
        terminal: x -> q(x).
        head: The number of intervals that are one sample long.
        min_tail: The least tail, for which T = T_min.
    """

    def __init__(self, config: Config, intervals: int) -> None:
        lq = SaturatedLq(config)
        self.config, self.plant, self.intervals = config, lq.plant, intervals
        self.riccati, self.holding_effort = lq.riccati, lq.holding_effort
        self.head = max(math.ceil(config.min_horizon / config.sample_time - 1e-9) - 1, 1)
        self.min_tail = max(config.min_horizon - self.head * config.sample_time, 0.0)

        x, u = casadi.SX.sym("x", len(config.goal)), casadi.SX.sym("u", len(lq.holding_effort))
        cost, seconds = casadi.SX.sym("cost"), casadi.SX.sym("seconds")
        running = casadi.bilin(config.cost.state_weights, x - config.goal) + casadi.bilin(
            config.cost.effort_weights, u - lq.holding_effort
        )
        rates = casadi.vertcat(lq.plant.dynamics(x, u), running)
        with_cost = casadi.Function("with_cost", [casadi.vertcat(x, cost), u], [rates])
        end = runge_kutta(with_cost)(casadi.vertcat(x, 0), u, seconds)
        self.stage = casadi.Function("stage", [x, u, seconds], [end[:-1], end[-1]])
        penalty = config.terminal_set.cost_factor * casadi.bilin(lq.riccati, x - config.goal)
        self.terminal = casadi.Function("terminal", [x], [penalty])

    def regrid(self, plan: Trajectory, elapsed: float) -> tuple[Grid, Trajectory]:
        """Return the grid for `elapsed` seconds after a plan's start, and the rest of the plan."""
        delta, count = self.config.sample_time, self.intervals - self.head
        begin = elapsed + self.head * delta
        tail = max(plan.duration - begin, self.min_tail)
        points = np.r_[begin, plan.times[plan.times > begin + 1e-9]]
        if tail < delta or len(points) > count + 1 or len(points) == 1:
            points = np.linspace(0.0, 1.0, count + 1)
        while len(points) <= count:
            longest = int(np.diff(points).argmax())
            points = np.insert(points, longest + 1, points[longest : longest + 2].mean())
        grid = Grid(
            np.r_[np.full(self.head, delta), np.zeros(count)],
            np.r_[np.zeros(self.head), np.diff(points) / np.ptp(points)],
        )
        return grid, plan.resampled(elapsed + grid.times(tail))
