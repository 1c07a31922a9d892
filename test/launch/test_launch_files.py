"""Both launch files, under the real launch tools and as colcon installs them."""

import os
from unittest.mock import patch

import pytest

pytest.importorskip("launch_pytest", reason="launch_pytest is not installed")

import launch_pytest
from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_pytest.actions import ReadyToTest

from benchmarks.ros.rig import Rig
from qto_rhc_ros.config.shipped import shipped_path
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.summary import summarise

pytestmark = pytest.mark.skipif(
    not os.environ.get("AMENT_PREFIX_PATH") or "qto_rhc_ros" not in get_packages_with_prefixes(),
    reason="no sourced workspace has qto_rhc_ros: run colcon build, then source install/setup.bash",
)


@pytest.fixture
def rig(tmp_path):
    with Rig(namespace="") as rig, patch.dict(os.environ, rig.environment, clear=True):
        os.environ["ROS_LOG_DIR"] = str(tmp_path)  # launch keeps its first log for all tests
        yield rig


@pytest.fixture(params=[("pendulum", 13.3), ("cart_pendulum", 4.5)], ids=lambda case: case[0])
def example(request):
    return request.param


def including(file, **arguments):
    source = PythonLaunchDescriptionSource(str(shipped_path(file)))
    include = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([include, ReadyToTest()])


@launch_pytest.fixture
def simulation(rig, example):
    name, limit = example
    record, duration = str(rig.folder / "run.csv"), str(limit + 2)
    return including(
        "simulation.launch.py", config=name, duration=duration, lockstep="true", record=record
    )


@launch_pytest.fixture
def robot(rig):
    return including("robot.launch.py", config="pendulum")


@launch_pytest.fixture
def elsewhere(rig):
    topics = {"states_topic": "fast/states", "commands_topic": "/motors/commands"}
    return including("robot.launch.py", config="pendulum", namespace="left", **topics)


@pytest.mark.launch(fixture=elsewhere)
def test_arguments_move_the_controller_and_the_guard_and_their_topics(rig):
    def names(endpoints):
        return {f"{each.node_namespace}/{each.node_name}" for each in endpoints}

    both, node = {"/left/qto_rhc_controller", "/left/qto_rhc_guard"}, rig.node
    rig.until(lambda: names(node.get_publishers_info_by_topic("/motors/commands")) == both)
    rig.until(lambda: node.count_subscribers("/left/fast/states") == 1)


@pytest.mark.launch(fixture=simulation)
def test_paper_example_settles_and_the_launch_ends(rig, example, launch_context):
    rig.until(lambda: launch_context.is_shutdown)
    yield  # launch_pytest goes on from here when the processes have ended
    assert summarise(read_record(rig.folder / "run.csv")).time_to_settle <= example[1]


@pytest.mark.launch(fixture=robot)
def test_robot_launch_commands_nothing_until_activated(rig):
    rig.run("benchmarks.ros.plant", "pendulum")
    rig.until(lambda: float(rig.report.get("state_age", "inf")) < 0.2)
    rig.until(lambda: "qto_rhc_guard" in rig.node.get_node_names())
    rig.until_reports(3)
    assert (rig.report["mode"], rig.commands) == ("inactive", [])
    assert rig.transition("activate")
    rig.until(lambda: rig.commands)
    assert abs(rig.commands[0].effort[0]) > 0.9
