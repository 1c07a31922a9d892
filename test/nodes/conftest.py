"""Real node processes over DDS, each test in a domain and a namespace of its own."""

import pytest

from benchmarks.examples import Example

# A loaded machine can stall any process for a while, and a plant can be late to hear the commands.
# Neither must pass for the fault under test.
PATIENT = {
    "safety.state_timeout": 1.5,
    "safety.frozen_timeout": 2.0,
    "safety.command_timeout": 2.0,
    "safety.solver_timeout": 120.0,
    "safety.effort": [0.125],
    "autostart": True,
}


@pytest.fixture
def rig():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from benchmarks.ros.rig import Rig

    with Rig() as rig:
        rig.environment["ROS_PYTHON_CHECK_FIELDS"] = "1"
        yield rig


@pytest.fixture
def patient():
    """An example with our defaults, long timeouts and a safe effort of 0.125."""

    def config(overrides=None, example=Example.PENDULUM):
        return example.config({**PATIENT, **(overrides or {})}, defaults=True)

    return config
