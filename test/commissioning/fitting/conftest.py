"""A recording of a pendulum whose truth is known, made without the package's own integrators."""

import numpy as np
import pytest

from qto_rhc_ros.commissioning.fitting.fit import fit
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.records.recording import Recording

TRUTH = {
    "mass": 0.125,
    "length": 0.12,
    "drive.friction of pole": 0.003,
    "drive.lag of pole": 0.015,
    "delay": 0.008,
}
HEADINGS = {"time": "t", "pole/position": "q", "pole/velocity": "v", "pole/effort": "u"}


@pytest.fixture(scope="session")
def truth():
    return TRUTH


@pytest.fixture(scope="session")
def pendulum():
    return load_config("si_pendulum")


@pytest.fixture(scope="session")
def recording():
    """Six seconds at 100 Hz about the hanging pose, where the sensor wraps from π to -π."""
    mass, length, friction, lag, delay = TRUTH.values()
    random, step = np.random.default_rng(0), 1e-4
    commands = np.repeat(random.uniform(-0.05, 0.05, 50), 12)
    angle, rate, effort, states = np.pi, 0.0, 0.0, []
    for k in range(60_000):
        if k % 100 == 0:
            states.append((angle, rate))
        effort += step / lag * (commands[max(k - round(delay / step), 0) // 100] - effort)
        torque = effort + mass * 9.81 * length * np.sin(angle) - 1e-4 * rate
        rate += step * (torque - friction * np.sign(rate)) / (mass * length**2)
        angle += step * rate
    state = np.array(states) + random.normal(0, [1e-3, 1e-2], (600, 2))
    state[:, 0] = (state[:, 0] + np.pi) % (2 * np.pi) - np.pi
    time = np.arange(600) / 100
    return Recording("run", time, state, time, commands[:, None], HEADINGS)


@pytest.fixture(scope="session")
def fitted(pendulum):
    """Fit the shipped pendulum to recordings. Return the fit, and its values by name."""

    def run(*recordings, config=pendulum, checks=(), **choice):
        result = fit(Unknowns.of(config, **choice), config.adaptation.box, recordings, checks)
        return result, dict(zip(result.unknowns.names, result.values, strict=True))

    return run
