"""The controller against the simulator."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetEnvironmentVariable, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from qto_rhc_ros.config.shipped import shipped_path
from qto_rhc_ros.nodes.launching import PLACE, parameter_file, remappings

ARGUMENTS = (
    ("config", "pendulum", "A shipped name, or the path of a parameter file."),
    ("duration", "", "Seconds after the first command at which to stop; 0 for never."),
    ("lockstep", "", "true: simulated time waits for the controller."),
    ("record", "", "Where the controller writes its run record."),
    ("rviz", "false", "true: show the machine and its plan in RViz."),
    *PLACE,
)
PARAMETERS = {
    "duration": "simulator.duration",
    "lockstep": "simulator.lockstep",
    "record": "record",
}


def generate_launch_description():
    """Declare the arguments, and start the nodes once their values are known."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_nodes)])


def _nodes(context):
    path = parameter_file(context.launch_configurations, PARAMETERS, {"autostart": True})
    namespace = context.launch_configurations["namespace"]
    nodes = [
        Node(
            package="qto_rhc_ros",
            executable=executable,
            namespace=namespace,
            remappings=remappings(context.launch_configurations),
            parameters=[path],
            output="screen",
            on_exit=_end,
        )
        for executable in ("qto_rhc_controller", "qto_rhc_simulator")
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        remappings=[("/qto_rhc_simulator/markers", "qto_rhc_simulator/markers")],
        arguments=["-d", str(shipped_path("ros/simulation.rviz"))],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    # A simulation must not command a robot elsewhere on the network.
    return [SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"), rviz, *nodes]


def _end(event, context):
    """Neither node is of use alone. An exception is what gives the launch a failing status."""
    if context.is_shutdown:
        return None
    if event.returncode:
        raise RuntimeError(f"{event.process_name} ended with status {event.returncode}")
    return Shutdown(reason=f"{event.process_name} has finished")
