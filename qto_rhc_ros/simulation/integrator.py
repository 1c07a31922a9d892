"""The simulator's own integrator, which shares nothing with the planner's."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError

_TOLERANCE = 1e-11  # For one step, both absolute and relative.
_MAX_STEPS = 1000  # In one sample time.

# Dormand and Prince's pair of orders 5 and 4. The last row of weights gives the step itself.
_WEIGHTS = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


class Integrator:
    """Integrates ẋ = f(x, u) under a held effort, with error control.

    Explicit steps come first, because a call to CVODES costs as much as dozens of them. Where they
    get too short the plant is stiff, and CVODES takes over. Where that fails too the model has a
    jump, such as sign(v), on which no error control ends; fine fixed steps cross it.
    """

    def __init__(
        self, dynamics: ca.Function, sample_time: float, tolerance: float = _TOLERANCE
    ) -> None:
        self._dynamics, self._tolerance = dynamics, tolerance
        self._sample_time = self._step_size = sample_time
        self._cvodes: ca.Function | None = None
        self._stiff = self._has_jump = False
        n, m = dynamics.size1_in(0), dynamics.size1_in(1)
        self._given, self._found = np.zeros(n + m + 1), np.zeros(n + 1)
        self._x, self._u = self._given[:n], self._given[n:-1]
        self._function = _explicit_step(dynamics, tolerance)
        self._buffer, self._evaluate = self._function.buffer()
        self._buffer.set_arg(0, self._given.data)
        self._buffer.set_res(0, self._found.data)

    def advance(self, state: np.ndarray, effort: np.ndarray, duration: float) -> np.ndarray:
        """Return the state `duration` seconds on, or raise ModelError if it is not finite."""
        self._x[:], self._u[:] = state, effort
        pieces = math.ceil(duration / self._sample_time * (1 - 1e-6))
        for _ in range(pieces):
            left = duration / pieces
            if not self._stiff:
                left = self._step_explicitly(left)
            if left > 0 and not self._has_jump:
                self._stiff = self._step_implicitly(left)
                self._has_jump = not self._stiff
            if left > 0 and self._has_jump:
                self._step_blindly(left)
            if not np.isfinite(self._x).all():
                raise ModelError(
                    f"The simulated plant diverges: from the state {state.tolist()} under the "
                    f"effort {effort.tolist()}, its model gives values that are not finite."
                )
        return self._x.copy()

    def _step_explicitly(self, left: float) -> float:
        """Take steps within the tolerance, and return the time that is left when they run out."""
        for _ in range(_MAX_STEPS):
            size = self._given[-1] = min(self._step_size, left)
            self._evaluate()
            error = float(self._found[-1])
            factor = max(0.2, 0.9 * (error + 1e-4) ** -0.2) if math.isfinite(error) else 0.2
            if factor < 1 or size == self._step_size:
                self._step_size = size * factor
            if error <= 1:
                self._x[:] = self._found[:-1]
                left -= size
                if left <= 0:
                    return 0.0
        self._step_size = self._sample_time
        return left

    def _step_implicitly(self, duration: float) -> bool:
        if self._cvodes is None:
            self._cvodes = _implicit_flow(self._dynamics, self._tolerance)
        try:
            end = self._cvodes(x0=self._x, p=np.append(self._u, duration))["xf"]
        except RuntimeError:
            return False
        self._x[:] = end.full().ravel()
        return True

    def _step_blindly(self, duration: float) -> None:
        self._given[-1] = duration / _MAX_STEPS
        for _ in range(_MAX_STEPS):
            self._evaluate()
            self._x[:] = self._found[:-1]


def _explicit_step(dynamics: ca.Function, tolerance: float) -> ca.Function:
    """Return (x, u, h) → (the next x, its error as a multiple of the tolerance), each stacked."""
    (x, u), h = dynamics.sx_in(), ca.SX.sym("h")
    slopes = [dynamics(x, u)]
    for weights in _WEIGHTS:
        end = x + h * sum(weight * slope for weight, slope in zip(weights, slopes, strict=True))
        slopes.append(dynamics(end, u))
    error = h * sum(weight * slope for weight, slope in zip(_ERROR, slopes, strict=True))
    relative = ca.norm_2(error / (tolerance * (1 + ca.fabs(x))))
    return ca.Function("step", [ca.vertcat(x, u, h)], [ca.densify(ca.vertcat(end, relative))])


def _implicit_flow(dynamics: ca.Function, tolerance: float) -> ca.Function:
    (x, u), duration = dynamics.sx_in(), ca.SX.sym("duration")
    problem = {"x": x, "p": ca.vertcat(u, duration), "ode": duration * dynamics(x, u)}
    options = {
        "abstol": tolerance / 10,
        "reltol": tolerance / 10,
        "max_num_steps": 10_000,
        "disable_internal_warnings": True,
        "show_eval_warnings": False,
    }
    return ca.integrator("flow", "cvodes", problem, 0.0, 1.0, options)
