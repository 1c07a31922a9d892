"""ROS's own parser reads our files as we do."""

import math
import os
from array import array

import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.shipped import shipped_names, shipped_path
from qto_rhc_ros.config.writing import to_parameters, to_yaml

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")


@pytest.fixture
def read_with_rcl(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)

    def read(path):
        node = rclpy.create_node(
            "qto_rhc_config_reader",
            context=context,
            cli_args=["--ros-args", "--params-file", str(path)],
            enable_rosout=False,
            automatically_declare_parameters_from_overrides=True,
        )
        values = {name: entry.value for name, entry in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        return to_parameters(config_from_parameters(values, path.parent))

    yield read
    context.shutdown()


def test_rcl_reads_every_shipped_file_as_we_do(read_with_rcl):
    for name in shipped_names():
        assert read_with_rcl(shipped_path(f"{name}.yaml")) == to_parameters(load_config(name))


def test_rcl_reads_a_written_file_with_infinities_and_exponents(read_with_rcl, tmp_path):
    config = load_config(
        "pendulum",
        {
            "plant.state_min": array("d", [-math.inf, -3]),
            "plant.state_max": [math.inf, 1e20],
            "plant.angles": [],
            "plant.parameters": {"mass": 1e-5, "lengths": [1, 0.5], "axis": "y"},
            "record": "é #1.csv",
        },
    )
    path = tmp_path / "written.yaml"
    path.write_text(to_yaml(config), encoding="utf-8")
    assert read_with_rcl(path) == to_parameters(config)
