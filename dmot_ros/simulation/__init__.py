"""Made-up recordings: objects move, and sensors detect them, as a network file's `scenario` says."""

from dmot_ros.simulation.scenario import Moment, Simulation, simulate

__all__ = ["Moment", "Simulation", "simulate"]
