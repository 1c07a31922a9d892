"""A complete parameter file, to be edited into each case."""

import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.errors import ConfigError

MINIMAL = """\
/**:
  ros__parameters:
    plant:
      model: pendulum
      states: [pole/position, pole/velocity]
      inputs: [pole/effort]
      angles: [pole/position]
      effort_min: [-1.0]
      effort_max: [1.0]
    sample_time: 0.05
    min_horizon: 0.5
    cost:
      state_weights: [500.0, 500.0]
      effort_weights: [500.0]
    adaptation:
      box: [1.0, 0.3]
"""


@pytest.fixture(scope="session")
def minimal():
    """The text of a file with the required parameters. sample_time is on line 10 of 16."""
    return MINIMAL


@pytest.fixture
def load_text(tmp_path):
    """Load text or bytes as the file robot.yaml in `tmp_path`."""

    def load(content, overrides=None, node=None):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path, overrides, node=node)

    return load


@pytest.fixture
def refusal(load_text):
    """Return the message with which `load_text` refuses."""

    def refuse(content, overrides=None, node=None):
        with pytest.raises(ConfigError) as raised:
            load_text(content, overrides, node)
        return str(raised.value)

    return refuse
