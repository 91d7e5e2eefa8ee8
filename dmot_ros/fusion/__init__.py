"""Averaging the densities of several nodes: the weights, which tracks are the same, and the averages."""
