"""The written-out chain rule against CasADi's own derivatives."""

import casadi as ca
import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.solver import integration


@pytest.mark.parametrize(("substeps", "large_from"), [(1, 400), (3, 400), (1, 1)])
def test_jacobians_are_exact(monkeypatch, substeps, large_from):
    monkeypatch.setattr(integration, "_LARGE_MODEL", large_from)
    dynamics = load_plant(load_config("cart_pendulum").plant).dynamics
    integrator = integration.Integrator(dynamics, substeps)
    y = ca.SX.sym("y", 6)

    def running(x, u):
        return ca.sumsqr(x - 1) + 3 * u**2

    values = ca.vertcat(*integrator.advance(y[:4], y[4], y[5], running))
    step = integrator.linearise(y[:4], y[4], y[5], running)
    ours = ca.horzcat(
        ca.vertcat(step.end, step.cost, step.corner),
        ca.vertcat(step.end_jacobian, step.cost_gradient.T, step.corner_jacobian),
    )
    both = ca.Function("both", [y], [ours, ca.horzcat(values, ca.jacobian(values, y))])
    found, expected = both(np.random.default_rng(0).uniform(0.1, 0.6, 6))
    assert found.full() == pytest.approx(expected.full(), abs=1e-12)
