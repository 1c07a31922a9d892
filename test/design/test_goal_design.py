"""The design step against known values, and the goals that it refuses."""

import casadi as ca
import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.design.goal import design_goal
from qto_rhc_ros.design.regulator import continuous_regulator, hold, sampled_regulator
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.plant import Plant


def designed(name, overrides=None, goal=None):
    config = load_config(name, overrides)
    plant = load_plant(config.plant)
    return config, plant, design_goal(plant, config, goal)


def plant_of(rate):
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    free, one = np.full(2, np.inf), np.ones(1)
    dynamics = ca.Function("f", [x, u, ca.SX.sym("p", 0)], [ca.vertcat(*rate(x, u))])
    names = ("a/position", "b/position")
    return Plant(dynamics, {}, names, ("a/effort",), np.zeros(2, bool), -one, one, -free, free)


def test_pendulum_has_the_papers_gain():
    design = designed("pendulum")[2]
    assert design.gain[0] == pytest.approx([-6.8134, -6.8134], abs=1e-4)
    assert design.riccati.ravel() == pytest.approx([11855.73] + [11355.73] * 3, abs=0.01)
    assert design.alpha == 0.01


def test_cart_has_the_papers_gain():
    design = designed("cart_pendulum")[2]
    assert design.gain[0] == pytest.approx([13.2375, -81.7296, 43.6373, -80.6154], abs=1e-4)
    expected = [3695.23, 21093.10, 12757.60, 20955.69]
    assert np.diag(design.riccati) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("name", "least", "first_failure"), [("pendulum", 150, 196.9), ("cart_pendulum", 1.3, 1.720)]
)
def test_largest_alpha_is_close_below_the_first_failure(name, least, first_failure):
    assert least <= designed(name)[2].max_alpha <= 0.96 * first_failure


@pytest.mark.parametrize("name", ["pendulum", "cart_pendulum", "cart_pole", "two_link_arm"])
def test_lemma_holds_on_fresh_samples_of_the_largest_set(name):
    config, plant, design = designed(name)
    random = np.random.default_rng(7)
    z = random.normal(size=(len(design.goal), 20_000))
    z *= random.uniform(size=z.shape[1]) ** 0.1 / np.linalg.norm(z, axis=0)
    x = np.sqrt(design.max_alpha) * np.linalg.solve(np.linalg.cholesky(design.riccati).T, z)
    u = design.gain @ x
    states, efforts = x.T + design.goal, u.T + design.effort
    rate = plant.dynamics.map(len(states))(states.T, efforts.T).full()
    q_dot = 2 * config.terminal_set.cost_factor * (x * (design.riccati @ rate)).sum(axis=0)
    L = (x * (config.cost.state_weights @ x)).sum(0) + (u * (config.cost.effort_weights @ u)).sum(0)
    assert (q_dot + L).max() <= 0
    assert ((plant.effort_min <= efforts) & (efforts <= plant.effort_max)).all()
    assert ((plant.state_min <= states) & (states <= plant.state_max)).all()


def test_terminal_set_lies_inside_a_near_state_limit():
    limits = {"plant.state_max": [0.002, np.inf, np.inf, np.inf]}
    design = designed("cart_pole", limits)[2]
    assert 0.0018 < np.sqrt(design.alpha * np.linalg.inv(design.riccati)[0, 0]) < 0.002


def test_alpha_that_fails_is_refused_with_one_that_passes():
    with pytest.raises(DesignError, match=r"terminal_set.alpha = 230.*passes is 187") as refusal:
        designed("pendulum", {"terminal_set.alpha": 230})
    offered = float(str(refusal.value).split("passes is ")[1].split(";")[0])
    assert designed("pendulum", {"terminal_set.alpha": offered})[2].alpha == offered


def test_another_goal_lowers_the_given_alpha_and_has_its_holding_effort():
    design = designed("pendulum", {"terminal_set.alpha": 180}, np.array([0.25, 0.0]))[2]
    assert design.effort == pytest.approx([-np.sin(0.25) / 0.3])
    assert design.alpha == design.max_alpha < 10


@pytest.mark.parametrize(
    ("name", "goal", "reason"),
    [
        ("pendulum", [1.0, 0.0], r"can't hold it.*pole/effort = -2.8"),
        ("pendulum", [0.0, 0.5], "no effort can hold.*pole/position"),
        ("cart_pole", [0.0, 0.3, 0.0, 0.0], "no effort can hold"),
        ("cart_pole", [0.8, 0.0, 0.0, 0.0], "cart/position must lie strictly inside"),
    ],
)
def test_unfit_goal_is_refused_with_the_reason(name, goal, reason):
    with pytest.raises(DesignError, match=reason):
        designed(name, {"goal": goal})


@pytest.mark.parametrize(
    ("rate", "reason"),
    [
        (lambda x, u: (u, x[1]), "can't be stabilised.*b/position"),
        (lambda x, u: (u, 0 * x[1]), "can't be stabilised.*b/position"),
        (lambda x, u: (x[1], u + ca.sqrt(x[0])), "not finite"),
        (lambda x, u: (x[1], u + 0.1 * ca.sign(x[1])), "must be smooth"),
    ],
)
def test_unfit_plant_is_refused_with_the_reason(rate, reason):
    with pytest.raises(DesignError, match=reason):
        design_goal(plant_of(rate), load_config("pendulum"))


def test_sampled_gain_is_stable_on_a_light_joint_where_k_is_not():
    A, B, W, R = np.array([[0, 1.0], [0, 0]]), np.array([[0], [1e4]]), np.eye(2), np.eye(1)

    def radius(gain):
        return np.abs(np.linalg.eigvals(hold(A, B, 0.02) @ np.vstack([np.eye(2), gain]))).max()

    assert radius(sampled_regulator(A, B, W, R, 0.02)[0]) < 1
    assert radius(continuous_regulator(A, B, W, R)[0]) > 1


def test_sampled_gain_tends_to_k():
    config, plant, design = designed("cart_pendulum")
    _, A, B = linearise(plant, design.goal, design.effort)
    gain, _ = sampled_regulator(A, B, config.cost.state_weights, config.cost.effort_weights, 1e-4)
    assert gain == pytest.approx(design.gain, rel=1e-3)


def test_model_that_is_not_smooth_at_the_goal_names_the_state():
    plant = plant_of(lambda x, u: (x[1], u - ca.sqrt(x[1] ** 2)))
    with pytest.raises(DesignError, match="no finite derivative by b/position"):
        design_goal(plant, load_config("pendulum"))


def test_vehicle_that_cannot_move_sideways_is_told_that_no_linear_law_holds_it():
    plant = plant_of(lambda x, u: (u, u * ca.sin(x[0])))
    with pytest.raises(DesignError, match="no linear law can hold such a goal"):
        design_goal(plant, load_config("pendulum"))
