"""Matches a scan to the map, to make up for small errors of the localization."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.inputs.static_world.alignment import FEWEST_RETURNS, moved, pose_error
from dmot_ros.inputs.static_world.free_space import margin
from dmot_ros.models.geometry import NEAREST, level_length

LARGEST_ERROR = np.array((0.5, 0.5, 0.15))
"""The largest error of the stated x, y and yaw that matching makes up for."""
_GOOD_FIT, _POOR_FIT = 0.75, 0.4
"""A fit is the share of the returns on known cells that lie on walls. These limits are empirical."""
_MOST_BEAMS, _MOST_STEPS, _CLEARANCE = 60, 1000, 0.3
"""Ray casting uses at most so many beams and steps, and begins this many metres from the sensor."""


class Match(NamedTuple):
    """How a scan lies on the map."""

    error: Floats
    """The correction of the sensor's x, y and yaw in the map's frame."""
    fit: float = 1.0

    @property
    def fails(self) -> bool:
        """Whether the map is of no use for this scan."""
        return self.fit < _POOR_FIT or bool((np.abs(self.error) > LARGEST_ERROR).any())

    @property
    def is_good(self) -> bool:
        """Whether the map is complete enough here for its free cells to be believed."""
        return self.fit >= _GOOD_FIT and not self.fails


def match_scan(grid: OccupancyMap, points: Floats, sensor: Floats, is_wall: Bools, start: Floats) -> Match:
    """Match returns (n, 2) to the map, from the error `start`. Only those that are `is_wall` judge the fit.

    The returns and the sensor's position are in the map's frame.
    """
    if len(points) < FEWEST_RETURNS:
        return Match(start)

    def judged(error: Floats) -> Match:
        walls = moved(points[is_wall], sensor, error)
        explained = on_walls(grid, walls, sensor)
        is_known = explained | grid.is_free(walls)
        known = is_known.sum()
        if 2 * known < len(walls):
            # Unknown cells may be unexplored, but a return cannot come from behind a wall.
            stride = 1 + len(walls) // _MOST_BEAMS
            known += stride * len(first_walls(grid, walls[~is_known][::stride], sensor, _CLEARANCE)[0])
        return Match(error, explained.sum() / known if known >= FEWEST_RETURNS else 1.0)

    match = judged(pose_error(grid.surface, points, sensor, start, LARGEST_ERROR / 3))
    if match.is_good or not start.any():
        return match
    # The stated pose may fit better, as it does after the localization has been corrected.
    afresh = judged(pose_error(grid.surface, points, sensor, np.zeros(3), LARGEST_ERROR / 3))
    return max(match, afresh, key=lambda each: (not each.fails, each.fit))


def on_walls(grid: OccupancyMap, points: Floats, sensor: Floats) -> Bools:
    """Which returns (n, 2) lie on an occupied cell, or within their margin of one."""
    near = grid.is_occupied(points)
    if not near.all():
        rest = ~near
        margins = grid.resolution / 2 + margin(level_length(points[rest] - sensor))
        near[rest] = grid.surface.query(points[rest], distance_upper_bound=margins.max())[0] <= margins
    return near


def first_walls(grid: OccupancyMap, points: Floats, sensor: Floats, clearance: float) -> tuple[Ints, Floats]:
    """The points whose beams cross an occupied cell, and where each does so first."""
    ranges = np.maximum(level_length(points - sensor), NEAREST)
    farthest = ranges.max(initial=0.0)
    steps = np.arange(clearance, farthest, max(grid.resolution / 1.5, farthest / _MOST_STEPS))
    directions = (points - sensor) / ranges[:, None]
    along = (sensor[:, None, None] + directions.T[:, :, None] * steps).transpose(1, 2, 0)
    blocked = grid.is_occupied(along) & (steps < ranges[:, None] - clearance)
    behind = np.flatnonzero(blocked.any(axis=1))
    return behind, along[behind, blocked[behind].argmax(axis=1)] if len(behind) else np.zeros((0, 2))
