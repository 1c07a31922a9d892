"""The machine's model in the form that replays need: linear in the efforts."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.plants.drives import Drives, gravity_effort
from qto_rhc_ros.plants.plant import Plant

_INSTRUCTIONS = 40_000  # of the model, in one piece of a replay


class ReplayModel:
    """What replays need of a machine, worked out once.

    Attributes:
        at_once: How many states `at` can take in one piece of work.
        positions: The states whose rate is another state.
        velocities: Those other states.
        damping: How fast each state decays by itself at the goal, per second.
    """

    def __init__(self, config: Config, plant: Plant, drives: Drives) -> None:
        self.config, self.plant, self.drives = config, plant, drives
        self.limit = (plant.effort_max - plant.effort_min) / 2
        x, u = plant.dynamics.sx_in()
        rates, middle = plant.dynamics(x, u), (plant.effort_max + plant.effort_min) / 2
        slope = ca.jacobian(rates, u)
        terms = ca.vertcat(rates - slope @ u, ca.vec(slope.T), gravity_effort(plant)(x))
        terms = ca.densify(ca.cse(ca.substitute(terms, u, ca.SX(middle))))
        function, n = ca.Function("terms", [x], [terms]), x.numel()
        self._state, self._terms = np.zeros(n), np.zeros(terms.numel())
        self._evaluate = bind(function, [self._state], [self._terms])
        self.at_once = max(_INSTRUCTIONS // function.n_instructions(), 1)
        pairs = [
            (i, j) for i in range(n) for j in range(n) if ca.is_equal(rates[i], x[j]) and i != j
        ]
        self.positions, self.velocities = [i for i, _ in pairs], [j for _, j in pairs]
        nudged = plant.dynamics(config.goal[:, None] + 1e-6 * np.eye(n, n + 1), middle).full()
        self.damping = np.nan_to_num(np.abs(nudged.diagonal() - nudged[:, -1]) / 1e-6)

    def at(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For k states: the free rates (k, n), their slope by u (k, n, m), and gravity (k, m)."""
        (k, n), m = states.shape, len(self.limit)
        terms = np.empty((k, len(self._terms)))
        for state, row in zip(states, terms, strict=True):
            self._state[:] = state
            self._evaluate()
            row[:] = self._terms
        return terms[:, :n], terms[:, n:-m].reshape(k, n, m), terms[:, -m:]
