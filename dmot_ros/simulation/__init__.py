"""Simulates the objects and the sensors of a network file's `scenario`, as a recording."""

from dmot_ros.simulation.scenario import Moment, Simulation, simulate

__all__ = ["Moment", "Simulation", "simulate"]
