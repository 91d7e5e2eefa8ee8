"""The static surfaces that a sensor has seen, as a bounded set of points."""

from __future__ import annotations

from typing import Any

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.inputs.static_world.alignment import nearest_lines
from dmot_ros.inputs.static_world.free_space import View

_MISSES_TO_ERASE = 3
"""A point is gone once this many views in a row have seen something behind it."""
_LEAST_CAPACITY, _SCANS_OF_CAPACITY = 10_000, 4
"""The points that are kept: about a kilometre of wall, or as many as four of the sensor's scans have."""
_LINE_POINTS, _IN_LINE = 6, 0.05
"""A surface's line is fitted to so many points, and a return within so many metres of it is on it."""

_POINT = np.dtype([("at", float, 3), ("absence", float), ("seen", float), ("faint", bool)])
"""A point is erased when its `absence` reaches one. A `faint` one has been missed and then seen again, as a
dark surface or a thin chair leg is."""


class Surfaces:
    """Points on walls and furniture, in the frame of the static world."""

    def __init__(self, axes: int, memory: float) -> None:
        """A surface that gives no return, with nothing seen behind it, is kept for `memory` seconds."""
        self._axes, self._memory = axes, memory
        self._points = np.zeros(0, _POINT)
        self.tree: Any = None
        """A k-d tree of the points' first `axes` coordinates, or None while there are no points."""

    def __len__(self) -> int:
        return len(self._points)

    def nearest(self, points: Floats, margins: Floats) -> Ints:
        """The index of the static point within each point's margin, or -1."""
        if self.tree is None or not len(points):
            return np.full(len(points), -1)
        distances, nearest = self.tree.query(points[:, : self._axes], distance_upper_bound=margins.max())
        return np.where(distances <= margins, nearest, -1)

    def continued_by(self, points: Floats) -> Bools:
        """Which points lie on the straight continuation of a nearby surface. In 3-D, none is taken to."""
        if self.tree is None or self._axes != 2 or not len(points):
            return np.zeros(len(points), bool)
        in_line, centres, normals, flatness = nearest_lines(self.tree, points[:, :2], _LINE_POINTS)
        offsets = np.abs(((points[in_line, :2] - centres) * normals).sum(axis=1))
        in_line[in_line] = (offsets < _IN_LINE) & (flatness > 0.5)
        return np.asarray(in_line)

    def observe(self, view: View, confirmed: Ints, now: float, elapsed: float) -> Floats:
        """Count a view for or against each point, and return the points that it shows to be vacated."""
        points = self._points
        ranges, gaps = view.compare(points["at"])
        missed = (gaps > 1) & (np.isfinite(gaps) | (ranges < view.reach))
        missed[confirmed] = False
        is_certain = np.isfinite(gaps) & ~points["faint"]
        points["absence"] += missed * np.where(is_certain, 1 / _MISSES_TO_ERASE, elapsed / self._memory)
        points["faint"][confirmed] |= points["absence"][confirmed] > 0
        points["absence"][confirmed], points["seen"][confirmed] = 0.0, now
        # A surface at the limit of the range also gives no return, so only a return behind it counts.
        vacated: Floats = points["at"][missed & is_certain]
        return vacated

    def extend(self, added: Floats, faint: Bools, now: float, scan_size: int) -> None:
        """Add points, and drop those that are gone or, beyond the capacity, were seen longest ago."""
        from scipy.spatial import cKDTree  # SciPy is slow to import, and most sensors have no raw returns.

        stays = self._points["absence"] < 1 - 1e-9
        if stays.all() and not len(added):
            return
        new = np.zeros(len(added), _POINT)
        new["at"], new["seen"], new["faint"] = added, now, faint
        points = np.concatenate((self._points[stays], new))
        if len(points) > (capacity := max(_LEAST_CAPACITY, _SCANS_OF_CAPACITY * scan_size)):
            points = points[points["seen"].argsort(kind="stable")[-capacity:]]
        self._points, self.tree = points, None
        if len(points):
            self.tree = cKDTree(
                points["at"][:, : self._axes].copy(), balanced_tree=False, compact_nodes=False
            )
