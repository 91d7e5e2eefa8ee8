"""What the map says of a sensor's returns: which lie on walls, stand in the open, or are reflections."""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.inputs.static_world.alignment import applied, correction, error_of
from dmot_ros.inputs.static_world.free_space import margin
from dmot_ros.inputs.static_world.map_matching import LARGEST_ERROR, Match, match_scan, on_walls
from dmot_ros.inputs.static_world.mirrors import reflections
from dmot_ros.inputs.transforms import inverse
from dmot_ros.models.geometry import level_length

PlacedMap = tuple[OccupancyMap, Floats]
"""A map, and the transform from the network's frame to its own."""

_AROUND = np.array(((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)))[:, None]
"""The offsets of a point and its four neighbours, in margins."""


class MapPrior:
    """Classifies returns, in the network's frame, by the map. Without a map that fits, it flags none."""

    def __init__(self) -> None:
        self._grid: OccupancyMap | None = None
        self._match = Match(np.zeros(3))
        self._from_world: Floats | None = None
        """The transform from the static world's frame to the map's, as it was last matched."""
        self._to_map: Floats = np.eye(4)
        self._sensor: Floats = np.zeros(2)

    @property
    def fails(self) -> bool:
        return self._match.fails

    def is_new(self, walls: PlacedMap) -> bool:
        return walls[0] is not self._grid

    def match(
        self, walls: PlacedMap, points: Floats, origin: Floats, to_world: Floats, is_wall: Bools
    ) -> None:
        """Match a scan to the map. Its returns that are `is_wall` judge the fit."""
        self._grid, stated = walls
        sensor = applied(stated, origin)
        start: Floats = np.zeros(3)
        if self._from_world is not None:
            start = error_of(self._from_world @ to_world @ inverse(stated), sensor)
        start = start if (np.abs(start) <= LARGEST_ERROR).all() else np.zeros(3)
        self._match = match_scan(self._grid, applied(stated, points)[:, :2], sensor[:2], is_wall, start)
        self._from_world = correction(self._match.error, sensor) @ stated @ inverse(to_world)
        self.carry(origin, to_world)

    def carry(self, origin: Floats, to_world: Floats) -> None:
        """Place a scan by the last match, which holds as long as the static world's frame does not drift."""
        if self._from_world is not None:
            self._to_map = self._from_world @ to_world
            self._sensor = self._on_map(origin)

    def explains(self, points: Floats) -> Bools:
        if self._grid is None or self.fails:
            return np.zeros(len(points), bool)
        return on_walls(self._grid, self._on_map(points), self._sensor)

    def is_open(self, points: Floats) -> Bools:
        """Which points lie among free cells. One beside unknown cells may be on an unmapped wall."""
        if self._grid is None or not self._match.is_good:
            return np.zeros(len(points), bool)
        points = self._on_map(points)
        margins = self._grid.resolution / 2 + margin(level_length(points - self._sensor))
        return np.asarray(self._grid.is_free(points + _AROUND * margins[:, None]).all(axis=0))

    def reflections(self, centres: Floats, points: Floats, width: float) -> Bools:
        """Which objects of a scan with these returns are seen in a mirror."""
        if self._grid is None or self.fails or not len(centres):
            return np.zeros(len(centres), bool)
        return reflections(self._grid, self._on_map(centres), self._on_map(points), self._sensor, width)

    def _on_map(self, points: Floats) -> Floats:
        return applied(self._to_map, points)[..., :2]
