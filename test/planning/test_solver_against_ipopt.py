"""Plans from the warm-started solver cost what a tightly converged IPOPT finds on their grid."""

import casadi as ca
import numpy as np
import pytest

from benchmarks.ours import run_with_plans
from qto_rhc_ros import load_config
from qto_rhc_ros.planning.grid import Grid
from qto_rhc_ros.planning.reserve import LAST_PART
from qto_rhc_ros.planning.smoothing import smoothing
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.solver.kernels import ON_APPROACH
from qto_rhc_ros.solver.limits import RESERVE_PRICE

NOISE = {"simulator.noise": 0.001}
RAIL = {"plant.state_min": [-0.4] + [-np.inf] * 3, "plant.state_max": [0.4] + [np.inf] * 3}


def ipopt_price(config, plant, plan, stage):
    """Problem P written out again, with hard limits. `stage` states one interval."""
    problem, target, reserve = plan.problem, plan.move.target, config.effort_reserve
    design, head = problem.design, Grid(config.sample_time, config.min_horizon).head
    opti, lengths = ca.Opti(), np.diff(plan.times)
    x, u = opti.variable(*plan.states.T.shape), opti.variable(*plan.efforts.T.shape)
    over, stretch = opti.variable(*u.shape), opti.variable()
    low, high = (
        target + (1 - reserve / 10) * (b - target) for b in (plant.state_min, plant.state_max)
    )

    def running(state, effort):
        L = ca.bilin(ca.DM(config.cost.state_weights), state - target)
        return L + ca.bilin(ca.DM(config.cost.effort_weights), effort - design.effort)

    price = horizon = 0
    for k, length in enumerate(lengths):
        h = length * (stretch if k >= head else 1)
        defect, points, cost = stage(plant, plan, running, x[:, k], u[:, k], x[:, k + 1], h)
        opti.subject_to([defect == 0, *(opti.bounded(low, point, high) for point in points)])
        opti.subject_to(opti.bounded(problem.effort_min, u[:, k], problem.effort_max))
        left = plan.horizon - plan.times[k] - length / 2
        kept = max(left < LAST_PART * plan.move.duration, ON_APPROACH * (left < plan.move.approach))
        limit = (plant.effort_max - plant.effort_min) / 2
        for sign, bound in ((1, problem.effort_max), (-1, problem.effort_min)):
            usable = design.effort + (1 - kept * reserve) * (bound - design.effort)
            opti.subject_to(sign * (u[:, k] - usable) <= limit * over[:, k])
        price += cost + h * RESERVE_PRICE * ca.sum1(over[:, k])
        horizon += h
    opti.subject_to([x[:, 0] == problem.start, horizon >= config.min_horizon, ca.vec(over) >= 0])
    q = config.terminal_set.cost_factor * ca.bilin(ca.DM(design.riccati), x[:, -1] - target)
    opti.minimize(price := price + horizon + problem.rho * q)
    for variable, guess in ((x, plan.states.T), (u, plan.efforts.T), (stretch, 1)):
        opti.set_initial(variable, guess)
    settings = {"tol": 1e-9, "mu_init": 1e-6, "bound_relax_factor": 0, "print_level": 0}
    settings |= {"sb": "yes", "bound_push": 1e-6, "slack_bound_push": 1e-6}
    opti.solver("ipopt", {"print_time": False, "expand": True}, settings)
    return opti.solve().value(price)


def runge_kutta(plant, plan, running, x, u, end, h):
    points = [x]
    for share in (0.5, 0.5, 1):
        points.append(x + share * h * plant.dynamics(points[-1], u))
    weighted = list(zip((1 / 6, 1 / 3, 1 / 3, 1 / 6), points, strict=True))
    defect = x + h * sum(w * plant.dynamics(point, u) for w, point in weighted) - end
    integral = h * sum(w * running(point, u) for w, point in weighted)
    return defect, [end, points[1]], plan.problem.epsilon * integral


def constant_acceleration(plant, plan, running, x, u, end, h):
    m, epsilon = u.numel(), plan.problem.epsilon
    q, v, a = x[:m], x[m:], (end[m:] - x[m:]) / h
    middle = ca.vertcat(q + h / 2 * v + h**2 / 8 * a, v + h / 2 * a)
    needed = plant.mechanism.inverse(middle[:m], middle[m:], a, plant.values)
    calm, gentleness = smoothing(plant, plan.move, is_arm=True)
    cost = h * (1 - epsilon) * ca.dot(gentleness, a**2)
    for weight, point in ((1 / 6, x), (2 / 3, middle), (1 / 6, end)):
        calmness = ca.dot(calm[: 2 * m], (point - plan.move.target) ** 2)
        cost += h * weight * (epsilon * running(point, u) + (1 - epsilon) * calmness)
    defect = ca.vertcat(q + h * middle[m:] - end[:m], needed - u)
    return defect, [ca.vertcat(q + h / 2 * v, end[m:])], cost


@pytest.mark.parametrize(
    ("name", "overrides", "spread", "duration"),
    [
        ("pendulum", {}, [3, 2], 18),
        ("pendulum", {"effort_reserve": 0.1}, [3, 2], 18),
        ("cart_pendulum", {}, [0.2, 0.03, 0.03, 0.03], 8),
        ("cart_pole", RAIL, [0.1, 3, 0.1, 1], 5),
        ("two_link_arm", {}, [1.5, 1.5, 1, 1], 1.2),
    ],
)
def test_plan_costs_within_a_thousandth_of_ipopts(name, overrides, spread, duration):
    random, gaps = np.random.default_rng(3), []
    stage = constant_acceleration if name == "two_link_arm" else runge_kutta
    for _ in range(2):
        start = load_config(name).goal + random.uniform(-1, 1, len(spread)) * spread
        config = load_config(name, overrides | {"simulator.initial_state": start, **NOISE})
        plant, plans = load_plant(config.plant), run_with_plans(config, duration)[1]
        moving = sum(plan.problem.epsilon < 1 for plan in plans)
        for index in [*random.integers(1, moving, 4), -1]:
            gaps.append(plans[index].price / ipopt_price(config, plant, plans[index], stage) - 1)
    assert np.abs(gaps).max() < 1e-3
