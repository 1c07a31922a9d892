"""Searches take real time, and the plant does not wait for them."""

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.simulation.machine import SimulatedMachine


@pytest.fixture
def run_late(monkeypatch):
    """Runs as the node does. A solve takes `slowness` seconds, and 0.3 more if it searches."""
    searches, best_plan = [], Search.best_plan
    monkeypatch.setattr(Search, "best_plan", lambda *a: searches.append(1) or best_plan(*a))

    def run(name, overrides, duration, goal=None, slowness=0.0):
        config = load_config(name, overrides)
        law, machine, delta = ControlLaw(config), SimulatedMachine(config), config.sample_time
        law.observe(machine.measure(), 0.0)
        answer, due, states = law.planner.solve(law.request(0.0)), 0.0, []
        for now in np.arange(0, duration, delta):
            machine.advance(now)
            law.observe(machine.measure(), now)
            if goal is not None and now >= 1.5:
                law.set_goal(goal)
            if (is_idle := now >= due) and answer:
                law.accept(answer)
            machine.command(law.command(now).effort)
            if is_idle:
                searches.clear()
                try:
                    answer = law.planner.solve(law.request(now + delta))
                except PlanningError:
                    answer = None
                due = now + slowness + 0.3 * bool(searches)
            states.append(machine.state.copy())
        errors = np.abs(law.plant.difference(np.array(states), law.goal)).max(axis=1)
        return delta * (np.flatnonzero(errors > 0.05)[-1] + 1), np.array(states)

    return run


@pytest.mark.parametrize("push", [[0, 4.0], [2.0, 0], [0, -15.0]])
def test_push_is_survived_though_the_search_outlasts_the_holding_plan(run_late, push):
    faults = {"simulator.push.time": 2.0, "simulator.push.change": push}
    assert run_late("si_pendulum", faults, 5)[0] < 4.2


def test_late_plan_to_a_new_goal_starts_from_its_beginning(run_late):
    settled, states = run_late("two_link_arm", {}, 3.5, goal=[-1.2, 0.5, 0, 0])
    assert settled < 1.5 + 0.3 + 0.9
    assert (np.abs(states[:, 2:]).max(axis=0) <= [3, 4]).all()


@pytest.mark.parametrize("push", [[0.5, 0, 0, 0], [0, 0, 0, -14.0]])
def test_machine_that_outruns_its_searches_gets_up_again_after_a_push(run_late, push):
    faults = {"simulator.push.time": 1.5, "simulator.push.change": push, "estimator.learn": []}
    assert run_late("pendubot", faults, 6)[0] < 5


@pytest.mark.parametrize(("name", "within"), [("two_link_arm", 1.3), ("cart_pole", 3.2)])
def test_solver_slower_than_the_sample_time_still_arrives(run_late, name, within):
    assert run_late(name, {}, 5, slowness=0.045)[0] < within
