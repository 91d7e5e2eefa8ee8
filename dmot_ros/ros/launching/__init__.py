"""Starting a network: by `ros2 launch`, or by `dmot run` without it."""
