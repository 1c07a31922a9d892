"""What happens over ROS 2, in real time."""
