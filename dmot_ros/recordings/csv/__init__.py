"""Recordings, truth and tracks as CSV files."""
