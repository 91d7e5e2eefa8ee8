"""The building's map, and its form as a nav_msgs OccupancyGrid."""

from __future__ import annotations

import cmath
import math
from array import array
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmot_ros.arrays import Bools, Floats
from dmot_ros.inputs.transforms import frame_name, sample_of
from dmot_ros.limits import MAGNITUDE
from dmot_ros.models.geometry import Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MOST_CELLS = 100_000_000
"""A larger map is refused, which bounds the memory."""

_FREE_UP_TO, _OCCUPIED_FROM = 25, 65
"""Where a grid holds probabilities in per cent, these are map_server's usual thresholds."""


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    frame: str
    resolution: float
    """The side of a cell, in metres."""
    origin: Pose
    """The pose of the outer corner of the first cell."""
    cells: NDArray[np.int8]
    """The chance of being occupied in per cent, or UNKNOWN. Columns run along x, and rows along y."""

    @cached_property
    def occupied(self) -> Bools:
        return self.cells >= _OCCUPIED_FROM

    @property
    def size(self) -> tuple[float, float]:
        """The map's size in metres, along the x and y axes of its origin."""
        rows, columns = self.cells.shape
        return columns * self.resolution, rows * self.resolution

    def equals(self, other: OccupancyMap) -> bool:
        is_aligned = (self.frame, self.resolution, self.origin) == (
            other.frame,
            other.resolution,
            other.origin,
        )
        return is_aligned and np.array_equal(self.cells, other.cells)

    def centres(self, which: Bools) -> Floats:
        """The centres (n, 2) of the cells that are true in the mask `which`, such as `occupied`."""
        rows, columns = np.nonzero(which)
        return self.origin.to_world((np.column_stack((columns, rows)) + 0.5) * self.resolution)

    def is_occupied(self, points: Floats) -> Bools:
        """Which points (..., 2) lie on an occupied cell."""
        return self._cells_at(points) >= _OCCUPIED_FROM

    def is_free(self, points: Floats) -> Bools:
        """Which points (..., 2) lie on a free cell."""
        cells = self._cells_at(points)
        return (cells >= FREE) & (cells <= _FREE_UP_TO)

    def _cells_at(self, points: Floats) -> NDArray[np.int8]:
        """The cell under each point. Beyond the map's edge, it is unknown."""
        local = (points[..., 0] + 1j * points[..., 1] - complex(*self.origin[:2])) * self._to_cells
        height, width = self.cells.shape
        inside = (local.real >= 0) & (local.real < width) & (local.imag >= 0) & (local.imag < height)
        local, found = local[inside], np.full(inside.shape, UNKNOWN, np.int8)
        found[inside] = self.cells[local.imag.astype(int), local.real.astype(int)]
        return found

    @cached_property
    def _to_cells(self) -> complex:
        """The complex factor that rotates and scales an offset from the origin into columns and rows."""
        return cmath.rect(1 / self.resolution, -self.origin.yaw)

    @cached_property
    def surface(self) -> Any:
        """A k-d tree of the centres of the occupied cells that border on other cells."""
        from scipy.spatial import cKDTree  # It is slow to import, and most networks have no map.

        walls = np.pad(self.occupied, 1, constant_values=True)
        buried = walls[:-2, 1:-1] & walls[2:, 1:-1] & walls[1:-1, :-2] & walls[1:-1, 2:]
        out_of_reach = np.full((1, 2), 10 * MAGNITUDE)  # This keeps the tree from being empty.
        return cKDTree(np.vstack((self.centres(self.occupied & ~buried), out_of_reach)), balanced_tree=False)

    def updated(self, update: Any) -> OccupancyMap:
        """The map with the patch of a map_msgs OccupancyGridUpdate. Raises ValueError for a bad patch."""
        patch, cells = _cells(update.data, update.height, update.width), self.cells.copy()
        target = cells[update.y : update.y + update.height, update.x : update.x + update.width]
        if min(update.x, update.y) < 0 or target.shape != patch.shape:
            raise ValueError("the update reaches beyond the map")
        target[:] = patch
        return replace(self, cells=cells)


def map_of(message: Any) -> OccupancyMap:
    """The map in an OccupancyGrid message. Raises ValueError if the message is malformed."""
    info = message.info
    position, orientation = info.origin.position, info.origin.orientation
    if not (1e-4 < info.resolution < MAGNITUDE and math.hypot(position.x, position.y) < MAGNITUDE):
        raise ValueError("the map's resolution is not positive, or its origin is not finite")
    origin = sample_of(position, orientation)  # Some publishers leave the quaternion at zero.
    yaw = 0.0 if origin is None else math.atan2(origin.matrix[1, 0], origin.matrix[0, 0])
    return OccupancyMap(
        frame_name(message.header.frame_id),
        float(info.resolution),
        Pose(float(position.x), float(position.y), yaw),
        _cells(message.data, info.height, info.width),
    )


def fill_map_message(message: Any, grid: OccupancyMap) -> Any:
    """Fill in an empty OccupancyGrid, all but its stamp, and return it."""
    info, origin = message.info, grid.origin
    message.header.frame_id = grid.frame
    info.resolution, (info.height, info.width) = float(grid.resolution), grid.cells.shape
    info.origin.position.x, info.origin.position.y = float(origin.x), float(origin.y)
    info.origin.orientation.z, info.origin.orientation.w = math.sin(origin.yaw / 2), math.cos(origin.yaw / 2)
    message.data = array("b", grid.cells.tobytes())
    return message


def _cells(data: Any, rows: int, columns: int) -> NDArray[np.int8]:
    if len(data) != rows * columns or len(data) > MOST_CELLS:
        raise ValueError(f"the map has {len(data)} cells for {columns} x {rows}; the limit is {MOST_CELLS}")
    return np.array(data, np.int8).reshape(rows, columns)
