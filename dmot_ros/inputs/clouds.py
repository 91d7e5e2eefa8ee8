"""Raw points: unpacking a PointCloud2, a laser's static background, and clustering."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, group_max, group_sum

_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_MOST_POINTS = 5_000_000


def cloud_fields(cloud: Any, names: Sequence[str]) -> Floats:
    """The named fields of a PointCloud2, (points, names). A cloud without z is flat."""
    count = cloud.height * cloud.width
    if count > min(len(cloud.data), _MOST_POINTS):
        raise ValueError(f"{count} points in {len(cloud.data)} bytes; the limit is {_MOST_POINTS} points")
    fields = {field.name: field for field in cloud.fields}
    values = np.zeros((count, len(names)))
    for column, name in enumerate(names if count else ()):
        if field := fields.get(name):
            kind = (">" if cloud.is_bigendian else "<") + _FIELD_TYPES[field.datatype]
            strides = (max(cloud.row_step, cloud.width * cloud.point_step), cloud.point_step)
            shape = (cloud.height, cloud.width)
            values[:, column] = np.ndarray(shape, kind, cloud.data, field.offset, strides).ravel()
        elif name != "z":
            raise ValueError(f"the cloud has no field {name!r}, only {', '.join(list(fields)[:12])}")
    return values


class Background:
    """What each beam of a fixed scanner sees when nothing is in its way."""

    _REVEAL = 1.0
    """Seconds for which a beam must see farther, so that a wall which flickers stays background."""

    def __init__(self, settling_time: float) -> None:
        self._settling_time = settling_time
        no_beams: Floats = np.zeros(0)
        self._ranges = self._candidates = self._nearer_for = self._farther_for = no_beams
        self._stamp = 0

    def foreground(self, ranges: Floats, stamp: int) -> Bools:
        """Learn from a scan, in which no return is infinite, and say which beams hit something new."""
        if len(ranges) != len(self._ranges):
            self._ranges, self._candidates = ranges.copy(), ranges.copy()
            self._nearer_for, self._farther_for = np.zeros((2, len(ranges)))
        elapsed, self._stamp = min(max((stamp - self._stamp) / SECOND, 0.0), self._REVEAL / 2), stamp
        nearer, farther = _before(ranges, self._ranges), _before(self._ranges, ranges)
        steady = nearer & ~_before(ranges, self._candidates) & ~_before(self._candidates, ranges)
        # Someone who passes in front of a parked thing only delays its settling.
        self._nearer_for = np.maximum(self._nearer_for + np.where(steady, elapsed, -elapsed), 0)
        self._candidates = np.where(self._nearer_for > 0, self._candidates, ranges)
        self._farther_for = np.where(farther, self._farther_for + elapsed, 0)
        settled = (self._nearer_for >= self._settling_time) | (self._farther_for >= self._REVEAL)
        self._ranges[settled], self._nearer_for[settled] = ranges[settled], 0
        # At an edge, a beam may see its neighbour's background.
        padded = np.concatenate(([np.inf], self._ranges, [np.inf]))
        return _before(ranges, np.minimum(self._ranges, np.minimum(padded[:-2], padded[2:])))


def _before(near: Floats, far: Floats) -> Bools:
    """Nearer by more than a scanner's noise."""
    return 1.02 * near + 0.1 < far


def cluster_means(values: Floats, settings: Mapping[str, Any]) -> Floats:
    """The mean row of each cluster that is kept. The first two columns are x and y."""
    if not len(values):
        return values
    labels = _linked(values[:, :2], settings["distance"])
    sizes = np.bincount(labels)
    kept = sizes >= settings["min_points"]
    if "max_size" in settings:
        # The widest of four directions is within 8% of the diameter.
        angles = np.arange(4) * np.pi / 4
        for along in (values[:, :2] @ np.array((np.cos(angles), np.sin(angles)))).T:
            width = group_max(labels, along, len(sizes)) + group_max(labels, -along, len(sizes))
            kept &= width <= settings["max_size"]
    means: Floats = (group_sum(labels, values, len(sizes)) / sizes[:, None])[kept]
    return means


def _linked(points: Floats, distance: float) -> Ints:
    """A label for each point, shared along every chain of steps no longer than `distance`."""
    # SciPy takes longer to import than a recording takes to read, and most sensors do without it here.
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    # One point stands for each small cell, so that a dense cloud has a bounded number of pairs per point.
    cells = np.floor(points / (distance / 4))
    _, cell_of, counts = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True, return_counts=True)
    centres = group_sum(cell_of, points, len(counts)) / counts[:, None]
    pairs = cKDTree(centres).query_pairs(distance, output_type="ndarray")
    graph = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(counts), len(counts)))
    labels: Ints = connected_components(graph, directed=False)[1].astype(np.int64)[cell_of]
    return labels
