"""The arithmetic of the estimator: an extended Kalman filter on (x, gain, load, lag).

The plant is taken to be ẋ = f(x, gain·u + load), with u coming `lag` seconds later than declared.
Sensor noise is learned from the innovations. A single large innovation is a push, and moves the
state alone. A lasting one is a new load.
"""

from __future__ import annotations

import casadi as ca

from qto_rhc_ros.codegen.layout import Layout, symmetric
from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.solver.integration import Integrator

GAIN_RANGE = (0.4, 2.5)
_PUSH = 5.0  # standard deviations
_LASTING = 2.0  # the recent mean innovation, in standard deviations
_RECENT = 0.3  # the weight of the newest innovation in that mean
_FORGETTING = 0.025  # the weight of the newest innovation in the noise estimate
_SIGNIFICANT = 4.0  # standard deviations


class FilterKernels:
    """Builds the filter's functions. Each takes the belief and the tuning first."""

    def __init__(self, integrator: Integrator, pace: Pace) -> None:
        self._integrator = integrator
        self._velocity_of = dict(
            zip(pace.positions.tolist(), pace.velocities.tolist(), strict=True)
        )
        n, m = self._n, self._m = integrator.states, integrator.inputs
        size = self._size = n + 2 * m + 1
        self.belief = Layout(
            x=n, gain=m, load=m, lag=1, used_gain=m, used_load=m, used_lag=1,
            reach_min=m, reach_max=m, P=(size, size), noise=n, innovation=n, drift=n, count=n,
        )  # fmt: skip
        self.tuning = Layout(
            enabled=1, eager=1, sample_time=1, angles=n, effort_min=m, effort_max=m, hold=m,
            walk=size, effort_noise=m, new_load=m, least_noise=n, lag_range=2,
        )  # fmt: skip

    def functions(self) -> list[ca.Function]:
        """`advance`, `predict` and `correct`."""
        return [self._advance(), self._predict(), self._correct()]

    def _advance(self) -> ca.Function:
        """A state, carried on by (u, h) with the believed gain and load."""
        (row, belief), x = self.belief.symbol(), ca.SX.sym("x", self._n)
        held = ca.SX.sym("held", self._m + 1)
        end = self._integrator.advance(x, belief.gain * held[:-1] + belief.load, held[-1])[0]
        return ca.Function("advance", [row, x, held], [end])

    def _predict(self) -> ca.Function:
        """The belief, carried on by (u, h), given the jump by which the effort became u just now.

        The caller times the efforts by the lag in use. The rest of the lag takes an impulse from
        each jump.
        """
        (row, belief), (tuning_row, tuning) = self.belief.symbol(), self.tuning.symbol()
        n, m, held = self._n, self._m, ca.SX.sym("held", self._m + 1)
        u, h, jump = held[:-1], held[-1], ca.SX.sym("jump", m)
        step = self._integrator.linearise(belief.x, belief.gain * u + belief.load, h)
        B = step.end_jacobian[:, n:-1]
        by_lag = -B @ (belief.gain * jump) / h
        F = ca.SX.eye(self._size)
        F[:n, :] = ca.horzcat(step.end_jacobian[:, :n], B @ ca.diag(u), B, by_lag)
        P = F @ symmetric(belief.P) @ F.T + h * ca.diag(tuning.walk)
        P[:n, :n] += B @ ca.diag(tuning.effort_noise / h) @ B.T
        belief.x, belief.P = step.end + by_lag * (belief.lag - belief.used_lag), ca.triu(P)
        arguments = [row, tuning_row, held, jump]
        return ca.Function("predict", arguments, [self.belief.pack(**vars(belief))])

    def _correct(self) -> ca.Function:
        """The belief after a measurement, which is NaN where a state was not measured."""
        (row, belief), (tuning_row, tuning) = self.belief.symbol(), self.tuning.symbol()
        n, m, y = self._n, self._m, ca.SX.sym("y", self._n)
        P, seen = symmetric(belief.P), ca.fabs(y) < ca.inf
        miss = ca.if_else(seen, y - belief.x, 0)
        miss -= 2 * ca.pi * tuning.angles * ca.floor(miss / (2 * ca.pi) + 0.5)

        expected = ca.diag(P)[:n] + belief.noise
        surprise = miss / ca.sqrt(expected)
        belief.drift += seen * _RECENT * (_clip(surprise, -_PUSH, _PUSH) - belief.drift)
        lasting = seen * (ca.fabs(belief.drift) > _LASTING)
        pushed = ca.mmax(ca.fabs(surprise)) > _PUSH  # any state may have moved, if only a little
        doubt = ca.logic_or(pushed, lasting) * (2 * miss) ** 2 + pushed * 4 * belief.noise
        for position, velocity in self._velocity_of.items():
            doubt[velocity] += (1 - seen[velocity]) * doubt[position] / tuning.sample_time**2
        new_load = ca.fmax(tuning.new_load - ca.diag(P)[n + m : -1], 0) * ca.mmax(lasting)
        P += ca.diag(ca.vertcat(doubt, ca.SX(m, 1), new_load, ca.SX(1, 1)))

        # A difference of innovations shows the noise, and hardly a slowly changing model error.
        sample = ca.fmin((miss - belief.innovation) ** 2 / 2, 9 * expected)
        weight = seen * ca.fmax(1 / (belief.count + 3), _FORGETTING)
        belief.noise = ca.fmax(belief.noise + weight * (sample - belief.noise), tuning.least_noise)
        belief.innovation, belief.count = (
            ca.if_else(seen, miss, belief.innovation),
            belief.count + seen,
        )

        change = ca.SX.zeros(self._size)
        for j in range(n):
            K = seen[j] * P[:, j] / (P[j, j] + belief.noise[j])
            change += K * (miss[j] - change[j])
            P = symmetric(P - K @ P[j, :])
        belief.x += ca.if_else(seen * (1 - tuning.enabled), miss, change[:n])
        belief.gain = _clip(belief.gain + change[n : n + m], *GAIN_RANGE)
        # The load may take most, never all, of what the actuators have left at the goal.
        low, high = (tuning.hold - belief.gain * b for b in (tuning.effort_max, tuning.effort_min))
        margin = 0.01 * (high - low)
        belief.load = _clip(
            belief.load + change[n + m : -1], ca.fmin(low + margin, 0), ca.fmax(high - margin, 0)
        )
        belief.lag = _clip(belief.lag + change[-1], *ca.vertsplit(tuning.lag_range))
        belief.P = ca.triu(P)

        # Plans use a new lag, gain or load only once it differs by more than noise.
        differs = (belief.lag - belief.used_lag) ** 2 > _SIGNIFICANT**2 * P[-1, -1]
        belief.used_lag = ca.if_else(differs, belief.lag, belief.used_lag)
        adopt = ca.SX.zeros(m)
        gain, cross, load = (
            ca.diag(P[a : a + m, b : b + m]) for a, b in [(n, n), (n, n + m), (n + m, n + m)]
        )
        for u in (tuning.effort_min, tuning.effort_max):
            shift = (belief.gain - belief.used_gain) * u + belief.load - belief.used_load
            adopt = ca.logic_or(
                adopt, shift**2 > _SIGNIFICANT**2 * (gain * u**2 + 2 * cross * u + load)
            )
        belief.used_gain = ca.if_else(adopt, belief.gain, belief.used_gain)
        belief.used_load = ca.if_else(adopt, belief.load, belief.used_load)
        # Near the goal, the load in use makes the holding effort right, so no offset remains.
        holding = (tuning.hold - belief.load) / belief.gain
        exact = tuning.hold - belief.used_gain * holding
        belief.used_load = ca.if_else(tuning.eager, exact, belief.used_load)
        belief.reach_min = belief.used_gain * tuning.effort_min + belief.used_load
        belief.reach_max = belief.used_gain * tuning.effort_max + belief.used_load
        return ca.Function("correct", [row, tuning_row, y], [self.belief.pack(**vars(belief))])


def _clip(value: ca.SX, low: ca.SX | float, high: ca.SX | float) -> ca.SX:
    return ca.fmin(ca.fmax(value, low), high)
