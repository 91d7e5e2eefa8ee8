"""Gaussians, Gaussian mixtures and multi-object densities, stored as stacked NumPy arrays."""
