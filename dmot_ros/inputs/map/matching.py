"""Which returns come from the map's walls and furniture, although the localization is a little off."""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.inputs.map.grid import OccupancyMap
from dmot_ros.models.geometry import NEAREST, Pose, level_length

_MARGIN, _MARGIN_PER_METRE = 0.12, 0.01
"""How far from an occupied cell a return may lie and be of it: for noise, and for the width of a beam."""
_LARGEST_ERROR = np.array((0.5, 0.5, 0.15))
"""Of the stated x, y and yaw, that matching makes up for."""
_ERROR_STD = _LARGEST_ERROR / 3
_RESIDUAL_STD, _REACH = 0.1, 1.0
_MATCHED_RETURNS, _FEWEST_RETURNS = 150, 30
_GOOD_FIT = 0.85
"""With this share of the returns on walls, no other pose is tried. The rest are objects."""
_ITERATIONS, _SETTLED = 15, 0.02


class MapMatcher:
    """Follows one sensor's error of pose against the map. Only the masking uses it; detections do not."""

    def __init__(self) -> None:
        self._error: Floats = np.zeros(3)

    def explained(self, grid: OccupancyMap, returns: Floats, sensor: Floats) -> Bools:
        """Which returns (n, 2) are the map's. They and the sensor's position are in the map's frame."""
        rays = returns - sensor
        margins = grid.resolution / 2 + _MARGIN + _MARGIN_PER_METRE * level_length(rays)
        if len(rays) < _FEWEST_RETURNS:
            return _near_walls(grid, returns, margins)
        sample = slice(None, None, -(-len(rays) // _MATCHED_RETURNS))
        self._error = _matched(grid, rays[sample], sensor, self._error)
        matched = _near_walls(grid, _moved(rays, sensor, self._error), margins)
        fitting = matched[sample].mean()
        if fitting < _GOOD_FIT and _near_walls(grid, returns[sample], margins[sample]).mean() > fitting:
            self._error = np.zeros(3)  # The stated pose fits better, as after the localization has jumped.
            return _near_walls(grid, returns, margins)
        return matched


def _near_walls(grid: OccupancyMap, points: Floats, margins: Floats) -> Bools:
    near = grid.is_occupied(points)
    if not near.all():
        rest = ~near
        near[rest] = grid.nearest_wall(points[rest], float(margins.max()))[0] <= margins[rest]
    return near


def _moved(rays: Floats, sensor: Floats, error: Floats) -> Floats:
    x, y = sensor + error[:2]
    return Pose(x, y, error[2]).to_world(rays)


def _matched(grid: OccupancyMap, rays: Floats, sensor: Floats, error: Floats) -> Floats:
    """Iterative closest point, by Gauss-Newton steps from the last scan's error e.

    It minimizes Σ ρ(dᵢ(e) / σ) + |e / σₑ|², where dᵢ is a return's distance to the nearest wall, and ρ is
    Cauchy's loss, under which people count for little. The prior holds e along a bare corridor.
    """
    prior = np.diag(_ERROR_STD**-2)
    for _ in range(_ITERATIONS):
        points = _moved(rays, sensor, error)
        distances, walls = grid.nearest_wall(points, _REACH)
        paired = distances < _REACH
        points, distances = points[paired], distances[paired]
        normals = (points - walls[paired]) / np.maximum(distances, NEAREST)[:, None]
        arms = points - sensor - error[:2]
        jacobian = np.column_stack((normals, arms[:, 0] * normals[:, 1] - arms[:, 1] * normals[:, 0]))
        weighted = jacobian.T / (_RESIDUAL_STD**2 + distances**2)
        step = -np.linalg.solve(weighted @ jacobian + prior, weighted @ distances + prior @ error)
        error = np.clip(error + step, -_LARGEST_ERROR, _LARGEST_ERROR)
        if (np.abs(step) < _SETTLED * _LARGEST_ERROR).all():
            break
    return error
