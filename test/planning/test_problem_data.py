"""What a `Problem` carries counts in the solve and in the search, and compiles nothing."""

import dataclasses

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.design.goal import design_goal
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.planning.solver import Solver


@pytest.fixture(scope="module")
def solver():
    return Solver(load_config("cart_pole"))


def problem_for(solver, start, **data):
    plant = solver.plant
    return Problem(np.array(start, float), 0.0, 100.0, plant.effort_min, plant.effort_max, **data)


def beside_goal(solver, distance):
    return solver.design.goal + np.eye(4)[0] * distance


def test_a_problems_parameters_give_the_plan_of_a_plant_that_has_them(solver):
    changed = {name: 1.2 * value for name, value in solver.plant.parameters.items()}
    plant, said = dataclasses.replace(solver.plant, parameters=changed), []
    other = Solver(solver.config, said.append, plant)
    problem = problem_for(solver, beside_goal(solver, 0.4))
    expected = Search(other).best_plan(problem)
    told = dataclasses.replace(problem, parameters=plant.values, design=other.design)
    assert Search(solver).best_plan(told).value == pytest.approx(expected.value, rel=1e-3)
    assert Search(solver).best_plan(problem).value != pytest.approx(expected.value, rel=1e-2)
    assert not said


def test_a_problems_state_limits_are_kept(solver):
    problem = problem_for(solver, beside_goal(solver, 0.4))
    free = Search(solver).best_plan(problem)
    farthest = (0.4 + free.states[:, 0].max()) / 2
    state_max = np.r_[farthest, solver.plant.state_max[1:]]
    held = solver.follow(dataclasses.replace(problem, state_max=state_max), free, 0.0)
    assert held.states[:, 0].max() <= farthest < free.states[:, 0].max()


@pytest.mark.parametrize("distance", [1e-9, 0.02, 0.4])
def test_a_plan_at_rest_is_followed_to_another_goal(solver, distance):
    problem = problem_for(solver, solver.design.goal)
    design = design_goal(solver.plant, solver.config, beside_goal(solver, distance))
    moved = dataclasses.replace(problem, design=design)
    plan = solver.follow(moved, Search(solver).best_plan(problem), solver.config.sample_time)
    assert plan.move.target == pytest.approx(design.goal)
    assert plan.value == pytest.approx(Search(solver).best_plan(moved).value, rel=0.05)


def test_wear_is_part_of_the_value_and_can_make_a_move_several_times_longer(solver):
    problem = problem_for(solver, beside_goal(solver, 0.4))
    wear = np.array([0, 0, 0, 0, 300.0])
    gentle = Solver(solver.config, plant=dataclasses.replace(solver.plant, wear=wear))
    plan = Search(gentle).best_plan(problem)
    worn = wear[-1] * np.diff(plan.times) @ plan.efforts[:, 0] ** 2
    assert plan.value == pytest.approx(plan.horizon + worn + plan.problem.rho * plan.terminal)
    assert plan.horizon > 3 * Search(solver).best_plan(problem).horizon
    assert gentle.ends_in_terminal_set(plan)
