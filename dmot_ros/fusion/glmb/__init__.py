"""Averages of Mδ-GLMB densities."""
