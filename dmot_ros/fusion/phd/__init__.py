"""Averages of intensities and cardinality distributions."""
