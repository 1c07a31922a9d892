"""Two textbook laws: saturated LQ, and energy shaping that hands over to it."""

from __future__ import annotations

import casadi
import numpy as np
import scipy.linalg

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.plants.loading import load_plant


class SaturatedLq:
    """u = u_goal + K (x - goal), clipped, with the continuous-time LQ gain for W and R."""

    def __init__(self, config: Config) -> None:
        self.plant = plant = load_plant(config.plant)
        self.goal = config.goal
        x, u = casadi.SX.sym("x", len(plant.states)), casadi.SX.sym("u", len(plant.inputs))
        rate = plant.dynamics(x, u)
        terms = [rate, casadi.jacobian(rate, x), casadi.jacobian(rate, u)]
        linearise = casadi.Function("linearise", [x, u], terms)
        drift, _, b = (term.full() for term in linearise(self.goal, 0))
        self.holding_effort = -np.linalg.pinv(b) @ drift.ravel()  # Exact if affine in u.
        a = linearise(self.goal, self.holding_effort)[1].full()
        w, r = config.cost.state_weights, config.cost.effort_weights
        self.riccati = scipy.linalg.solve_continuous_are(a, b, w, r)
        self.gain = -np.linalg.solve(r, b.T @ self.riccati)

    def __call__(self, state: np.ndarray) -> np.ndarray:
        """Return the effort for a measured state."""
        effort = self.holding_effort + self.gain @ self.plant.difference(state, self.goal)
        return np.clip(effort, self.plant.effort_min, self.plant.effort_max)


class EnergyShaping:
    """Pump the paper's pendulum to the energy of rest upright, and let LQ catch it there."""

    def __init__(self, config: Config, strength: float = 50.0, catch: float = 0.3) -> None:
        self._lq = SaturatedLq(config)
        self._strength, self._catch = strength, catch

    def __call__(self, state: np.ndarray) -> np.ndarray:
        """Return the effort for a measured state."""
        angle, speed = self._lq.plant.difference(state, self._lq.goal)
        if max(abs(angle), abs(speed)) < self._catch:
            return self._lq(state)
        surplus = speed**2 / 2 + np.cos(angle) - 1
        return np.clip([-self._strength * surplus * np.copysign(1.0, speed)], -1.0, 1.0)
