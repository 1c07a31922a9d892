"""Plans for a joint behind a drive, against minimum times that are known in closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

INERTIA, LIMIT = 1.5, 87.0
JOINT = {
    "plant.parameters.mass": INERTIA, "plant.parameters.length": 1.0,
    "plant.parameters.damping": 0.0, "plant.parameters.gravity": 0.0,
    "plant.effort_min": [-LIMIT], "plant.effort_max": [LIMIT],
    "sample_time": 0.005, "min_horizon": 0.015,
}  # fmt: skip


def test_a_rate_limit_is_kept_in_the_least_time(first_plan):
    plan = first_plan("si_pendulum", JOINT | {"drive.rate_limit": 1000.0}, [-1, 0])[1]
    ramp, most = LIMIT / 1000, LIMIT / INERTIA
    held = brentq(lambda t: most * (ramp + t) * (2 * ramp + t) - 1, 0, 1)
    assert plan.horizon == pytest.approx(4 * ramp + 2 * held, rel=0.03)
    assert np.abs(plan.efforts).max() <= 1000
    assert np.abs(plan.states[:, 2]).max() <= LIMIT * (1 + 1e-6)


def test_the_reach_bounds_a_ramped_effort_and_not_its_rate(first_plan):
    reach = {"effort_min": np.array([-40.0]), "effort_max": np.array([40.0])}
    plan = first_plan("si_pendulum", JOINT | {"drive.rate_limit": 1000.0}, [-1, 0], **reach)[1]
    assert np.abs(plan.states[:, 2]).max() == pytest.approx(40, rel=0.005)
    assert np.abs(plan.efforts).max() == pytest.approx(1000, rel=0.01)


def test_an_arms_plan_is_what_the_model_does_under_its_inputs(first_plan):
    drives = {"drive.rate_limit": [200.0, np.inf], "drive.lag": 0.03, "drive.friction": 0.4}
    optimiser, plan = first_plan("two_link_arm", drives, [0.5, -0.3, 0, 0])
    assert not optimiser.rule.holds_inputs
    for k, length in enumerate(np.diff(plan.times)):
        reached = solve_ivp(
            lambda _, x, k=k: optimiser.plant.dynamics(x, plan.efforts[k]).full().ravel(),
            (0, length),
            plan.states[k],
        ).y[:, -1]
        assert (np.abs(reached - plan.states[k + 1]) < 0.1 * np.ptp(plan.states, axis=0)).all()
    assert np.abs(plan.efforts[:, 0]).max() <= 200.01
