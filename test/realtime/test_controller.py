"""The Python interface: bad states, bad goals, and solves that fail."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.examples import Example
from benchmarks.loops import run_loop
from qto_rhc_ros import Controller, QtoRhcError, load_config
from qto_rhc_ros.control.step import Source
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.optimiser import Optimiser


@pytest.fixture
def controller():
    with Controller(load_config("pendulum")) as controller:
        yield controller


@pytest.mark.parametrize(
    "state",
    [[np.nan, 0], [np.inf, 0], [0, -np.inf], [1e200, 0], [0], [0, 0, 0], "up", None, [1j, 0]],
)
def test_bad_state_is_refused_and_changes_nothing(controller, state):
    before = controller.step([2.0, 0.5])
    with pytest.raises(QtoRhcError, match="state"):
        controller.step(state)
    assert controller.step([2.026, 0.55]).horizon == pytest.approx(before.horizon - 0.05, abs=0.1)


@pytest.mark.parametrize("goal", [[1.0, 0], [np.nan, 0], [0], [0, 1], "top"])
def test_bad_goal_is_refused_and_the_old_one_stays(controller, goal):
    with pytest.raises(QtoRhcError, match="goal"):
        controller.set_goal(goal)
    assert controller.step([0, 0]).effort == pytest.approx([0], abs=1e-6)


def test_whole_turns_and_wrapping_change_no_effort():
    config, runs = Example.PENDULUM.config({"simulator.initial_state": [2, 0.5]}, True), []
    for sensor in (lambda a: a, lambda a: a + 40 * np.pi, lambda a: np.angle(np.exp(1j * a))):
        controller = Controller(config)

        def law(x, controller=controller, sensor=sensor):
            return controller.step([sensor(x[0]), x[1]]).effort

        runs.append(run_loop(config, law, 9).efforts)
    assert runs[1] == pytest.approx(runs[0], abs=1e-3)
    assert runs[2] == pytest.approx(runs[0], abs=1e-3)


def test_closed_controller_and_a_name_for_a_config_are_refused(controller):
    controller.close()
    with pytest.raises(QtoRhcError, match="closed"):
        controller.step([0, 0])
    with pytest.raises(QtoRhcError, match="load_config"):
        Controller("pendulum")


def test_caller_may_change_the_state_and_the_effort_afterwards():
    efforts = []
    for meddle in (False, True):
        controller = Controller(Example.PENDULUM.config({"delay": 0.05}, defaults=True))
        for _ in range(3):
            step = controller.step(state := np.array([0.02, 0.0]))
            efforts.append(step.effort.copy())
            if meddle:
                step.effort[:] = state[:] = 9
    assert efforts[:3] == efforts[3:]


def test_when_every_later_solve_fails_the_first_plan_and_lq_still_get_it_up(monkeypatch):
    config = Example.PENDULUM.config({"simulator.gain": 1.02}, defaults=True)
    controller, steps = Controller(config), []

    def law(state):
        steps.append(controller.step(state))
        monkeypatch.setattr(controller._planner, "solve", fail)
        return steps[-1].effort

    def fail(_):
        raise PlanningError("no")

    assert run_loop(config, law, 18).time_to_settle(0.05) < 15
    assert list(dict.fromkeys(step.source for step in steps)) == list(Source)
    with pytest.raises(PlanningError, match="no"):
        for _ in range(5):  # a jump that lasts is no wild sample
            controller.step([2, 0])


def test_failed_solve_is_no_guess_for_the_next(controller, monkeypatch):
    def spoilt(self, problem, plan, elapsed, follow=Optimiser.follow):
        return follow(self, dataclasses.replace(problem, rho=np.nan), plan, elapsed)

    first = controller.step([-np.pi, 0])
    with monkeypatch.context() as patch:
        patch.setattr(Optimiser, "follow", spoilt)
        patch.setattr(Optimiser, "solve", lambda *_: None)
        assert controller.step([-3.1412, 0.015]).source is Source.TRACKING
    step = controller.step([-3.1401, 0.03])
    assert step.source is Source.PLAN
    assert step.horizon == pytest.approx(first.horizon - 0.1, abs=0.01)


def test_goal_out_of_reach_is_an_error_and_not_a_plan():
    config = load_config("si_pendulum", {"plant.parameters.damping": 0.05})
    with pytest.raises(QtoRhcError, match="No plan"):
        Controller(config).step([np.pi, 0])


@settings(max_examples=12)
@given(st.lists(st.tuples(st.floats() | st.floats(-4, 4), st.floats(-4, 4)), max_size=4))
def test_arbitrary_states_give_a_bounded_effort_or_our_error(states):
    controller = Controller(Example.PENDULUM.config({}, defaults=True))
    for state in [(0.0, 0.0), *states]:
        try:
            effort = controller.step(state).effort
        except QtoRhcError:
            continue
        assert -1 <= effort[0] <= 1


def test_reversed_motor_is_refused_at_every_step_from_its_fault_on():
    config = load_config("two_link_arm", {"simulator.gain": [-1.0, 1.0]})
    controller = Controller(config)
    failure = run_loop(config, lambda state: controller.step(state).effort, 1).failure
    assert "shoulder" in failure
    for _ in range(2):
        with pytest.raises(PlanningError) as error:
            controller.step(config.goal)
        assert str(error.value) == failure
