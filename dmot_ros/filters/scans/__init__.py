"""Preparing a step's scans for any multi-object filter: timing, grouping, detection probability and birth."""
