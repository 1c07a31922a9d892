"""Shipped names, paths and overrides."""

import math
import subprocess
import sys

import numpy as np
import pytest

from qto_rhc_ros import QtoRhcError, load_config
from qto_rhc_ros.config.loading import parse_override
from qto_rhc_ros.config.shipped import shipped_names, shipped_path


def test_every_shipped_name_loads_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pendulum").mkdir()
    assert {"pendulum", "cart_pendulum"} <= set(shipped_names())
    for name in shipped_names():
        assert load_config(name).simulator.initial_state is not None


@pytest.mark.parametrize(
    ("name", "expected"),
    [("pendulum", (0.05, 0.5, 0.01, 0.3, 0.0)), ("cart_pendulum", (0.2, 1.3, 0.07, 0.05, 0.05))],
)
def test_papers_examples_hold_its_values_and_no_addition_that_changes_them(name, expected):
    config = load_config(name)
    assert expected == (
        config.sample_time,
        config.min_horizon,
        config.terminal_set.alpha,
        *set(config.adaptation.box),
        config.adaptation.initial_epsilon,
    )
    assert config.effort_reserve == 0.0
    assert not (config.terminal_set.relax_rho or config.estimator.enabled)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("pendulm", "did you mean pendulum?"),
        ("no/such.yaml", "neither a file nor a shipped name"),
        ("a\0b", "neither a file nor a shipped name"),
        (".", "is a folder"),
        (None, "expected a shipped name or a path"),
    ],
)
def test_wrong_name_or_path_is_refused(given, expected):
    with pytest.raises(QtoRhcError) as raised:
        load_config(given)
    assert expected in str(raised.value)


def test_missing_shipped_file_is_refused():
    with pytest.raises(QtoRhcError, match="no file 'nothing"):
        shipped_path("nothing.urdf")


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("arm.urdf", "{}/arm.urdf"),
        ("models/../mine.py:dynamics", "{}/mine.py:dynamics"),
        ("/opt/mine.py:dynamics", "/opt/mine.py:dynamics"),
        ("my_robot.model:dynamics", "my_robot.model:dynamics"),
    ],
)
def test_path_in_a_file_starts_at_its_folder(minimal, load_text, tmp_path, model, expected):
    config = load_text(minimal.replace("pendulum", model) + "    record: run.csv\n")
    assert config.plant.model == expected.format(tmp_path)
    assert config.record == str(tmp_path / "run.csv")


def test_path_in_an_override_starts_at_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_config("pendulum", {"record": "run.csv"}).record == str(tmp_path / "run.csv")


@pytest.mark.parametrize(
    "goal", [(1, 2), [np.float32(1), np.int64(2)], np.array([1, 2]), range(1, 3), ["1", "2e0"]]
)
def test_override_may_be_any_sequence_of_numbers(goal):
    loaded = load_config("pendulum", {"goal": goal}).goal
    assert loaded.dtype == np.float64
    assert loaded.tolist() == [1.0, 2.0]


def test_overrides_may_be_nested_and_numpy_and_are_copied():
    weights = np.array([[2.0, 1.0], [1.0, 2.0]])
    config = load_config(
        "pendulum",
        {"cost": {"state_weights": weights}, "min_horizon": 1, "dry_run": np.True_},
    )
    weights[0, 0] = 9.0
    assert config.cost.state_weights.tolist() == [[2.0, 1.0], [1.0, 2.0]]
    assert config.cost.effort_weights.tolist() == [[500.0]]
    assert isinstance(config.min_horizon, float)
    assert config.dry_run is True


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=5e-2", 0.05),
        ("a:=1", 1),
        ("a = [1, -.inf]", [1, -math.inf]),
        ("a=inf", math.inf),
        ("a=False", False),
        ("a=m.py:f", "m.py:f"),
        ("a=x=1.csv", "x=1.csv"),
        ("a=", None),
    ],
)
def test_override_is_read_as_in_a_file(text, value):
    assert parse_override(text) == ("a", value)


@pytest.mark.parametrize("text", ["delay", "=1", "goal=[1,", "goal=" + "[" * 50])
def test_malformed_override_is_refused(text):
    with pytest.raises(QtoRhcError, match="the override"):
        parse_override(text)


def test_reading_parameters_loads_no_solver_and_no_plotting():
    program = (
        "import sys, qto_rhc_ros; qto_rhc_ros.load_config('pendulum');"
        "print(sorted({'casadi', 'scipy', 'matplotlib', 'rclpy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
