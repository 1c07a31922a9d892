"""The controller and the guard, for real hardware. The controller is configured, not activated."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction
from launch.conditions import IfCondition
from launch.events import matches_action
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import LifecycleNode, Node
from launch_ros.events.lifecycle import ChangeState
from lifecycle_msgs.msg import Transition

from qto_rhc_ros.nodes.launching import PLACE, parameter_file, remappings

ARGUMENTS = (
    ("config", None, "A shipped name, or the path of a parameter file."),
    ("dry_run", "", "true: compute and report, but command nothing."),
    ("record", "", "Where the controller writes its run record."),
    ("guard", "true", "false: the guard is started elsewhere, on the robot's own computer."),
    ("use_sim_time", "false", "true: follow /clock, as a simulator such as Gazebo needs."),
    *PLACE,
)
PARAMETERS = {"dry_run": "dry_run", "record": "record"}
FIXED = {"autostart": False, "simulator.lockstep": False}


def generate_launch_description():
    """Declare the arguments, and start the nodes once their values are known."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_nodes)])


def _nodes(context):
    with_guard = IfCondition(LaunchConfiguration("guard"))
    fixed = FIXED | ({"safety.require_guard": True} if with_guard.evaluate(context) else {})
    parameters = [
        parameter_file(context.launch_configurations, PARAMETERS, fixed),
        {"use_sim_time": LaunchConfiguration("use_sim_time")},
    ]
    place = {
        "namespace": context.launch_configurations["namespace"],
        "remappings": remappings(context.launch_configurations),
    }
    controller = LifecycleNode(
        package="qto_rhc_ros",
        executable="qto_rhc_controller",
        name="qto_rhc_controller",
        parameters=parameters,
        output="screen",
        **place,
    )
    # The launch goes on when the controller ends: that is when the guard is needed.
    guard = Node(
        package="qto_rhc_ros",
        executable="qto_rhc_guard",
        parameters=parameters,
        output="screen",
        respawn=True,
        respawn_delay=1.0,
        condition=with_guard,
        **place,
    )
    configure = ChangeState(
        lifecycle_node_matcher=matches_action(controller),
        transition_id=Transition.TRANSITION_CONFIGURE,
    )
    return [guard, controller, EmitEvent(event=configure)]
