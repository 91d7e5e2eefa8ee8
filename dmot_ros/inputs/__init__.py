"""Converts ROS messages into scans, whether live or recorded."""
