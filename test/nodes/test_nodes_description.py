"""`qto_rhc init robot_description`, against a latched publisher over DDS."""

import subprocess
import sys

import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.config.shipped import shipped_path
from qto_rhc_ros.nodes.isolation import isolated_environment

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

PUBLISHER = """
import pathlib, sys, rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("robot_state_publisher", namespace=sys.argv[1])
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
publisher = node.create_publisher(String, "robot_description", latched)
publisher.publish(String(data=pathlib.Path(sys.argv[2]).read_text(encoding="utf-8")))
print("published", flush=True)
sys.stdin.read()
"""
URDF = shipped_path("two_link_arm.urdf")


@pytest.fixture(scope="module")
def python():
    """Run Python where a robot in /left has published its description before."""
    environment = isolated_environment()
    command, pipe = [sys.executable, "-c", PUBLISHER, "/left", str(URDF)], subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as robot:
        assert robot.stdout.readline() == "published\n"
        yield lambda *words: subprocess.run(
            [sys.executable, *map(str, words)], env=environment, capture_output=True, text=True
        )


def init(python, out):
    return python("-m", "qto_rhc_ros.cli", "init", "/left/robot_description", "--out", out)


def test_description_is_saved_beside_the_parameter_file(python, tmp_path):
    done = init(python, tmp_path / "arm.yaml")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "arm.urdf").read_bytes() == URDF.read_bytes()
    assert load_config(tmp_path / "arm.yaml").plant.model == str(tmp_path / "arm.urdf")


def test_another_urdf_of_that_name_is_not_replaced(python, tmp_path):
    (tmp_path / "arm.urdf").write_text("mine")
    assert "would replace" in init(python, tmp_path / "arm.yaml").stderr
    assert (tmp_path / "arm.urdf").read_text() == "mine"


def test_silent_topic_is_named(python):
    code = "from qto_rhc_ros.nodes.description import *; receive_description('/right/none', 0.2)"
    assert "No robot description came on /right/none" in python("-c", code).stderr
