"""Free space, as the range images of a sensor's recent scans."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_min
from dmot_ros.inputs.readers.reading import Beams
from dmot_ros.models.geometry import length, level_length

_PIXEL = math.radians(1)
"""The side of a pixel, unless a laser's beams are farther apart. Three pixels span the 2° between the rings
of a 16-beam lidar."""
_VIEWS = 12
_NEAR_ENOUGH = 2.0
"""A thing that two beams hit now could have slipped between the beams of a scan from twice as far."""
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
        self.origin, self._is_planar = origin, beams is not None
        self._columns = math.ceil(math.tau / max(_PIXEL, beams.step if beams else 0.0))
        rows = 1 if self._is_planar else math.ceil(math.pi / _PIXEL) + 1
        ranges, pixels = self._project(points - origin)
        image = group_min(pixels, ranges, rows * self._columns).reshape(rows, self._columns)
        covered = np.isfinite(image)
        self.longest_range = float(ranges.max(initial=0.0))
        self.reach = beams.reach if beams else self.longest_range
        if beams is None:
            covered = _span(covered.any(axis=1))[:, None] & _circular_span(covered.any(axis=0))
        else:
            covered[0, self._project(beams.directions)[1]] = True
            # On a turning sensor the beams spread out, and now and then skip a pixel.
            covered |= np.roll(covered, 1, axis=1) & np.roll(covered, -1, axis=1)
        image = np.minimum(image, np.minimum(np.roll(image, 1, axis=1), np.roll(image, -1, axis=1)))
        if not self._is_planar:
            image = np.minimum(image, np.minimum(np.roll(image, 1, axis=0), np.roll(image, -1, axis=0)))
        covered &= np.roll(covered, 1, axis=1) & np.roll(covered, -1, axis=1)
        self._image = np.where(covered, image, 0.0).ravel()

    def compare(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's range, and how much farther the view saw in its direction, in margins."""
        ranges, pixels = self._project(points - self.origin)
        return ranges, (self._image[pixels] - ranges) / margin(ranges)

    def _project(self, rays: Floats) -> tuple[Floats, Ints]:
        """The length and the pixel of each ray. Single precision makes the arc tangents twice as fast."""
        rays = rays.astype(np.float32)
        level = level_length(rays)
        turns = np.arctan2(rays[:, 1], rays[:, 0]) / math.tau + 1
        columns = (turns * self._columns + 0.5).astype(np.int64) % self._columns
        if self._is_planar:
            return level, columns
        rows = ((np.arctan2(rays[:, 2], level) + math.pi / 2) / _PIXEL + 0.5).astype(np.int64)
        return np.sqrt(level**2 + rays[:, 2] ** 2), rows * self._columns + columns


class FreeSpace:
    """The last few views. They need no grid, so they serve at any range and however far the sensor goes."""

    def __init__(self, moves: bool) -> None:
        self.views: deque[View] = deque(maxlen=_VIEWS)
        self._moves = moves

    def contains(self, points: Floats, origin: Floats) -> Bools:
        """Which returns of a sensor at `origin` lie where earlier views saw through."""
        if not (self.views and len(points)):
            return np.zeros(len(points), bool)
        ranges, gaps = np.array([view.compare(points) for view in self.views]).swapaxes(0, 1)
        # A sensor that drives towards a surface gets no return from it until it is near enough.
        reaches = [_RELIABLE_REACH * view.longest_range if self._moves else view.reach for view in self.views]
        is_reliable = np.isfinite(gaps) | (ranges < np.array(reaches)[:, None])
        is_reliable &= ranges <= _NEAR_ENOUGH * length(points - origin)
        through, hits = ((gaps > 1) & is_reliable).sum(axis=0), (np.abs(gaps) <= 1).sum(axis=0)
        is_free: Bools = through >= np.maximum(min(2, len(self.views)), 2 * hits)
        return is_free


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
