"""The height of each point of a cloud above the ground."""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Bools, Floats, group_min

_CELL, _HALF_GRID = 0.5, 128
"""The ground has one height in each square of half a metre, up to 64 m from the sensor."""
_SLOPE, _ROUGHNESS = 0.25, 0.1
"""The steepest ground is a car park's ramp of 11°, seen by a sensor whose pitch is 3° off."""
_STANDING = 0.2, 1.5
"""A cell with a point this far above its lowest one holds an object. Higher points may be the ceiling."""
_SUPPORT = 3
"""A flat cell is ground only if so many within two cells of it are flat, itself included."""
_WIDE = 50
"""A flat patch of this many cells (12 m²) is larger than a table or a row of cabinets."""


class Ground:
    """Finds the ground in each cloud of one sensor, with a slope-based filter on a grid.

    A cell is ground if it is flat, has flat neighbours, and is not higher above any other such cell than the
    steepest slope allows. Other cells take the height of the nearest ground. A cloud that shows no ground,
    such as a radar's or one that is filtered already, is measured from where the ground was last found, and
    from z = 0 until then.

    Patchwork++ and the cloth simulation filter do this job too. They are compiled packages from pip, which
    a stock robot does not have, so this filter uses only NumPy and SciPy.
    """

    def __init__(self, lowest_wanted: float) -> None:
        self._lowest_wanted, self._level = lowest_wanted, 0.0

    def heights(self, rays: Floats, sensor_z: float) -> Floats:
        """The height above the ground of each return. `rays` lead to them from the sensor, in level axes."""
        from scipy import ndimage  # SciPy is slow to import, and most sensors have no cloud.

        z = rays[:, 2] + sensor_z
        if not len(z):
            return z
        x, y = (np.floor(np.clip(rays[:, axis] / _CELL, -_HALF_GRID, _HALF_GRID)) for axis in (0, 1))
        xs, ys = np.arange(x.min(), x.max() + 1), np.arange(y.min(), y.max() + 1)
        cells, shape = ((x - xs[0]) * len(ys) + (y - ys[0])).astype(np.int64), (len(xs), len(ys))
        lowest = group_min(cells, z, len(xs) * len(ys))
        rise = z - lowest[cells]
        lowest[cells[(rise > _STANDING[0]) & (rise < _STANDING[1])]] = np.inf
        lowest = lowest.reshape(shape)
        # The cells at the grid's edge have collected all that lies beyond it.
        is_edge = (np.abs(xs)[:, None] == _HALF_GRID) | (np.abs(ys) == _HALF_GRID)
        is_flat = np.isfinite(lowest) & ~is_edge
        support = ndimage.uniform_filter(is_flat.astype(np.float32), 5, mode="constant") * 25
        distances = _CELL * np.hypot(xs[:, None] + 0.5, ys + 0.5)
        found = self._ground(
            np.where(is_flat & (support > _SUPPORT - 0.5), lowest, np.inf), distances, sensor_z
        )
        if found is None:
            return z - self._level
        is_ground, steepness = found
        gaps, nearest = ndimage.distance_transform_edt(~is_ground, _CELL, return_indices=True)
        # Far from the known ground, a lone flat cell is more ground if the slopes seen so far could reach it.
        allowance = steepness * np.where(is_edge, gaps + _CELL * _HALF_GRID, is_flat * gaps)
        heights: Floats = z - (lowest[nearest[0], nearest[1]] + allowance).take(cells)
        return heights

    def _ground(self, lowest: Floats, distances: Floats, sensor_z: float) -> tuple[Bools, float] | None:
        """Which flat cells are ground, given their heights and their ranges, and how steep it may be."""
        below = lowest < sensor_z - _ROUGHNESS
        if not below.any():
            return None
        # The seed is the ground nearest to the sensor. The lower quartile passes over tables and outliers.
        near = below & (distances <= np.quantile(distances[below], 0.25))
        seed, seed_distance = float(np.quantile(lowest[near], 0.25)), float(np.median(distances[near]))
        slopes = (np.abs(lowest - seed) - _ROUGHNESS) / distances
        lowest = np.where(slopes <= _SLOPE, lowest, np.inf)
        is_ground = np.isfinite(lowest) & (lowest <= _lower_envelope(lowest) + _ROUGHNESS)
        if not is_ground.any() or 2 * _CELL < seed < self._lowest_wanted:
            return None  # In the second case the user's heights allow for a raised floor, and mean z itself.
        if is_ground.sum() >= _WIDE:
            self._level = seed
        elif abs(seed - self._level) > _SLOPE * seed_distance / 2 + _ROUGHNESS:
            return None
        return is_ground, float(np.clip(1.5 * np.quantile(slopes[is_ground], 0.95), 0, _SLOPE))


def _lower_envelope(heights: Floats) -> Floats:
    """For each cell, the least of any cell's height plus the steepest rise from there, along the axes."""
    for _ in range(2):
        rise = _SLOPE * _CELL * np.arange(heights.shape[1])
        forward = np.minimum.accumulate(heights - rise, axis=1) + rise
        backward = np.minimum.accumulate((heights + rise)[:, ::-1], axis=1)[:, ::-1] - rise
        heights = np.minimum(forward, backward).T
    return heights
