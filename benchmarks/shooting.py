"""The pieces of multiple shooting that the offline solves and the peers share."""

from __future__ import annotations

from dataclasses import dataclass

import casadi
import numpy as np

QUIET_IPOPT = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Times (N+1, from 0), the states at them (N+1, n), and the efforts held between (N, m)."""

    times: np.ndarray
    states: np.ndarray
    efforts: np.ndarray

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return float(self.times[-1])

    def resampled(self, times: np.ndarray) -> Trajectory:
        """Return the part between the given times, on them. The end is held beyond the last."""
        states = [np.interp(times, self.times, column) for column in self.states.T]
        middles = (times[1:] + times[:-1]) / 2
        intervals = np.searchsorted(self.times[1:-1], middles)
        return Trajectory(times - times[0], np.column_stack(states), self.efforts[intervals])


def runge_kutta(dynamics: casadi.Function, steps: int = 1) -> casadi.Function:
    """Return (x, u, seconds) -> the state after that time, by classical Runge-Kutta steps."""
    start = casadi.SX.sym("x", dynamics.size1_in(0))
    u = casadi.SX.sym("u", dynamics.size1_in(1))
    seconds = casadi.SX.sym("seconds")
    x, h = start, seconds / steps
    for _ in range(steps):
        k1 = dynamics(x, u)
        k2 = dynamics(x + h / 2 * k1, u)
        k3 = dynamics(x + h / 2 * k2, u)
        k4 = dynamics(x + h * k3, u)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return casadi.Function("advance", [start, u, seconds], [x])
