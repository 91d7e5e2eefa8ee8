"""Clusters raw returns into one point for each object."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import (
    Bools,
    Floats,
    Ints,
    group_sum,
    near_pairs,
    no_ints,
    numbered,
    run_starts,
    squared_distances,
)
from dmot_ros.graphs import connected_components

_DISTANCE, _MIN_POINTS = 0.3, 2
"""The defaults of `cluster.distance`, in metres, and of `cluster.min_points`."""
PERSON_SIZE = 0.6
"""The default size of a laser's objects in metres, at which a person's two legs are one detection."""
_SPREAD = 1.25
"""Noise and a walker's stride spread an object's returns over this many times its size. It is empirical."""
_WALL_IN_OBJECTS = 5
"""A chain of returns that is as long as this many objects is a wall. The number is empirical."""
_ANGLES = np.arange(8) * np.pi / 4
_DIRECTIONS = np.array((np.cos(_ANGLES), np.sin(_ANGLES)))
"""Extents are measured along these directions. The largest is within 8% of the true diameter."""
_CELL_BITS = 21
"""A voxel's key has this many bits for each axis, so that three axes fit into 64 bits."""
_HALF_RASTER = 256
"""The raster in which walls are found reaches this many pixels from the median return."""
_FEW_CELLS = 150
"""For up to this many cells, comparing all pairs is faster than a k-d tree and a sparse graph."""
_PRIME = 15_485_863
"""This prime exceeds any number of points n, so its multiples modulo n are a fixed shuffle."""


class Cells(NamedTuple):
    """Returns that are downsampled on a voxel grid, which bounds the number of their neighbours."""

    means: Floats
    """The mean of the rows in each cell, which begin with x, y and z."""
    counts: Ints
    probes: Floats
    """The x, y and z of one return in each cell. Unlike the mean, it surely lies on a surface."""

    def take(self, which: Bools | Ints) -> Cells:
        return Cells(self.means[which], self.counts[which], self.probes[which])


class Clusters(NamedTuple):
    means: Floats
    counts: Ints
    """The number of returns in each cluster."""
    labels: Ints
    """The cluster of each cell, or -1 for a cell in a chain that is wider than `max_size`."""

    @property
    def sizes(self) -> Ints:
        """The number of cells in each cluster."""
        return np.bincount(self.labels + 1)[1:]

    def shares(self, flags: Bools) -> Floats:
        """The share of each cluster's cells that have a flag."""
        return np.bincount(self.labels + 1, flags)[1:] / self.sizes

    def members(self, flags: Bools) -> Bools:
        """Which cells belong to a cluster that has a flag."""
        return np.append(flags, False)[self.labels]


class Clustering(NamedTuple):
    """Euclidean clustering.

    Single linkage finds chains of returns, which are then split and merged until each is as wide as an
    object.
    """

    axes: int
    distance: float
    """The largest distance between two neighbouring returns of a chain."""
    min_points: int
    max_size: float
    """A chain that is wider than this is a wall."""
    cut_above: float
    """A cluster that is wider than this is split."""
    join_up_to: float
    """Clusters are merged while together they are no wider than this."""

    @staticmethod
    def of(settings: Mapping[str, Any], object_size: float | None, axes: int) -> Clustering | None:
        """The clustering that a sensor's `input` section asks for, or None if each point is a detection."""
        kind, section = settings["type"].rpartition("/")[2], settings.get("cluster", {})
        is_grouped = kind == "LaserScan" or (object_size and kind in ("PointCloud2", "RadarScan"))
        if "cluster" not in settings and not is_grouped:
            return None
        min_points = section.get("min_points", _MIN_POINTS if kind == "LaserScan" or section else 1)
        if object_size:
            distance = section.get("distance", object_size / 2)
            max_size = section.get("max_size", _WALL_IN_OBJECTS * object_size)
            return Clustering(axes, distance, min_points, max_size, *[_SPREAD * object_size] * 2)
        join_up_to = _SPREAD * PERSON_SIZE if kind == "LaserScan" and "distance" not in section else 0.0
        max_size = section.get("max_size", np.inf)
        return Clustering(axes, section.get("distance", _DISTANCE), min_points, max_size, np.inf, join_up_to)

    @property
    def width(self) -> float:
        """The width over which one object's returns spread. By default it is that of a person."""
        return self.cut_above if np.isfinite(self.cut_above) else _SPREAD * PERSON_SIZE

    @property
    def wall_length(self) -> float:
        """The length from which a chain of returns is more likely a wall than objects side by side."""
        return max(2 * self.width, self.max_size / 2 if np.isfinite(self.max_size) else 0.0)

    def thinned(self, rows: Floats) -> Cells:
        """Downsample returns, whose rows begin with x, y and z, on a voxel grid."""
        if not len(rows):
            return Cells(rows, no_ints(), rows[:, :3])
        cell_of = _grid_cells(rows[:, : self.axes], min(self.distance, self.cut_above) / 4)
        counts = np.bincount(cell_of)
        sums = np.column_stack([np.bincount(cell_of, column) for column in rows.T])
        # A driver orders its points by ring, so the last of each cell would always be its top or its foot.
        shuffled, chosen = np.arange(len(rows)) * _PRIME % len(rows), np.zeros(len(counts), np.int64)
        chosen[cell_of[shuffled]] = shuffled
        return Cells(sums / counts[:, None], counts, rows[chosen, :3])

    def in_walls(self, cells: Cells) -> Bools:
        """Return which cells lie in chains as long as a wall, by connected components on a raster."""
        from scipy import ndimage

        if not len(cells.counts):
            return np.zeros(0, bool)
        pixels = np.floor(cells.means[:, :2].T / self.distance)
        pixels -= np.partition(pixels, pixels.shape[1] // 2)[:, pixels.shape[1] // 2, None]
        is_near = np.abs(pixels).max(axis=0) <= _HALF_RASTER
        pixels = np.where(is_near, pixels, 0).astype(np.int64)
        rows, columns = pixels - pixels.min(axis=1, keepdims=True)
        raster = np.zeros((rows.max() + 1, columns.max() + 1), bool)
        raster[rows[is_near], columns[is_near]] = True
        chains, _ = ndimage.label(raster, np.ones((3, 3)))
        boxes = ndimage.find_objects(chains)
        diagonals = np.array([0, *(math.hypot(x.stop - x.start, y.stop - y.start) for x, y in boxes)])
        is_wall: Bools = is_near & (diagonals[chains[rows, columns]] * self.distance > 2 * self.wall_length)
        return is_wall

    def clusters(self, cells: Cells) -> Clusters:
        """Cluster the cells. `min_points` is not applied here."""
        all_labels = np.full(len(cells.counts), -1)
        if not len(all_labels):
            return Clusters(cells.means, cells.counts, all_labels)
        labels = _chains(cells.means[:, : self.axes], self.distance)
        outlines = _outlines(cells, labels)
        widths = _widths(outlines).max(axis=1)
        fits = widths[labels] <= self.max_size
        if not fits.any():
            return Clusters(cells.means[:0], cells.counts[:0], all_labels)
        if widths.max() > min(self.max_size, self.cut_above):
            cells = cells.take(fits)
            labels = _cut(cells, _renumbered(labels[fits]), self.cut_above)
            outlines = _outlines(cells, labels)
        if self.join_up_to and len(outlines) > 1:
            labels = self._joined(outlines, _means(cells, labels)[:, : self.axes])[labels]
        all_labels[fits] = labels
        return Clusters(_means(cells, labels), np.bincount(labels, cells.counts).astype(np.int64), all_labels)

    def _joined(self, outlines: Floats, centres: Floats) -> Ints:
        """Complete linkage: join neighbours while together they are one object wide, the tightest first."""
        first, second = near_pairs(centres, np.full(centres.shape, self.join_up_to), centres)
        widths = _widths(np.maximum(outlines[first], outlines[second])).max(axis=1)
        candidates = np.flatnonzero((first < second) & (widths <= self.join_up_to))
        group_of = list(range(len(outlines)))

        def group(label: int) -> int:
            while group_of[label] != label:
                label = group_of[label]
            return label

        for pair in candidates[widths[candidates].argsort(kind="stable")]:
            one, other = group(first[pair]), group(second[pair])
            union = np.maximum(outlines[one], outlines[other])
            if _widths(union).max() <= self.join_up_to:
                outlines[one], group_of[other] = union, one
        return _renumbered(np.array([group(label) for label in range(len(outlines))]))


def widths_of(cells: Cells, clusters: Clusters) -> Floats:
    """How wide each cluster is, seen from above."""
    if not len(clusters.counts):
        return np.zeros(0)
    is_member = clusters.labels >= 0
    widths: Floats = _widths(_outlines(cells.take(is_member), clusters.labels[is_member])).max(axis=1)
    return widths


def _grid_cells(points: Floats, side: float) -> Ints:
    """Number the cells of a grid that hold points, and give each point's number."""
    middle = np.floor(points[points[:, 0].argpartition(len(points) // 2)[len(points) // 2]] / side)
    keys = np.zeros(len(points), np.int64)
    for axis in range(points.shape[1]):
        index = np.floor(points[:, axis] / side) - middle[axis] + 2 ** (_CELL_BITS - 1)
        keys = (keys << _CELL_BITS) | np.clip(index, 0, 2**_CELL_BITS - 1).astype(np.int64)
    return numbered(keys)[1]


def _chains(points: Floats, distance: float) -> Ints:
    """A label for each point, shared along every chain of steps no longer than `distance`."""
    if len(points) <= _FEW_CELLS:
        linked, labels = squared_distances(points, points) <= distance**2, np.arange(len(points))
        while ((lowest := np.where(linked, labels, len(labels)).min(axis=1)) != labels).any():
            labels = lowest[lowest]
        return _renumbered(labels)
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
    """The width of each outline along the first half of the directions."""
    half = len(_ANGLES) // 2
    return outlines[..., :half] + outlines[..., half:]


def _means(cells: Cells, labels: Ints) -> Floats:
    counts = np.bincount(labels, cells.counts)
    return group_sum(labels, cells.means * cells.counts[:, None], len(counts)) / counts[:, None]


def _renumbered(labels: Ints) -> Ints:
    """The labels numbered from zero, without gaps."""
    numbers: Ints = np.cumsum(np.bincount(labels) > 0) - 1
    return numbers[labels]
