"""Fusion messages and beacons: their content, their serialization and their validation."""
