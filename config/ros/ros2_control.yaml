# ros2_control's side of the two topics, for a robot with one actuated joint named "pole".
# Give this file to ros2_control_node, then spawn joint_state_broadcaster and effort_controller.
# The robot's <ros2_control> tag must give each joint in plant.inputs an effort command interface,
# and each joint in plant.states a position state interface, with velocity if it is measured.
controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz; several times 1/sample_time, so that a command waits little

    joint_state_broadcaster:  # publishes joint_states
      type: joint_state_broadcaster/JointStateBroadcaster

    effort_controller:  # its name makes the topic effort_controller/commands
      # This type writes zero effort when it is deactivated. ForwardCommandController keeps its
      # last effort, which may be full torque. After Kilted only that one is left: give it
      # `interface_name: effort`, and always deactivate qto_rhc_controller before it.
      type: effort_controllers/JointGroupEffortController

effort_controller:
  ros__parameters:
    joints:  # in the order of plant.inputs: a command carries no names
      - pole
