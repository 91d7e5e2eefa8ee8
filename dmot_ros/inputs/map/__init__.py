"""The building's map, from a topic or a file."""

from dmot_ros.inputs.map.file import load_map, read_map
from dmot_ros.inputs.map.grid import OccupancyMap, fill_map_message, map_of

__all__ = ["OccupancyMap", "fill_map_message", "load_map", "map_of", "read_map"]
