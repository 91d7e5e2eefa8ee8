"""From ROS messages to scans, live or recorded."""
