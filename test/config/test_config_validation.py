"""Defaults, and the refusal of wrong values."""

import math
import pickle
from operator import attrgetter

import numpy as np
import pytest

from qto_rhc_ros.config.parameter import Derived
from qto_rhc_ros.config.schema import PARAMETERS
from qto_rhc_ros.config.writing import to_parameters


def test_defaults_are_those_for_a_real_robot(minimal, load_text):
    config = load_text(minimal)
    assert (config.effort_reserve, config.terminal_set.max_rho) == (0.1, 1e6)
    assert config.search_again and config.estimator.enabled and config.terminal_set.relax_rho
    assert not (config.autostart or config.dry_run or config.safety.auto_resume)
    assert config.terminal_set.alpha is config.plant.state_min is None
    assert config.goal.tolist() == [0.0, 0.0]
    assert config.cost.state_weights.tolist() == [[500.0, 0.0], [0.0, 500.0]]


def test_timeouts_and_rate_follow_the_sample_time(minimal, load_text):
    slow = load_text(minimal, {"sample_time": 0.5}).safety
    assert slow.state_timeout == slow.frozen_timeout == slow.command_timeout == 1.5
    assert load_text(minimal, {"sample_time": 0.002}).simulator.rate == 500


def test_config_is_immutable_and_picklable(minimal, load_text):
    config = load_text(minimal, {"plant.parameters.mass": 2.0})
    with pytest.raises(ValueError, match="read-only"):
        config.goal[0] = 1.0
    with pytest.raises(AttributeError):
        config.sample_time = 1.0
    assert to_parameters(pickle.loads(pickle.dumps(config))) == to_parameters(config)


def test_rules_and_defaults_refer_only_to_earlier_parameters(minimal, load_text):
    """A reference to a later one would pass for a fault already reported, and check nothing."""
    vectors = {"plant.state_min": [-9, -9], "plant.state_max": [9, 9]}
    config = load_text(minimal, vectors | {"simulator.initial_state": [0, 0]})
    known = {}
    for parameter in PARAMETERS:
        value = attrgetter(parameter.name)(config)
        assert value is None or all(rule.holds(value, known) for rule in parameter.rules)
        assert parameter.size is None or parameter.size in known
        if isinstance(parameter.default, Derived):
            parameter.default.compute(known)
        known[parameter.name] = value


@pytest.mark.parametrize(
    ("name", "value", "rule"),
    [
        ("min_horizon", 0.01, "at least sample_time (0.05)"),
        ("min_horizon", 1e9, "at most 2000 times sample_time"),
        ("sample_time", 0, "at least 0.0001"),
        ("sample_time", math.nan, "a number, not NaN"),
        ("sample_time", True, "a number"),
        ("delay", math.inf, "finite"),
        ("adaptation.xi", 0, "greater than 0"),
        ("adaptation.xi", 1, "less than 1"),
        ("adaptation.box", [0.3], "a list of 2, one number for each name in plant.states"),
        ("adaptation.box", 0.3, "a list of 2"),
        ("adaptation.box", [0.3, 0], "greater than 0"),
        ("cost.state_weights", [1, 0], "symmetric and positive definite"),
        ("cost.state_weights", [1, 2, 2, 1], "symmetric and positive definite"),
        ("cost.state_weights", [2, 1, 0, 2], "symmetric and positive definite"),
        ("cost.state_weights", [1, 1, 1], "a list of 2 (the diagonal"),
        ("plant.effort_max", [-1], "greater than plant.effort_min ([-1.0])"),
        ("plant.effort_max", [math.inf], "finite"),
        ("plant.state_min", [math.inf, 0], "less than inf"),
        ("plant.states", ["a/position", "a/position"], "free of repeats"),
        ("plant.states", ["pole/postion"], "of the form JOINT/position"),
        ("plant.inputs", [], "1 to 100 names"),
        ("plant.angles", ["pole"], "taken from plant.states"),
        ("plant.parameters.mass", "0,5", "a number, with a decimal point"),
        ("terminal_set.max_rho", 10, "at least terminal_set.rho (100.0)"),
        ("safety.effort", [2], "at most plant.effort_max ([1.0])"),
        ("safety.command_timeout", 0.05, "greater than sample_time"),
        ("simulator.engine", "gazebo", "model or mujoco"),
        ("simulator.seed", 1.5, "an integer"),
        ("dry_run", "maybe", "true or false"),
        ("cost", 5, "a group of"),
    ],
)
def test_wrong_value_is_refused_with_name_value_and_rule(minimal, refusal, name, value, rule):
    message = refusal(minimal, {name: value})
    assert f"{name} is {value!r}, but must be {rule}" in message
    assert "\n" not in message


def test_all_faults_are_listed_at_once(minimal, refusal):
    text = minimal.replace("0.5\n", "0.01\n").replace("[500.0, 500.0]", "[500.0, -1.0]")
    text = text.replace("[1.0, 0.3]", "[1.0]") + "      xi: 1.5\n      zeta: 1\n"
    first, *faults = refusal(text).splitlines()
    assert first.endswith("5 faults:")
    lines = sorted(int(fault.split()[1].rstrip(":")) for fault in faults)
    assert lines == [11, 13, 16, 17, 18]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("min_horizont", "min_horizon"),
        ("Sample_Time", "sample_time"),
        ("xi", "adaptation.xi"),
        ("plant.goal", "goal"),
        ("terminal_set.alfa", "terminal_set.alpha"),
    ],
)
def test_unknown_name_is_refused_with_a_suggestion(minimal, refusal, typed, meant):
    message = refusal(f"{minimal}    {typed}: 0.5\n")
    assert f"line 17: '{typed}' is not a parameter; did you mean {meant}?" in message


def test_only_a_urdf_may_leave_out_the_effort_limits(minimal, load_text, refusal):
    unset = {"plant.effort_min": None, "plant.effort_max": None}
    assert "plant.effort_max is required" in refusal(minimal, unset)
    assert load_text(minimal, unset | {"plant.model": "arm.urdf"}).plant.effort_max is None


def test_default_safe_effort_must_lie_within_the_limits(minimal, refusal):
    message = refusal(minimal, {"plant.effort_min": [0.5]})
    assert "safety.effort is [0.0] by default, but must be at least plant.effort_min" in message


def test_lone_number_serves_all_of_a_simulator_vector(minimal, load_text):
    noise = load_text(minimal, {"simulator.noise": 0.005}).simulator.noise
    np.testing.assert_array_equal(noise, [0.005, 0.005])
