"""Warnings about choices that will do badly."""

import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.commissioning.advice import review
from qto_rhc_ros.config.shipped import shipped_names
from qto_rhc_ros.errors import DesignError


def advice(name, overrides=None):
    return review(load_config(name, overrides)).warnings


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_file_draws_no_warning(name):
    assert advice(name) == []


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"sample_time": 0.1, "min_horizon": 1.0}, "long for the plant's fastest pole"),
        ({"delay": 0.2}, "delay = 0.2"),
        ({"plant.parameters.damping": 10.0}, "stiff pole"),
        ({"cost.effort_weights": [1.0]}, "too fast for sample_time"),
        ({"min_horizon": 0.005}, "too few samples"),
        ({"terminal_set.alpha": 0.001}, "Leave terminal_set.alpha out"),
        ({"cost.state_weights": [5, 0.05], "cost.effort_weights": [50]}, "Multiply both weights"),
        ({"goal": [0.32, 0.0]}, "% of pole/effort"),
        ({"simulator.noise": 0.05}, "close to its noise"),
    ],
)
def test_poor_choice_is_named(overrides, words):
    assert any(words in text for text in advice("si_pendulum", overrides))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"cost.effort_weights": [10, 0.01]}, "entry 2 of cost.effort_weights, that of elbow/"),
        ({"workspace.floor": 0.3}, "simulator.initial_state is inside an obstacle"),
    ],
)
def test_warning_names_the_joint_and_the_parameter(overrides, words):
    assert any(words in text for text in advice("two_link_arm", overrides))


@pytest.mark.parametrize("name", ["drive.rate_limit", "drive.lag"])
def test_declared_drive_draws_no_warning(name):
    assert advice("two_link_arm", {name: 1e4 if "rate" in name else 0.02}) == []


def test_goal_inside_an_obstacle_is_refused():
    with pytest.raises(DesignError, match=r"inside an obstacle: workspace.floor"):
        advice("two_link_arm", {"workspace.floor": 2.0})
