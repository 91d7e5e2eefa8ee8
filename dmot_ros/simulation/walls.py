"""Walls, which nothing sees or walks through: the scenario's own, and those of the network's map."""

from itertools import pairwise

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, near_pairs
from dmot_ros.config import Config
from dmot_ros.densities.state_space import PLANE
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.models.geometry import NEAREST, level_length


class Walls:
    """Walls as line segments, (n, 2 ends, 2). In 3-D they are as high as the region."""

    def __init__(self, pieces: Floats, grid: OccupancyMap | None = None) -> None:
        self.pieces = pieces if grid is None else np.concatenate((pieces, _surfaces(grid)))
        self._grid = grid
        self._starts, self._spans = self.pieces[:, 0], self.pieces[:, 1] - self.pieces[:, 0]
        self._centres, self._half_widths = self.pieces.mean(axis=1), np.abs(self._spans) / 2

    def __bool__(self) -> bool:
        return bool(len(self.pieces))

    def crossed(self, starts: Floats, ends: Floats) -> Bools:
        """Which straight lines meet a wall. `starts` may be one point for all."""
        return self.first_hits(starts, ends) <= 1

    def first_hits(self, starts: Floats, ends: Floats) -> Floats:
        """The share of each line that lies before the first wall on it; infinite if there is none."""
        starts, ends = np.broadcast_arrays(PLANE.positions(starts), PLANE.positions(ends))
        if not len(ends):
            return np.zeros(0)
        low, high = np.minimum(starts, ends).min(axis=0), np.maximum(starts, ends).max(axis=0)
        near = (np.abs(self._centres - (low + high) / 2) <= self._half_widths + (high - low) / 2).all(axis=1)
        lines, spans = (ends - starts)[:, None], self._spans[near]
        gaps = self._starts[near] - starts[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            along_line = cross(gaps, spans) / cross(lines, spans)
            along_wall = cross(gaps, lines) / cross(lines, spans)
        # A sensor that is mounted on a wall is not blinded by it.
        meets = (along_line > 1e-9) & (along_line <= 1) & (np.abs(along_wall - 0.5) <= 0.5 + 1e-9)
        shares: Floats = np.where(meets, along_line, np.inf).min(axis=1, initial=np.inf)
        return shares

    def near(self, points: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
        """Return the point's index, the distance and the direction away, for each point near a segment."""
        points = PLANE.positions(points)
        pieces, rows = near_pairs(self._centres, self._half_widths + reach, points)
        spans, offsets = self._spans[pieces], points[rows] - self._starts[pieces]
        along = (offsets * spans).sum(axis=1) / np.maximum((spans**2).sum(axis=1), NEAREST**2)
        away = offsets - along.clip(0, 1)[:, None] * spans
        distances = np.maximum(level_length(away), NEAREST)
        within = distances < reach
        return rows[within], distances[within], away[within] / distances[within, None]

    def leave_room(self, points: Floats, radius: float) -> Bools:
        """Return at which points a body of this radius fits. On a map, the cell must be known to be free."""
        room = np.ones(len(points), bool)
        room[self.near(points, radius)[0]] = False
        return room if self._grid is None else room & _known_free(self._grid, PLANE.positions(points))


def scenario_walls(config: Config) -> Floats:
    """The pieces of `scenario.walls`."""
    pieces = [piece for line in config.raw["scenario"].get("walls", ()) for piece in pairwise(line)]
    return np.array(pieces, float).reshape(-1, 2, 2)


def cross(first: Floats, second: Floats) -> Floats:
    """The vertical part of first × second: positive if `second` points to the left of `first`."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _surfaces(grid: OccupancyMap) -> Floats:
    """The sides between occupied cells and others, with those in one line joined."""
    padded = np.pad(grid.occupied, 1)
    along_x, along_y = _runs(padded[1:] != padded[:-1]), _runs((padded[:, 1:] != padded[:, :-1]).T)
    return grid.origin.to_world(np.concatenate((along_x, along_y[..., ::-1])) * grid.resolution)


def _runs(sides: Bools) -> Floats:
    """Each run of true entries in a row, as two ends of (column, row). The outer columns are padding."""
    rows, columns = np.nonzero(sides[:, 1:] != sides[:, :-1])
    return np.column_stack((columns, rows)).reshape(-1, 2, 2).astype(float)


def _known_free(grid: OccupancyMap, points: Floats) -> Bools:
    cells = np.floor(grid.origin.to_local(points) / grid.resolution).astype(int)
    free = ((cells >= 0) & (cells < grid.cells.shape[::-1])).all(axis=1)
    columns, rows = cells[free].T
    free[free] = (grid.cells[rows, columns] >= 0) & ~grid.occupied[rows, columns]
    return np.asarray(free)
