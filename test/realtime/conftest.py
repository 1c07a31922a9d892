"""A supervisor with the real control law, on a clock that the test turns."""

import numpy as np
import pytest

from benchmarks.examples import Example
from qto_rhc_ros import load_config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.realtime.joints import JointLayout
from qto_rhc_ros.realtime.supervisor import Supervisor
from qto_rhc_ros.realtime.worker import InlineWorker, Outcome
from qto_rhc_ros.simulation.machine import SimulatedMachine

START = 1000.0


class UnreliableWorker(InlineWorker):
    """The real solver, until it is told to hang or to fail."""

    hanging = failing = False

    def poll(self, now):
        if self.hanging:
            return None
        outcome = super().poll(now)
        failure = PlanningError("it failed on purpose")
        return Outcome(None, 0.0, failure) if outcome and self.failing else outcome


class Loop:
    def __init__(self, config):
        self.config = config
        self.machine = SimulatedMachine(config)
        self.law = ControlLaw(config)
        self.layout = JointLayout(config.plant.states)
        self.solver = UnreliableWorker(self.law.planner)
        self.sent, self.lines, self.now = [], [], START
        self.hindrance = ""
        self.supervisor = Supervisor(
            self.law, self.solver, self.send, self.lines.append, lambda: self.hindrance
        )
        self.supervisor.activate()

    def send(self, effort):
        self.sent.append(effort.tolist())
        self.machine.command(effort)

    def clean(self):
        """The measurement as (message, stamp) pairs."""
        return [(self.layout.pack(self.machine.measure()), self.now)]

    def step(self, sensor=None):
        """One sample time. The plant is held until the first command."""
        for message, stamp in (sensor or self.clean)():
            self.supervisor.states.receive(message, stamp, self.now)
        status = self.supervisor.tick(self.now)
        self.now += self.config.sample_time
        if self.sent:
            self.machine.advance(self.machine.time + self.config.sample_time)
        return status

    def run(self, seconds, sensor=None):
        return [self.step(sensor) for _ in range(round(seconds / self.config.sample_time))]

    def error(self):
        return np.abs(self.machine.plant.difference(self.machine.state, self.law.goal)).max()


@pytest.fixture(scope="session")
def make_loop():
    """An active supervisor for an example with our defaults."""

    def make(overrides=None, example=Example.PENDULUM):
        return Loop(example.config(overrides or {}, defaults=True))

    return make


@pytest.fixture(scope="session")
def make_arm():
    """An active supervisor for two_link_arm, with `safety.stop: hold`."""

    def make(overrides=None):
        return Loop(load_config("two_link_arm", {"safety.stop": "hold", **(overrides or {})}))

    return make
