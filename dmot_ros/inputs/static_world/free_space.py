"""Free space, as the range images of a sensor's recent scans."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmot_ros.arrays import Bools, Floats, Ints, group_min
from dmot_ros.inputs.readers.reading import Beams
from dmot_ros.models.geometry import length

_ROWS, _COLUMNS, _PIXEL = 181, 360, math.radians(1)
"""Three pixels span the 2° between the rings of a 16-beam lidar."""
_VIEWS = 12
"""This many past views are kept."""
_NEAR_ENOUGH = 2.0
"""A view is trusted up to this multiple of a return's present range.

From farther away, a thin object could have fallen between its beams.
"""
_RELIABLE_REACH = 0.9
"""The share of a moving sensor's longest range within which a beam without a return shows free space."""


def margin(ranges: Floats) -> Floats:
    """How far a return may lie from its surface, by noise, the beam's width and the error of the pose.

    The figures are empirical, for indoor lidars.
    """
    return 0.12 + 0.01 * ranges


class View:
    """A range image around the sensor, in azimuth and elevation. That of a laser has a single row.

    A pixel holds the nearest return in it or in a neighbour, so that a beam which grazes an edge shows no
    free space. It is infinite where the beams met nothing, and zero outside the field of view.
    """

    def __init__(self, origin: Floats, points: Floats, beams: Beams | None) -> None:
        """The sensor's position, its returns and its empty beams are in one level frame."""
        shape = (1 if beams else _ROWS, _COLUMNS)
        ranges, pixels = _project(points.T - origin[:, None], shape[0])
        image = group_min(pixels, ranges, shape[0] * _COLUMNS).reshape(shape)
        covered = np.isfinite(image)
        spread = 1
        if beams is None:
            covered = _span(covered.max(axis=1))[:, None] & _circular_span(covered.max(axis=0))
            image = _least_nearby(image.T, 1).T
        else:
            covered[0, _project(beams.directions.T, 1)[1]] = True
            spread = min(math.ceil(beams.step / _PIXEL - 0.01), _COLUMNS // 4) or 1
            covered = ~_least_nearby(~covered, spread)  # This fills the pixels between two beams.
        self.image = np.where(_least_nearby(covered, spread + 1), _least_nearby(image, spread), 0)
        self.origin, self.longest_range = origin, float(ranges.max(initial=0.0))
        self.reach = beams.reach if beams else self.longest_range
        """How far a beam without a return shows free space."""

    def compare(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's range, and how much farther the view saw in its direction, in margins."""
        ranges, pixels = _project(points.T - self.origin[:, None], len(self.image))
        return ranges, (self.image.take(pixels) - ranges) / margin(ranges)


class FreeSpace:
    """The last few views. They need no grid, so they serve at any range and however far the sensor goes."""

    def __init__(self, moves: bool) -> None:
        self._moves, self._added = moves, 0
        self._images: Floats = np.zeros((_VIEWS, 0, 0), np.float32)
        self._origins, self._reaches = np.zeros((3, _VIEWS, 1)), np.zeros((_VIEWS, 1))

    def __len__(self) -> int:
        return min(self._added, _VIEWS)

    def add(self, view: View) -> None:
        """Keep a view, in place of the oldest."""
        if not self._added:
            self._images = np.zeros((_VIEWS, *view.image.shape), np.float32)
        slot, self._added = self._added % _VIEWS, self._added + 1
        self._images[slot], self._origins[:, slot, 0] = view.image, view.origin
        # A sensor that drives towards a surface gets no return from it until it is near enough.
        self._reaches[slot] = _RELIABLE_REACH * view.longest_range if self._moves else view.reach

    def contains(self, points: Floats, origin: Floats) -> Bools:
        """Which returns of a sensor at `origin` lie where earlier views mostly saw through."""
        if not (len(self) and len(points)):
            return np.zeros(len(points), bool)
        ranges, pixels = _project(points.T[:, None] - self._origins[:, : len(self)], self._images.shape[1])
        seen = self._images.take(pixels + self._images[0].size * np.arange(len(self))[:, None])
        gaps = (seen - ranges) / margin(ranges)
        is_reliable = np.isfinite(gaps) | (ranges < self._reaches[: len(self)])
        is_reliable &= ranges <= _NEAR_ENOUGH * length(points - origin)
        through, hits = ((gaps > 1) & is_reliable).sum(axis=0), (np.abs(gaps) <= 1).sum(axis=0)
        # Two views must agree, unless only one had the place in its field of view.
        is_free: Bools = through >= np.maximum(np.where((seen > 0).sum(axis=0) > 1, 2, 1), 2 * hits)
        return is_free


def _project(rays: Floats, rows: int) -> tuple[Floats, Ints]:
    """The length and the pixel of rays (3, ...). Single precision makes the arc tangents twice as fast."""
    x, y, z = rays.astype(np.float32)
    level = np.sqrt(x * x + y * y)
    columns = (np.arctan2(y, x) / _PIXEL + (_COLUMNS + 0.5)).astype(np.int32) % _COLUMNS
    if rows == 1:
        return level, columns
    elevations = (np.arctan2(z, level) / _PIXEL + _ROWS / 2).astype(np.int32)
    return np.sqrt(level * level + z * z), elevations * _COLUMNS + columns


def _least_nearby(image: NDArray[Any], spread: int) -> NDArray[Any]:
    """The least value within `spread` pixels along each row, which closes in a circle."""
    padded = np.concatenate((image[:, -spread:], image, image[:, :spread]), axis=1)
    return reduce(np.minimum, (padded[:, shift : shift + image.shape[1]] for shift in range(2 * spread + 1)))


def _span(flags: Bools) -> Bools:
    """True from the first true flag to the last."""
    inside: Bools = np.maximum.accumulate(flags) & np.maximum.accumulate(flags[::-1])[::-1]
    return inside


def _circular_span(flags: Bools) -> Bools:
    """True on the shortest arc that holds all true flags."""
    where = np.flatnonzero(flags)
    if not len(where):
        return flags
    after_gap = where[np.diff(where, prepend=where[-1] - len(flags)).argmax()]
    return np.roll(_span(np.roll(flags, -after_gap)), after_gap)
