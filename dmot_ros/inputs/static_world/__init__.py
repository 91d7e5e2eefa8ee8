"""What does not move around a sensor: the ground, walls and furniture. `world.py` has the method."""

from dmot_ros.inputs.static_world.world import Returns, StaticWorld

__all__ = ["Returns", "StaticWorld"]
