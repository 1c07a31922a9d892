"""What is written reads back the same, for us and for others."""

import math
import re
from pathlib import Path

import pytest
import yaml

from qto_rhc_ros import load_config
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.reference import reference_page
from qto_rhc_ros.config.writing import to_parameters, to_yaml

AWKWARD = {
    "plant.state_min": [-math.inf, -3],
    "plant.state_max": [math.inf, 1e20],
    "plant.angles": [],
    "plant.parameters": {"links": 3, "mass": 1e-5, "lengths": [1, 0.5], "label": "1e3", "on": True},
    "cost.state_weights": [[2, 1], [1, 2]],
    "record": 'runs/é #1: "best".csv',
}


@pytest.fixture(scope="module")
def awkward():
    return load_config("pendulum", AWKWARD)


def test_parameters_read_back_the_same_from_any_folder(awkward):
    parameters = to_parameters(awkward)
    assert parameters["cost.state_weights"] == [2.0, 1.0, 1.0, 2.0]
    assert to_parameters(config_from_parameters(parameters, "/elsewhere")) == parameters


def test_file_reads_back_the_same_for_us_and_for_pyyaml(awkward, load_text):
    assert to_parameters(load_text(to_yaml(awkward))) == to_parameters(awkward)
    assert yaml.safe_load(to_yaml(awkward))["/**"]["ros__parameters"] == to_parameters(awkward)


def test_parameter_page_matches_the_schema():
    page = Path(__file__).resolve().parents[2] / "docs" / "parameters.md"
    assert page.read_text(encoding="utf-8") == reference_page(), "run `make parameters`"


def test_example_on_the_parameter_page_loads(load_text):
    (example,) = re.findall(r"```yaml\n(.*?)```", reference_page(), re.DOTALL)
    assert load_text(example).plant.model == "pendulum"
