"""Machines with `init`'s tuning, and a closed loop that also gives the controller's beliefs."""

import numpy as np
import pytest

from benchmarks.loops import run_loop
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.control.law import ControlLaw

MODELS = """
import casadi as ca

def joint(x, u, *, inertia=0.1):
    return ca.vertcat(x[1], u[0] / inertia)

def spring(x, u):
    pull = 63.2 * (x[0] - x[1]) + 0.08 * (x[2] - x[3])
    return ca.vertcat(x[2], x[3], (u[0] - pull) / 0.02, pull / 0.08)

def point(x, u):
    return ca.vertcat(x[2], x[3], u[0], u[1])

def disc(x):
    return 0.2**2 - (x[0] - 0.5) ** 2 - (x[1] - 0.48) ** 2

def thrusters(x, u):
    return ca.vertcat(x[1], (u[0] - u[1]) / 15)
"""


@pytest.fixture
def tuned(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)

    def config(function, limit, start, given=()):
        values = {"plant.effort_min": np.negative(limit), "plant.effort_max": limit}
        values |= {"simulator.initial_state": start, "simulator.noise": 5e-4, **dict(given)}
        return config_from_parameters(
            suggest_parameters(f"{tmp_path}/models.py:{function}", values)[0]
        )

    return config


@pytest.fixture
def run_law():
    """Returns the run, with the time from which its positions stay within 0.01, and the beliefs."""

    def run(config, duration, goal_at=lambda time: None):
        law, beliefs = ControlLaw(config), []

        def step(state):
            now = len(beliefs) * config.sample_time
            if (goal := goal_at(now)) is not None:
                law.set_goal(goal)
            law.observe(state, now)
            law.accept(law.planner.solve(law.request(now)))
            beliefs.append(law.belief)
            return law.command(now).effort

        result = run_loop(config, step, duration)
        assert not result.failure
        away = np.abs(result.errors[:, : len(config.goal) // 2]).max(axis=1) > 0.01
        return result, result.times[away].max(initial=0) + config.sample_time, beliefs

    return run
