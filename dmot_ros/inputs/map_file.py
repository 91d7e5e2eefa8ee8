"""The earlier place of `load_map`."""

from dmot_ros.inputs.map import load_map, read_map

__all__ = ["load_map", "read_map"]
