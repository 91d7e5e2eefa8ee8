"""The ground: its height under each point of a cloud, and the line that it leaves in a pitched laser scan."""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Bools, Floats, group_min
from dmot_ros.models.geometry import NEAREST

_CELL, _HALF_GRID = 0.5, 128
"""The ground has one height in each square of half a metre, up to 64 m from the sensor."""
_SLOPE, _ROUGHNESS = 0.25, 0.1
"""The steepest ground is a car park's ramp of 11°, seen by a sensor whose pitch is 3° off."""
_STANDING = 0.2, 1.5
"""A cell with a point this far above its lowest one holds an object. Higher points may be the ceiling."""
_SUPPORT = 3
"""A flat cell is ground only if so many within two cells of it are flat, itself included."""
_WIDE = 50
"""So many cells of ground (12 m²) are more than a table or a row of cabinets has."""
_STRAIGHT = 0.05
"""How many metres a return may lie beside a straight line of returns. This is empirical."""


class Ground:
    """Finds the ground in each cloud of one sensor, with a slope-based filter on a grid.

    A cell is ground if it is flat, has flat neighbours, and is not higher above any other such cell than the
    steepest slope allows. Other cells take the height of the nearest ground. A cloud that shows no ground,
    such as a radar's or one that is filtered already, is measured from where the ground was last found, and
    from z = 0 until then.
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
        lowest[np.abs(xs) == _HALF_GRID] = lowest[:, np.abs(ys) == _HALF_GRID] = np.inf
        is_flat = np.isfinite(lowest)
        is_flat &= ndimage.uniform_filter(is_flat.astype(float), 5, mode="constant") > (_SUPPORT - 0.5) / 25
        distances = _CELL * np.hypot(xs[:, None] + 0.5, ys + 0.5)
        is_ground = self._ground(np.where(is_flat, lowest, np.inf), distances, sensor_z)
        if not is_ground.any():
            return z - self._level
        nearest = ndimage.distance_transform_edt(~is_ground, return_distances=False, return_indices=True)
        heights: Floats = z - lowest[nearest[0], nearest[1]].ravel()[cells]
        return heights

    def _ground(self, lowest: Floats, distances: Floats, sensor_z: float) -> Bools:
        """Which flat cells are ground, given their heights and their distances from the sensor."""
        nothing = np.zeros(lowest.shape, bool)
        below = lowest < sensor_z - _ROUGHNESS
        if not below.any():
            return nothing
        # The seed is the ground nearest to the sensor. The lower quartile passes over tables and outliers.
        near = below & (distances <= np.quantile(distances[below], 0.25))
        seed, seed_distance = float(np.quantile(lowest[near], 0.25)), float(np.median(distances[near]))
        lowest = np.where(np.abs(lowest - seed) <= _SLOPE * distances + _ROUGHNESS, lowest, np.inf)
        is_ground: Bools = np.isfinite(lowest) & (lowest <= _lower_envelope(lowest) + _ROUGHNESS)
        if 2 * _CELL < seed < self._lowest_wanted:
            return nothing  # The user's heights allow for this raised floor already, so they mean z itself.
        if is_ground.sum() >= _WIDE:
            self._level = seed
        elif abs(seed - self._level) > _SLOPE * seed_distance / 2 + _ROUGHNESS:
            return nothing
        return is_ground


def _lower_envelope(heights: Floats) -> Floats:
    """For each cell, the least of any cell's height plus the steepest rise from there, along the axes."""
    for _ in range(2):
        rise = _SLOPE * _CELL * np.arange(heights.shape[1])
        forward = np.minimum.accumulate(heights - rise, axis=1) + rise
        backward = np.minimum.accumulate((heights + rise)[:, ::-1], axis=1)[:, ::-1] - rise
        heights = np.minimum(forward, backward).T
    return heights


def on_straight_lines(rays: Floats, beam_step: float, shortest: float) -> Bools:
    """Which returns of a planar laser lie on a straight line that is at least `shortest` metres long.

    When a robot brakes, its scan plane cuts the floor along such a line. The returns there, as on a wall at a
    grazing angle, can be too far apart to form a chain, and would pass for a row of small objects.
    """
    on_lines = np.zeros(len(rays), bool)
    if len(rays) < 5:
        return on_lines
    order = np.arctan2(rays[:, 1], rays[:, 0]).argsort()
    points = rays[order, 0] + 1j * rays[order, 1]
    # Neighbours are adjacent if no beam passed between them, or if thinning has merged the beams between.
    adjacent = np.abs(np.angle(points[1:] * points[:-1].conj())) < 2.5 * beam_step
    adjacent |= np.abs(np.diff(points)) < 4 * _STRAIGHT
    smooth = adjacent[1:] & adjacent[:-1] & (_beside(points[1:-1], points[:-2], points[2:]) < 2 * _STRAIGHT)
    starts, ends = np.flatnonzero(np.diff(smooth, prepend=False, append=False)).reshape(-1, 2).T
    is_long = (ends - starts >= 3) & (np.abs(points[ends + 1] - points[starts]) >= shortest)
    for start, end in zip(starts[is_long], ends[is_long], strict=True):
        run = points[start : end + 2]
        centre = run.mean()
        direction = np.exp(0.5j * np.angle(np.square(run - centre).sum()))
        offsets = _beside(points, centre, centre + direction)
        if np.sqrt(np.square(offsets[start : end + 2]).mean()) < _STRAIGHT / 2:
            # The line goes on behind whatever interrupts it.
            on_lines[order] |= offsets < _STRAIGHT
    return on_lines


def _beside(points: Floats, first: Floats, second: Floats) -> Floats:
    """The distance of points from the line through two others, all as complex numbers."""
    chord = second - first
    distances: Floats = np.abs(((points - first) * np.conj(chord)).imag) / np.maximum(np.abs(chord), NEAREST)
    return distances
