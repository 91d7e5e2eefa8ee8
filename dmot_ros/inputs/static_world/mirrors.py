"""Reflections in mirrors and glass, which show an object behind a wall of the map.

A door that is closed in the map and open now shows things behind a wall too. The two differ in what the
returns behind the wall mean: those of a mirror, once reflected back, fall on things in front of it.
"""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Bools, Floats, squared_distances
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.inputs.static_world.alignment import nearest_lines
from dmot_ros.inputs.static_world.map_matching import first_walls, on_walls
from dmot_ros.models.geometry import level_length

_WALL_POINTS = 16
"""A wall's direction is fitted to so many of its cells."""
_PANE = 1.5
"""Beams that pass a wall within so many metres of each other are taken to pass through the same pane."""
_LEAST_MIRRORED_RETURNS = 5
"""It takes so many reflected returns from the map's other walls to call a pane a mirror."""


def reflections(grid: OccupancyMap, centres: Floats, returns: Floats, sensor: Floats, width: float) -> Bools:
    """Which of the objects at `centres` (n, 2) are reflections, in a scan with these `returns`.

    An object is one if its mirror image is another object or the sensor itself, or if the mirror images of
    the returns around it lie on the map's walls. Everything is in the map's frame.
    """
    is_reflection = np.zeros(len(centres), bool)
    behind, crossings = first_walls(grid, centres, sensor, width / 2)
    if not len(behind):
        return is_reflection
    has_wall, anchors, normals, _ = nearest_lines(grid.surface, crossings, _WALL_POINTS)
    for index, crossing, anchor, normal in zip(
        behind[has_wall], crossings[has_wall], anchors, normals, strict=True
    ):
        sensor_depth = (sensor - anchor) @ normal
        inward = -np.sign(sensor_depth) * normal
        if (depth := (centres[index] - anchor) @ inward) < width / 2:
            continue  # The beam only grazes the wall, and the object would be its own mirror image.
        flanks = centres[index] + np.outer((-width / 2, width / 2), (-normal[1], normal[0]))
        if len(first_walls(grid, flanks, sensor, width / 2)[0]) < len(flanks):
            continue  # The beam has only clipped the jamb of an open door.
        image = centres[index] - 2 * depth * inward
        if squared_distances(image[None], np.vstack((centres, sensor))).min() < (width / 2) ** 2:
            is_reflection[index] = True
            continue
        depths = (returns - anchor) @ inward
        beyond, depths = returns[depths > width / 2], depths[depths > width / 2]
        passages = sensor + (beyond - sensor) * (abs(sensor_depth) / (abs(sensor_depth) + depths))[:, None]
        same_pane = level_length(passages - crossing) < _PANE
        beyond, images = beyond[same_pane], (beyond - 2 * depths[:, None] * inward)[same_pane]
        as_images, as_seen = (on_walls(grid, points, sensor).sum() for points in (images, beyond))
        is_reflection[index] = as_images >= max(_LEAST_MIRRORED_RETURNS, 2 * as_seen)
    return is_reflection
