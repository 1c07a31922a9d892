"""Plans from the warm-started solver cost what a tightly converged IPOPT finds on their grid."""

import casadi as ca
import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.planning.reserve import LAST_PART
from qto_rhc_ros.simulation.machine import SimulatedMachine
from qto_rhc_ros.solver.kernels import ON_APPROACH
from qto_rhc_ros.solver.limits import RESERVE_PRICE

RAIL = {"plant.state_min": [-0.4] + [-np.inf] * 3, "plant.state_max": [0.4] + [np.inf] * 3}


def ipopt_price(law, plan):
    """Problem P written out again, with hard state limits."""
    config, plant, design, problem = law.config, law.plant, law.design, plan.problem
    target, reserve, head = plan.move.target, config.effort_reserve, law._optimiser.grid.head
    opti, lengths = ca.Opti(), np.diff(plan.times)
    x, u = opti.variable(*plan.states.T.shape), opti.variable(*plan.efforts.T.shape)
    over, stretch = opti.variable(*u.shape), opti.variable()
    low, high = (
        target + (1 - reserve / 10) * (b - target) for b in (plant.state_min, plant.state_max)
    )
    s, v = ca.SX.sym("s", x.shape[0]), ca.SX.sym("v", u.shape[0])
    L = ca.bilin(ca.DM(config.cost.state_weights), s - target)
    L += ca.bilin(ca.DM(config.cost.effort_weights), v - design.effort)
    f = ca.Function("f", [s, v], [plant.dynamics(s, v), L])
    price = horizon = 0
    for k, length in enumerate(lengths):
        h = length * (stretch if k >= head else 1)
        k1, l1 = f(x[:, k], u[:, k])
        k2, l2 = f(x[:, k] + h / 2 * k1, u[:, k])
        k3, l3 = f(x[:, k] + h / 2 * k2, u[:, k])
        k4, l4 = f(x[:, k] + h * k3, u[:, k])
        opti.subject_to(x[:, k + 1] == x[:, k] + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
        opti.subject_to(opti.bounded(problem.effort_min, u[:, k], problem.effort_max))
        for point in (x[:, k + 1], x[:, k] + h / 2 * k1):
            opti.subject_to(opti.bounded(low, point, high))
        left = plan.horizon - plan.times[k] - length / 2
        kept = max(left < LAST_PART * plan.move.duration, ON_APPROACH * (left < plan.move.approach))
        limit = (plant.effort_max - plant.effort_min) / 2
        for sign, bound in ((1, problem.effort_max), (-1, problem.effort_min)):
            usable = design.effort + (1 - kept * reserve) * (bound - design.effort)
            opti.subject_to(sign * (u[:, k] - usable) <= limit * over[:, k])
        price += h * RESERVE_PRICE * ca.sum1(over[:, k])
        price += problem.epsilon * h / 6 * (l1 + 2 * l2 + 2 * l3 + l4)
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


@pytest.mark.parametrize(
    ("name", "overrides", "spread"),
    [
        ("pendulum", {}, [3, 2]),
        ("pendulum", {"effort_reserve": 0.1}, [3, 2]),
        ("cart_pendulum", {}, [0.2, 0.03, 0.03, 0.03]),
        ("cart_pole", RAIL, [0.1, 3, 0.1, 1]),
        ("two_link_arm", {}, [1.5, 1.5, 1, 1]),
    ],
)
def test_plan_costs_within_a_thousandth_of_ipopts(name, overrides, spread):
    law, random, gaps = ControlLaw(load_config(name, overrides)), np.random.default_rng(3), []
    for _ in range(2):
        start = law.goal + random.uniform(-1, 1, len(spread)) * spread
        faults = {"simulator.initial_state": start, "simulator.noise": 0.001}
        machine, plans = SimulatedMachine(load_config(name, overrides | faults)), []
        law.reset()
        while not plans or machine.time < plans[0].horizon + 5 * law.config.min_horizon:
            law.observe(machine.measure(), machine.time)
            law.accept(law.planner.solve(law.request(machine.time)))
            machine.command(law.command(machine.time).effort)
            machine.advance(machine.time + law.config.sample_time)
            plans.append(law.plan)
        for index in [*random.integers(1, len(plans), 4), -1]:
            gaps.append(plans[index].price / ipopt_price(law, plans[index]) - 1)
    assert np.abs(gaps).max() < 1e-3
