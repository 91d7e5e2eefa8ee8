"""Fusing the densities of several nodes: consensus weights, track-to-track association and averaging."""
