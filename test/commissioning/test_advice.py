"""Warnings about choices that will do badly."""

import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.commissioning.advice import review
from qto_rhc_ros.config.shipped import shipped_names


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
