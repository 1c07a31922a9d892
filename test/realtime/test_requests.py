"""Every goal gets an answer."""

import numpy as np
import pytest

from benchmarks.examples import Example
from qto_rhc_ros.realtime.joints import JointValues
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.requests import GoalState, Requests

RAISED = {"simulator.initial_state": [1.0, -0.8, 0.0, 0.0], "safety.stop": "effort"}


class Client:
    def __init__(self, loop):
        self.loop, self.answers, self.stamp = loop, [], 0
        self.requests = Requests(loop.law, loop.supervisor, self.answers.append)

    def send(self, **pose):
        self.stamp += 1
        self.requests.request(
            JointValues(list(pose), list(pose.values())), self.stamp, self.loop.now
        )
        return self.answers[-1]

    def run(self, seconds, sensor=None):
        for _ in range(round(seconds / self.loop.config.sample_time)):
            self.loop.step(sensor)
            self.requests.update(self.loop.now)
        return self.answers[-1]


@pytest.fixture
def client(make_arm):
    client = Client(make_arm(RAISED))
    assert client.run(0.1).state is GoalState.ARRIVED
    return client


def test_goal_is_moving_with_a_falling_time_to_go_and_then_arrived_once(client):
    assert client.send(shoulder=0.0).state is GoalState.MOVING
    last = client.run(1.2)
    assert (last.state, last.goal, last.stamp) == (GoalState.ARRIVED, (0, -0.8, 0, 0), 1)
    assert [each.state for each in client.answers if each.stamp == 1].count(GoalState.ARRIVED) == 1
    times = [each.time_to_go for each in client.answers[2:]]
    assert len(times) > 2
    assert times == sorted(times, reverse=True)
    again = client.send(shoulder=0.0)
    assert (again.state, again.stamp) == (GoalState.ARRIVED, 2)


@pytest.mark.parametrize(
    ("pose", "words"),
    [({"shoulder": 9.0}, "limits"), ({"wrist": 0.0}, "wrist"), ({"elbow": np.nan}, "finite")],
)
def test_unfit_goal_is_refused_with_the_reason_and_the_old_one_stays(client, pose, words):
    answer = client.send(**pose)
    assert (answer.state, answer.stamp) == (GoalState.REFUSED, 1)
    assert words in answer.reason
    assert client.run(0.3) is answer
    assert client.loop.error() < 1e-3


@pytest.mark.parametrize("stopped", [False, True])
def test_goal_that_no_plan_reaches_is_refused_before_the_arm_moves(client, stopped):
    loop = client.loop
    if stopped:
        client.requests.stop(loop.now)
    client.run(0.05)
    client.send(shoulder=0.0)
    if not stopped:
        client.run(0.01)  # the answer that is under way is for the old goal
    loop.solver.failing = True
    answer = client.run(0.03)
    assert (answer.state, answer.stamp) == (GoalState.REFUSED, 1)
    assert "on purpose" in answer.reason
    loop.solver.failing = False
    assert client.run(0.5) is answer
    assert loop.machine.state == pytest.approx([1, -0.8, 0, 0], abs=1e-3)


def test_stop_brakes_within_the_limits_and_the_next_goal_moves_on(client):
    loop = client.loop
    client.send(shoulder=-1.2)
    client.run(0.25)
    start = loop.machine.state
    assert client.requests.stop(loop.now)
    answer = client.run(0.8)
    assert (answer.state, answer.stamp, answer.reason) == (GoalState.STOPPED, 1, "asked to stop")
    assert loop.supervisor.status.mode is Mode.STOPPED
    assert np.abs(loop.machine.state[2:]).max() < 1e-3 < 2 < abs(start[2])
    assert abs(loop.machine.state[0] - start[0]) < 0.5
    assert (np.abs(loop.sent[-80]) / loop.law.plant.effort_max).max() == pytest.approx(1)
    assert client.send(shoulder=-1.2).state is GoalState.MOVING
    assert client.run(1.2).state is GoalState.ARRIVED


def test_fault_stops_the_present_goal_and_refuses_the_next(client):
    client.send(shoulder=0.0)
    answer = client.run(0.3, list)
    assert (answer.state, answer.stamp) == (GoalState.STOPPED, 1)
    assert "stale" in answer.reason
    answer = client.send(shoulder=0.5)
    assert (answer.state, answer.stamp) == (GoalState.REFUSED, 2)
    assert "stale" in answer.reason


def test_goal_sent_while_inactive_waits_for_the_activation(client):
    supervisor = client.loop.supervisor
    supervisor.deactivate()
    assert not client.requests.stop(client.loop.now)
    answer = client.send(shoulder=0.7)
    assert (answer.state, answer.reason) == (GoalState.STOPPED, "the controller is not active")
    supervisor.activate()
    assert client.run(1).state is GoalState.ARRIVED
    assert client.loop.machine.state[0] == pytest.approx(0.7, abs=0.01)


def test_stop_does_not_drop_a_pole_that_is_being_balanced(make_loop):
    client = Client(make_loop({"simulator.initial_state": [0.0] * 4}, Example.CART))
    client.send(cart=0.2)
    client.run(0.8)
    here = client.loop.machine.state[0]
    assert abs(here - 0.2) > 0.1
    client.requests.stop(client.loop.now)
    assert client.run(20).state is GoalState.STOPPED
    assert client.loop.machine.state == pytest.approx([here, 0, 0, 0], abs=0.01)
