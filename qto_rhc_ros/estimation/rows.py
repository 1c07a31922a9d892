"""The rows of numbers that the estimator's kernels read and write."""

from __future__ import annotations

import casadi as ca

from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.estimation.unknowns import ECHOES, LOW_PASSES, Unknowns

WINDOW = 14  # commands: enough for all echoes, and for a step of 1.5 δ between early commands


class Rows:
    """For a machine with n states and m inputs.

    Attributes:
        speeds: For each input, where its joint's velocity is in x; -1 if it has none.
        velocity_of: For each position, where its velocity is.
        memory: What the filter carries from sample to sample, besides its covariance. It starts
            with the numbers that Python reads at each step, and `z` is the filter's vector.
        tuning: What stays the same.
        window: The commands about the present, each as its time and its efforts.
    """

    def __init__(
        self, unknowns: Unknowns, speeds: list[int], velocity_of: dict[int, int], parameters: int
    ) -> None:
        self.unknowns, self.speeds, self.velocity_of = unknowns, speeds, velocity_of
        self.at = at = unknowns.at
        n, m, self.size = self.n, self.m, _ = at["x"].stop, len(speeds), at.size
        self.memory = Layout(
            check=1, delay=1, trust=1, caution=1, revision=1, missed=1, outliers=1, rubbing=1,
            z=at.size, state=n, raw=n,
            gain=m, load=m, friction=m, offset=n, learnt=len(unknowns.learnt),
            reach_min=m, reach_max=m, bias=m, pending=m,
            drag=m, acceleration=(n, len(LOW_PASSES)),
            noise=n, innovation=n, drift=n, count=n, dropped=1,
            misfit=1, quiet=1, doubt=1, echoed=1, known=1, proven=1, unit=n, excitation=1, slack=n,
            recent=(n, 2), moments=(n, 3), hiss=n,
        )  # fmt: skip
        self.tuning = Layout(
            enabled=1, eager=1, jitter=1, sample_time=1, delay=1, angles=n, box=n, goal=n,
            effort_min=m, effort_max=m, hold=m, parameters=parameters,
            first=at.size, walk=at.size, renewed=at.size, low=at.size, high=at.size,
            effort_noise=m, shifts=len(ECHOES), drags=len(unknowns.learnt),
        )  # fmt: skip
        self.window = Layout(commands=(1 + m, WINDOW))


def clip(value: ca.SX, low: ca.SX | float, high: ca.SX | float) -> ca.SX:
    """The value, kept between two bounds."""
    return ca.fmin(ca.fmax(value, low), high)


def wrapped(change: ca.SX, angles: ca.SX) -> ca.SX:
    """A difference of states, with its angles in [-π, π]."""
    return change - 2 * ca.pi * angles * ca.floor(change / (2 * ca.pi) + 0.5)
