"""Plans go round obstacles, between their nodes too, and one that does not is known as such."""

import dataclasses

import numpy as np
import pytest

from benchmarks.quality.disc import DISCS, disc_config
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search


def planned(disc, folder):
    optimiser = Optimiser(disc_config(disc, folder))
    plant = optimiser.plant
    problem = Problem(np.zeros(4), 0.0, 100.0, plant.effort_min, plant.effort_max)
    return optimiser, Search(optimiser).best_plan(problem)


def places(plan):
    """Where the point mass is, at twenty times in each interval."""
    since = np.linspace(0, 1, 20)[:, None, None] * np.diff(plan.times)[:, None]
    return plan.states[:-1, :2] + since * (plan.states[:-1, 2:] + since / 2 * plan.efforts)


@pytest.fixture(scope="module")
def small_disc(tmp_path_factory):
    """It lies exactly on the straight way, and is no wider than an interval is long."""
    disc = min(DISCS, key=lambda disc: disc.radius)
    return disc, *planned(disc, tmp_path_factory.mktemp("disc"))


def test_a_plan_goes_closely_round_a_disc_that_it_could_step_over(small_disc):
    disc, optimiser, plan = small_disc
    closest = np.linalg.norm(places(plan) - disc.centre, axis=-1).min()
    assert 0.99 * disc.radius < closest < 2 * disc.radius
    assert Search(optimiser).arrives(plan)


def test_a_plan_through_the_disc_is_named_and_does_not_arrive(small_disc):
    _, optimiser, plan = small_disc
    straight = np.repeat(plan.states.reshape(-1, 2, 2).mean(axis=2), 2, axis=1)
    through = dataclasses.replace(plan, states=straight)
    assert optimiser.obstacle(through) == optimiser.plant.constraints.names[0]
    assert not Search(optimiser).arrives(through)


def test_a_plan_may_leave_an_obstacle_that_noise_puts_its_start_in(small_disc):
    disc, optimiser, plan = small_disc
    inside = np.r_[np.add(disc.centre, 0.6 * disc.radius), 0, 0]
    search = Search(optimiser)
    assert search.arrives(search.best_plan(dataclasses.replace(plan.problem, start=inside)))


def test_detours_are_clear_and_a_clear_way_needs_none(small_disc):
    disc, optimiser, plan = small_disc
    target, hold = plan.move.target, np.zeros(2)
    ways = optimiser.clearance.detours(np.zeros(4), target, hold)
    assert ways
    for way in ways:
        assert (np.linalg.norm(way[:, :2] - disc.centre, axis=1) > disc.radius).all()
    assert optimiser.clearance.detours(np.array([3.0, 0, 0, 0]), target, hold) == []
