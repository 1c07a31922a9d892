"""What a `Problem` carries counts in the solve and in the search, and compiles nothing."""

import dataclasses

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.design.goal import design_goal
from qto_rhc_ros.planning.optimiser import Optimiser
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search


@pytest.fixture(scope="module")
def optimiser():
    return Optimiser(load_config("cart_pole"))


def problem_for(optimiser, start, **data):
    plant = optimiser.plant
    return Problem(np.array(start, float), 0.0, 100.0, plant.effort_min, plant.effort_max, **data)


def beside_goal(optimiser, distance):
    return optimiser.design.goal + np.eye(4)[0] * distance


def test_a_problems_parameters_give_the_plan_of_a_plant_that_has_them(optimiser):
    changed = {name: 1.2 * value for name, value in optimiser.plant.parameters.items()}
    plant, said = dataclasses.replace(optimiser.plant, parameters=changed), []
    other = Optimiser(optimiser.config, said.append, plant)
    problem = problem_for(optimiser, beside_goal(optimiser, 0.4))
    expected = Search(other).best_plan(problem)
    told = dataclasses.replace(problem, parameters=plant.values, design=other.design)
    assert Search(optimiser).best_plan(told).value == pytest.approx(expected.value, rel=1e-3)
    assert Search(optimiser).best_plan(problem).value != pytest.approx(expected.value, rel=1e-2)
    assert not said


def test_a_problems_state_limits_are_kept(optimiser):
    problem = problem_for(optimiser, beside_goal(optimiser, 0.4))
    free = Search(optimiser).best_plan(problem)
    farthest = (0.4 + free.states[:, 0].max()) / 2
    state_max = np.r_[farthest, optimiser.plant.state_max[1:]]
    held = optimiser.follow(dataclasses.replace(problem, state_max=state_max), free, 0.0)
    assert held.states[:, 0].max() <= farthest < free.states[:, 0].max()


@pytest.mark.parametrize("distance", [1e-9, 0.02, 0.4])
def test_a_plan_at_rest_is_followed_to_another_goal(optimiser, distance):
    problem = problem_for(optimiser, optimiser.design.goal)
    design = design_goal(optimiser.plant, optimiser.config, beside_goal(optimiser, distance))
    moved = dataclasses.replace(problem, design=design)
    plan = optimiser.follow(
        moved, Search(optimiser).best_plan(problem), optimiser.config.sample_time
    )
    assert plan.move.target == pytest.approx(design.goal)
    assert plan.value == pytest.approx(Search(optimiser).best_plan(moved).value, rel=0.05)


def test_wear_is_part_of_the_value_and_can_make_a_move_several_times_longer(optimiser):
    problem = problem_for(optimiser, beside_goal(optimiser, 0.4))
    wear = np.array([0, 0, 0, 0, 300.0])
    gentle = Optimiser(optimiser.config, plant=dataclasses.replace(optimiser.plant, wear=wear))
    plan = Search(gentle).best_plan(problem)
    worn = wear[-1] * np.diff(plan.times) @ plan.efforts[:, 0] ** 2
    assert plan.value == pytest.approx(plan.horizon + worn + plan.problem.rho * plan.terminal)
    assert plan.horizon > 3 * Search(optimiser).best_plan(problem).horizon
    assert gentle.ends_in_terminal_set(plan)
