"""The live view."""

import pytest

from qto_rhc_ros import load_config

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from visualization_msgs.msg import Marker, MarkerArray


def test_balls_and_the_floor_are_drawn_where_they_are(rig):
    workspace = {"workspace.floor": -1.5, "workspace.spheres": [0.5, 1.0, 0.25, 0.125]}
    arrays = rig.listen(MarkerArray, "qto_rhc_simulator/markers")
    rig.start("simulator", load_config("two_link_arm", workspace))
    rig.until(lambda: arrays)
    ball, floor = (marker for marker in arrays[0].markers if marker.ns == "obstacles")
    centre = ball.pose.position
    assert (ball.type, centre.x, centre.y, centre.z) == (Marker.SPHERE, 0.5, 1, 0.25)
    assert (ball.scale.x, ball.scale.y, ball.scale.z) == (0.25, 0.25, 0.25)
    assert floor.pose.position.z + floor.scale.z / 2 == pytest.approx(-1.5)
    assert ball.id != floor.id
