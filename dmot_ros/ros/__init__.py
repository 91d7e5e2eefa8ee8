"""The ROS 2 nodes, thin shells around the agent. Importing this package itself needs no ROS."""
