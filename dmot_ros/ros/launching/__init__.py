"""Starts a network, either through `ros2 launch` or through `dmot run`, which does not need it."""
