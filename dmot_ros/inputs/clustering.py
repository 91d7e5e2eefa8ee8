"""From raw returns to one point for each object."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import (
    Bools,
    Floats,
    Ints,
    group_sum,
    near_pairs,
    no_floats,
    numbered,
    run_starts,
)
from dmot_ros.graphs import connected_components

_DISTANCE, _MIN_POINTS = 0.3, 2
PERSON_SIZE = 0.6
"""The size of a laser's objects if nothing says, so that a person's two legs are one detection."""
_SLACK = 1.25
"""Returns spread wider than their object's size, by noise and by a walker's stride."""
_STRUCTURE = 5
"""A chain of returns as long as this many objects is a wall."""
_ANGLES = np.arange(8) * np.pi / 4
_DIRECTIONS = np.array((np.cos(_ANGLES), np.sin(_ANGLES)))
"""The widest extent along these is within 8% of the diameter."""
_CELL_BITS = 21


class Cells(NamedTuple):
    """Returns, thinned to one row for each small cell, which bounds the number of their neighbours."""

    means: Floats
    """Of the rows in each cell, which begin with x, y and z."""
    counts: Ints

    def take(self, which: Bools) -> Cells:
        return Cells(self.means[which], self.counts[which])


class Clusters(NamedTuple):
    means: Floats
    counts: Ints
    widths: Floats
    in_walls: int
    """How many returns lay in chains that are as long as a wall."""


class Clustering(NamedTuple):
    """Single linkage finds chains of returns. These are cut and joined until each is as wide as an object."""

    axes: int
    distance: float
    """Between the links of a chain."""
    min_points: int
    max_size: float
    """Of a chain."""
    cut_above: float
    join_up_to: float

    @staticmethod
    def of(settings: Mapping[str, Any], object_size: float | None, axes: int) -> Clustering | None:
        """From a sensor's `input`; None if each of its points is a detection."""
        kind, section = settings["type"].rpartition("/")[2], settings.get("cluster", {})
        is_grouped = kind == "LaserScan" or (object_size and kind in ("PointCloud2", "RadarScan"))
        if "cluster" not in settings and not is_grouped:
            return None
        min_points = section.get("min_points", _MIN_POINTS if kind == "LaserScan" or section else 1)
        if object_size:
            distance = section.get("distance", object_size / 2)
            max_size = section.get("max_size", _STRUCTURE * object_size)
            return Clustering(axes, distance, min_points, max_size, *[_SLACK * object_size] * 2)
        join_up_to = _SLACK * PERSON_SIZE if kind == "LaserScan" and "distance" not in section else 0.0
        max_size = section.get("max_size", np.inf)
        return Clustering(axes, section.get("distance", _DISTANCE), min_points, max_size, np.inf, join_up_to)

    def thinned(self, rows: Floats) -> Cells:
        if not len(rows):
            return Cells(rows, np.zeros(0, np.int64))
        side = min(self.distance, self.cut_above) / 4
        middle = np.floor(rows[rows[:, 0].argpartition(len(rows) // 2)[len(rows) // 2]] / side)
        keys = np.zeros(len(rows), np.int64)
        for axis in range(self.axes):
            index = np.floor(rows[:, axis] / side) - middle[axis] + 2 ** (_CELL_BITS - 1)
            keys = (keys << _CELL_BITS) | np.clip(index, 0, 2**_CELL_BITS - 1).astype(np.int64)
        cell_of = numbered(keys)[1]
        counts = np.bincount(cell_of)
        sums = np.column_stack([np.bincount(cell_of, column) for column in rows.T])
        return Cells(sums / counts[:, None], counts)

    def clusters(self, cells: Cells) -> Clusters:
        if not len(cells.counts):
            return Clusters(cells.means, cells.counts, no_floats(), 0)
        labels = _chains(cells.means[:, : self.axes], self.distance)
        widths = _widths(_outlines(cells, labels)).max(axis=1)[labels]
        in_walls = int(cells.counts[widths > _STRUCTURE * max(self.join_up_to / _SLACK, PERSON_SIZE)].sum())
        fits = widths <= self.max_size
        cells, labels = cells.take(fits), _renumbered(labels[fits])
        if not len(labels):
            return Clusters(cells.means, cells.counts, no_floats(), in_walls)
        labels = _cut(cells, labels, self.cut_above)
        if self.join_up_to:
            labels = self._joined(cells, labels)
        counts = np.bincount(labels, cells.counts).astype(np.int64)
        kept, widths = counts >= self.min_points, _widths(_outlines(cells, labels)).max(axis=1)
        return Clusters(_means(cells, labels)[kept], counts[kept], widths[kept], in_walls)

    def _joined(self, cells: Cells, labels: Ints) -> Ints:
        """Complete linkage: join neighbours while together they are one object wide, the tightest first."""
        outlines, centres = _outlines(cells, labels), _means(cells, labels)[:, : self.axes]
        first, second = near_pairs(centres, np.full(centres.shape, self.join_up_to), centres)
        widths = _widths(np.maximum(outlines[first], outlines[second])).max(axis=1)
        candidates = np.flatnonzero((first < second) & (widths <= self.join_up_to))
        group_of = list(range(len(centres)))

        def group(label: int) -> int:
            while group_of[label] != label:
                label = group_of[label]
            return label

        for pair in candidates[widths[candidates].argsort(kind="stable")]:
            one, other = group(first[pair]), group(second[pair])
            union = np.maximum(outlines[one], outlines[other])
            if _widths(union).max() <= self.join_up_to:
                outlines[one], group_of[other] = union, one
        return _renumbered(np.array([group(label) for label in range(len(centres))]))[labels]


def _chains(points: Floats, distance: float) -> Ints:
    """A label for each point, shared along every chain of steps no longer than `distance`."""
    # SciPy takes longer to import than a recording takes to read, and most sensors do without it here.
    from scipy.spatial import cKDTree

    one, other = cKDTree(points, balanced_tree=False).query_pairs(distance, output_type="ndarray").T
    return _renumbered(connected_components(one, other, len(points)))


def _cut(cells: Cells, labels: Ints, limit: float) -> Ints:
    """Bisecting k-means: halve each group that is wider than `limit` across its length, until none is."""
    while True:
        outlines = _outlines(cells, labels)
        widths = _widths(outlines)
        is_wide = widths.max(axis=1) > limit
        if not is_wide.any():
            return labels
        groups, lengthwise = np.arange(len(widths)), widths.argmax(axis=1)
        along = (cells.means[:, :2] * _DIRECTIONS.T[lengthwise[labels]]).sum(axis=1)
        cuts = outlines[groups, lengthwise] - widths[groups, lengthwise] / 2
        for _ in range(3):  # Each round moves the cut to halfway between the two sides' means.
            sides = 2 * labels + (is_wide[labels] & (along > cuts[labels]))
            weights = np.bincount(sides, cells.counts, 2 * len(groups))
            means = np.bincount(sides, cells.counts * along, 2 * len(groups)) / np.maximum(weights, 1)
            cuts = means.reshape(-1, 2).mean(axis=1)
        labels = _renumbered(sides)
        if labels.max() < len(groups):  # Only rounding made them wide.
            return labels


def _outlines(cells: Cells, labels: Ints) -> Floats:
    """How far each group reaches in each of the directions, seen from above."""
    order = labels.argsort(kind="stable")
    starts = run_starts(labels[order]).nonzero()[0]
    outlines: Floats = np.maximum.reduceat(cells.means[order, :2] @ _DIRECTIONS, starts)
    return outlines


def _widths(outlines: Floats) -> Floats:
    """Along the first half of the directions."""
    half = len(_ANGLES) // 2
    return outlines[..., :half] + outlines[..., half:]


def _means(cells: Cells, labels: Ints) -> Floats:
    counts = np.bincount(labels, cells.counts)
    return group_sum(labels, cells.means * cells.counts[:, None], len(counts)) / counts[:, None]


def _renumbered(labels: Ints) -> Ints:
    """Without gaps."""
    numbers: Ints = np.cumsum(np.bincount(labels) > 0) - 1
    return numbers[labels]
