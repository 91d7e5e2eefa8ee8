"""Gaussians, mixtures and multi-object densities, as stacked arrays over the state [x, y, vx, vy]."""
