"""Our own types to and from ROS messages."""
