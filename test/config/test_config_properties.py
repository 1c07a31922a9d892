"""Whatever comes in, the result is a usable Config or a ConfigError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qto_rhc_ros import load_config
from qto_rhc_ros.config.loading import config_from_parameters, parse_override
from qto_rhc_ros.config.schema import PARAMETERS
from qto_rhc_ros.config.writing import to_parameters, to_yaml
from qto_rhc_ros.errors import ConfigError

NAMES = st.sampled_from([*(entry.name for entry in PARAMETERS), "plant.parameters.a", "plant", ""])
NUMBERS = st.floats() | st.floats(0, 2) | st.integers() | st.just(10**400)
SCALARS = NUMBERS | st.none() | st.booleans() | st.text(max_size=8) | st.binary(max_size=3)
VALUES = (
    SCALARS
    | st.lists(NUMBERS, max_size=4)
    | st.lists(st.floats(), max_size=4).map(np.array)
    | st.lists(SCALARS | st.lists(SCALARS, max_size=2), max_size=2)
    | st.dictionaries(st.text(max_size=3) | st.integers(), SCALARS, max_size=2)
)
SYNTAX = st.lists(
    st.sampled_from(
        [*"[]{}:,-#?|>'\"\\%!~\t\n 09e.", ": ", "&a ", "*a", "<<: ", "---", ".inf", "!!int ", "/*"]
    ),
    max_size=6,
).map("".join)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "robot.yaml"


def assert_usable_or_refused(load, file):
    try:
        config = load()
    except ConfigError as error:
        assert 0 < len(str(error)) < 20_000
        return
    n = len(config.plant.states)
    assert 0 < config.sample_time <= config.min_horizon < np.inf
    assert config.goal.shape == config.adaptation.box.shape == (n,)
    assert np.isfinite([*config.goal, *config.plant.effort_min, *config.plant.effort_max]).all()
    assert (config.plant.effort_min <= config.safety.effort).all()
    assert (config.safety.effort <= config.plant.effort_max).all()
    assert config.cost.state_weights.shape == (n, n)
    assert (config.cost.state_weights.diagonal() > 0).all()
    file.write_text(to_yaml(config), encoding="utf-8")
    assert to_parameters(load_config(file)) == to_parameters(config)


@given(content=st.binary(max_size=40) | SYNTAX.map(str.encode))
def test_arbitrary_bytes_never_crash_the_reader(file, content):
    file.write_bytes(content)
    assert_usable_or_refused(lambda: load_config(file), file)


@given(start=st.integers(0, 360), length=st.integers(0, 12), text=SYNTAX | st.text(max_size=4))
def test_arbitrary_edits_never_crash_the_reader(minimal, file, start, length, text):
    file.write_text(minimal[:start] + text + minimal[start + length :], encoding="utf-8")
    assert_usable_or_refused(lambda: load_config(file), file)


@pytest.fixture(scope="module")
def pendulum():
    return to_parameters(load_config("pendulum"))


@settings(max_examples=300)
@given(name=NAMES, value=VALUES)
def test_arbitrary_values_never_crash_the_reader(pendulum, file, name, value):
    assert_usable_or_refused(lambda: config_from_parameters(pendulum | {name: value}), file)


@given(name=NAMES, text=SYNTAX | st.text(max_size=8))
def test_arbitrary_overrides_never_crash_the_reader(file, name, text):
    assert_usable_or_refused(
        lambda: load_config("pendulum", dict([parse_override(f"{name}={text}")])), file
    )
