"""The built-in models against the paper's gains and against energy."""

import itertools

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from qto_rhc_ros.errors import ConfigError, ModelError
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.plants.loading import load_plant

CART = ("cart/position", "pole/position", "cart/velocity", "pole/velocity")
PUSH = ("cart/effort",)


def rates(plant, x, u):
    return plant.dynamics(x, u).full().ravel()


def lq_gain(plant, state_weights, effort_weight):
    x, u = plant.dynamics.sx_in()
    slopes = [ca.jacobian(plant.dynamics(x, u), z) for z in (x, u)]
    a, b = (each.full() for each in ca.Function("slopes", [x, u], slopes)(0, 0))
    riccati = solve_continuous_are(a, b, np.diag(state_weights), effort_weight)
    return (-b.T @ riccati / effort_weight).ravel()


def test_pendulum_has_the_papers_gain(section):
    gain = lq_gain(load_plant(section("pendulum")), [500, 500], 500)
    assert gain == pytest.approx([-6.8134, -6.8134], abs=1e-4)


def test_cart_pendulum_has_the_papers_gain(section):
    gain = lq_gain(load_plant(section("cart_pendulum", CART, PUSH)), [1132, 100, 1, 1], 6.46)
    assert gain == pytest.approx([13.2375, -81.7296, 43.6373, -80.6154], abs=1e-4)


@pytest.mark.parametrize(
    ("model", "parameters", "cart", "pole", "length", "gravity"),
    [
        ("cart_pole", {"cart_damping": 0.3, "pole_damping": 0.02}, 1.0, 0.1, 0.5, 9.81),
        ("cart_pendulum", {"b2": 0.3, "b3": 0.02}, 10.2135, 1.0, 1.0, 1.0),
    ],
)
def test_cart_gains_the_work_done_less_the_damping(
    section, model, parameters, cart, pole, length, gravity
):
    plant = load_plant(section(model, CART, PUSH, parameters=parameters))
    x, u = plant.dynamics.sx_in()
    height = length * ca.cos(x[1])
    tip_speed = ca.jtimes(ca.vertcat(x[0] - length * ca.sin(x[1]), height), x[:2], x[2:])
    energy = cart * x[2] ** 2 / 2 + pole * ca.sumsqr(tip_speed) / 2 + pole * gravity * height
    power = ca.Function("power", [x, u], [ca.jtimes(energy, x, plant.dynamics(x, u))])
    for *state, force in np.random.default_rng(0).uniform(-3, 3, (10, 5)):
        expected = force * state[2] - 0.3 * state[2] ** 2 - 0.02 * state[3] ** 2
        assert float(power(state, force)) == pytest.approx(expected)


def test_si_pendulum_balances_torques(section):
    parameters = {"mass": 2, "length": 0.5, "damping": 0.1, "gravity": 10}
    plant = load_plant(section("si_pendulum", parameters=parameters))
    assert rates(plant, [np.pi / 6, 3], 1) == pytest.approx([3, (1 + 5 - 0.3) / 0.5])


@pytest.mark.parametrize(("cart", "pole"), [("cart", "pole"), ("slider", "left/hinge")])
def test_states_in_any_order_with_any_joint_names_give_the_same_motion(section, cart, pole):
    x = np.array([0.1, 0.7, -0.4, 1.3])
    expected = rates(load_plant(section("cart_pole", CART, PUSH)), x, 2)
    names = np.array([name.replace("cart", cart).replace("pole", pole) for name in CART])
    for order in map(list, itertools.permutations(range(4))):
        plant = load_plant(section("cart_pole", names[order].tolist(), [f"{cart}/effort"]))
        assert rates(plant, x[order], 2) == pytest.approx(expected[order])


@pytest.mark.parametrize(
    ("model", "states", "inputs"),
    [
        ("cart_pole", CART, ["pole/effort"]),
        ("cart_pole", CART, ["cart/effort", "pole/effort"]),
        ("cart_pole", ["a/position", "b/position", "a/velocity", "b/velocity"], ["motor/effort"]),
        (
            "cart_pole",
            ["a/position", "pole/position", "a/velocity", "pole/velocity"],
            ["pole/effort"],
        ),
        ("cart_pole", CART[::2], PUSH),
        ("pendulum", CART, PUSH),
        ("pendulum", ["a/position", "b/velocity"], ["a/effort"]),
    ],
)
def test_names_that_leave_a_joints_role_in_doubt_are_refused(section, model, states, inputs):
    with pytest.raises(ModelError, match=f"The model {model} has the states"):
        load_plant(section(model, states, inputs))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"lenght": 1.0}, "Did you mean length"), ({"mass": 0.0}, "mass .* greater than 0")],
)
def test_unknown_or_unphysical_parameter_is_refused(section, parameters, message):
    with pytest.raises(ModelError, match=message):
        load_plant(section("si_pendulum", parameters=parameters))


def test_difference_wraps_only_angles(section):
    plant = load_plant(section("pendulum", angles=["pole/position"]))
    change = plant.difference([[40 * np.pi + 0.1, 7.0], [3.0, 0.0]], [0.0, 0.0])
    assert change == pytest.approx(np.array([[0.1, 7.0], [3.0, 0.0]]))
    assert plant.difference([3.0, 0], [-3.0, 0]) == pytest.approx([6 - 2 * np.pi, 0])


def test_angle_in_which_the_dynamics_do_not_repeat_is_refused(section):
    with pytest.raises(ConfigError, match=r"pole/velocity.*2π"):
        load_plant(section("pendulum", angles=["pole/velocity"]))


@pytest.mark.parametrize(("model", "driven"), [("acrobot", 1), ("pendubot", 0)])
def test_two_links_gain_the_work_done_less_the_losses(section, model, driven):
    own = {"mass1": 2, "length1": 0.4, "centre1": 0.1, "inertia1": 0.3, "damping1": 0.1}
    own |= {"mass2": 3, "centre2": 0.2, "inertia2": 0.5, "friction2": 0.2, "slip_speed": 1e-9}
    names = ("b/position", "a/position", "b/velocity", "a/velocity")
    plant = load_plant(section(model, names, ("ab"[driven] + "/effort",), parameters=own))
    x, u = plant.dynamics.sx_in()
    q, v = x[[1, 0]], x[[3, 2]]
    centre = 0.4 * ca.vertcat(ca.sin(q[0]), -ca.cos(q[0]))
    centre += 0.2 * ca.vertcat(ca.sin(q[0] + q[1]), -ca.cos(q[0] + q[1]))
    energy = (0.3 * v[0] ** 2 + (0.5 - 3 * 0.2**2) * (v[0] + v[1]) ** 2) / 2
    energy += 3 * ca.sumsqr(ca.jtimes(centre, x, plant.dynamics(x, u))) / 2
    energy += 9.81 * (3 * centre[1] - 2 * 0.1 * ca.cos(q[0]))
    gained = ca.jtimes(energy, x, plant.dynamics(x, u))
    balance = gained - u * v[driven] + 0.1 * v[0] ** 2 + 0.2 * ca.fabs(v[1])
    points = np.random.default_rng(0).uniform(-3, 3, (5, 10))
    left = ca.Function("balance", [x, u], [balance])(points[:4], points[4:]).full()
    assert np.abs(left).max() < 1e-9


def test_furuta_pendulum_gains_the_motors_work_along_its_drawn_pole(section):
    names = ("arm/position", "pole/position", "arm/velocity", "pole/velocity")
    own = {"arm_damping": 0, "pole_damping": 0}
    config = section("furuta", names, ("arm/voltage",), parameters=own)
    plant, skeleton = load_plant(config), load_skeleton(config)
    shares = 0.5 + np.array([[-1], [1]]) / np.sqrt(12)  # Two points with a uniform rod's inertia.

    def energy(x):
        poles = [skeleton.segments(x + np.r_[h * x[2:], 0, 0])[-1] for h in (-1e-5, 0, 1e-5)]
        before, now, after = (foot + shares * (tip - foot) for foot, tip in poles)
        speeds = (after - before) / 2e-5
        return 2.3e-4 * x[2] ** 2 / 2 + 0.012 * (np.sum(speeds**2) / 2 + 9.81 * now[:, 2].sum())

    for *x, volts in np.random.default_rng(0).uniform(-3, 3, (5, 5)):
        step = 1e-5 * rates(plant, x, volts)
        power = 0.042 * (volts - 0.042 * x[2]) / 8.4 * x[2]
        assert (energy(x + step) - energy(x - step)) / 2e-5 == pytest.approx(power, abs=1e-6)


def test_two_links_are_drawn_hanging_at_zero_and_upright_at_the_goal(section):
    names = ("shoulder/position", "elbow/position", "shoulder/velocity", "elbow/velocity")
    skeleton = load_skeleton(section("acrobot", names, ("elbow/effort",)))
    assert skeleton.tip([0, 0, 0, 0]) == pytest.approx([0, 0, -0.5])
    assert skeleton.tip([np.pi, 0, 0, 0]) == pytest.approx([0, 0, 0.5])
    assert skeleton.tip([0, np.pi / 2, 0, 0]) == pytest.approx([0.3, 0, -0.2])
