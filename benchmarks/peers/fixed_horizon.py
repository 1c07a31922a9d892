"""Ordinary MPC in do-mpc: a fixed horizon, a quadratic cost, and the LQ cost-to-go at its end."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import casadi
import numpy as np

from benchmarks.peers.classic import SaturatedLq
from benchmarks.shooting import QUIET_IPOPT, Trajectory, runge_kutta
from qto_rhc_ros.config.schema import Config

# do-mpc passes the last multipliers on, which IPOPT uses only when told to.
_WARM_START = {"ipopt.warm_start_init_point": "yes", "ipopt.mu_init": 1e-5}


@dataclass(frozen=True)
class Tuning:
    """The horizon, as `intervals` of `interval` seconds, and factors on the file's weights.

    `effort_factor` scales R, and `speed_factor` the velocities' weights in W. `back_off` is the
    share of the effort that is not planned with beyond the first interval: the pendulum's best
    plan only just reaches the top, so noise easily makes it fall short.
    """

    intervals: int
    interval: float
    effort_factor: float
    speed_factor: float = 1.0
    back_off: float = 0.0


class FixedHorizonMpc:
    """A do-mpc controller on a discrete model. Its first guess is a move to the goal.

    Raises ImportError if do-mpc is not installed.
    """

    def __init__(self, config: Config, tuning: Tuning, move: Trajectory) -> None:
        # do-mpc warns of each of its extras that is missing, and CasADi of do-mpc's use of NumPy.
        warnings.filterwarnings("ignore", module=".*do_mpc|casadi")
        import do_mpc

        lq = SaturatedLq(config)
        self._plant = plant = lq.plant
        model = do_mpc.model.Model("discrete")
        model.set_variable("_x", "x", (len(plant.states), 1))
        model.set_variable("_u", "u", (len(plant.inputs), 1))
        advance = runge_kutta(plant.dynamics)
        model.set_rhs("x", advance(model.x["x"], model.u["u"], tuning.interval))
        model.setup()

        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = tuning.intervals, tuning.interval
        mpc.settings.nlpsol_opts.update({**QUIET_IPOPT, **_WARM_START})
        error, effort = model.x["x"] - config.goal, model.u["u"] - lq.holding_effort
        speeds = [name.endswith("/velocity") for name in plant.states]
        weighted = casadi.DM(np.where(speeds, np.sqrt(tuning.speed_factor), 1.0)) * error
        running = casadi.bilin(config.cost.state_weights, weighted) + casadi.bilin(
            tuning.effort_factor * config.cost.effort_weights, effort
        )
        scale = 1 / config.cost.state_weights.max()
        mpc.set_objective(
            lterm=scale * tuning.interval * running,
            mterm=scale * casadi.bilin(lq.riccati, error),
        )
        mpc.set_rterm(u=0.0)
        mpc.bounds["lower", "_u", "u"] = np.array(plant.effort_min)
        mpc.bounds["upper", "_u", "u"] = np.array(plant.effort_max)
        mpc.setup()
        for i in range(1, tuning.intervals):
            mpc.lb_opt_x["_u", i, 0] = (1 - tuning.back_off) * plant.effort_min
            mpc.ub_opt_x["_u", i, 0] = (1 - tuning.back_off) * plant.effort_max

        self._steps, self._steps_an_interval = 0, round(tuning.interval / config.sample_time)
        guess = move.resampled(tuning.interval * np.arange(tuning.intervals + 1))
        states = guess.states - move.states[-1] + config.goal
        mpc.x0 = self._state = states[0]
        mpc.set_initial_guess()
        for i, point in enumerate(states):
            mpc.opt_x_num["_x", i, 0, -1] = point
        for i, held in enumerate(guess.efforts):
            mpc.opt_x_num["_u", i, 0] = held

    def __call__(self, measured: np.ndarray) -> np.ndarray:
        """Return the effort for a measured state."""
        self._state = self._state + self._plant.difference(measured, self._state)
        if self._steps and self._steps % self._steps_an_interval == 0:
            # do-mpc starts from its last answer as it is. Moved on, that is a far better guess.
            guess = self._mpc.opt_x_num
            for name in ("_x", "_u"):
                later = guess[name][1:]
                guess[name] = [*later, later[-1]]
        self._steps += 1
        return np.ravel(self._mpc.make_step(self._state[:, None]))
