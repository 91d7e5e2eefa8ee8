"""The extents of objects. Solid objects do not overlap, so two reports that do are of one object."""

from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum, near_pairs, squared_distances
from dmot_ros.densities.gaussians import determinant, mahalanobis, outer
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Region
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks

_MOST_COMPARED = 100
"""Above this many detections, comparing all pairs takes longer than searching for the near ones."""


def extents(attributes: Attributes, count: int, axes: int, object_size: float | None) -> Floats:
    """Return the matrix E of the ellipsoid xᵀ E⁻¹ x ≤ 1 inside each of `count` boxes, (count, axes, axes).

    A box without a yaw is taken as a square of its shorter side. An object without a box has the diameter
    `object_size`, or is a point.
    """
    semiaxes, angles = np.full((count, axes), (object_size or 0.0) / 2), np.zeros(count)
    if attributes.sizes is not None:
        sizes = attributes.sizes[:, :axes].copy()
        yaws = np.full(count, np.nan) if attributes.yaws is None else attributes.yaws
        sizes[np.isnan(yaws), :2] = sizes[np.isnan(yaws), :2].min(axis=1, keepdims=True)
        semiaxes, angles = np.where(sizes > 0, sizes / 2, semiaxes), np.nan_to_num(yaws)
    directions = np.tile(np.eye(axes), (count, 1, 1))
    directions[:, 0, :2] = np.column_stack((np.cos(angles), np.sin(angles)))
    directions[:, 1, :2] = np.column_stack((-np.sin(angles), np.cos(angles)))
    ellipsoids: Floats = outer(semiaxes[..., None] * directions).sum(axis=1)
    return ellipsoids


def overlapping(positions: Floats, bodies: Floats) -> tuple[Ints, Ints]:
    """Return the pairs (i, j), i < j, in which each centre lies inside the other's ellipsoid of `bodies`."""
    reach = np.sqrt(bodies.diagonal(axis1=1, axis2=2))
    one, other = near_pairs(positions, reach, positions)
    solid = determinant(bodies) > 0
    wanted = (one < other) & solid[one] & solid[other]
    one, other = one[wanted], other[wanted]
    if not len(one):
        return one, other
    inside = _inside_each_other(positions, bodies, one, other)
    return one[inside], other[inside]


def without_doubles(scan: Scan, object_size: float | None, region: Region, tracks: Tracks | None) -> Scan:
    """Return the scan with duplicates merged, since the filters assume one detection for each object.

    Two detections are of one object if they overlap, with the sensor's noise added to their extents. So are
    two within `object_size` of each other, such as the ends of a ship, unless each is nearest to a different
    one of the `tracks`. Different tags or clearly different range rates keep them apart. The detection with
    the highest score is kept (non-maximum suppression), or the mean if there are no scores.
    """
    count, attributes = len(scan.detections), scan.attributes
    if count < 2 or not scan.sensor.locates:
        return scan
    if not object_size and attributes.sizes is None and not _any_within_noise(scan):
        return scan
    positions, noise = scan.located_in(region)
    turned = attributes.turned(scan.pose.rotation)
    widened = noise + extents(turned, count, len(region), object_size and 2 * object_size)
    one, other = overlapping(positions, widened)
    if not len(one):
        return scan
    same = np.ones(len(one), bool)
    if object_size and tracks is not None and len(tracks.ids):
        nearest = squared_distances(positions, tracks.positions_at(scan.stamp)).argmin(axis=1)
        bodies = noise + extents(turned, count, len(region), object_size)
        same = (nearest[one] == nearest[other]) | _inside_each_other(positions, bodies, one, other)
    if attributes.tags is not None:
        first, second = attributes.tags[one], attributes.tags[other]
        same &= (first == second) | (first == "") | (second == "")
    if scan.sensor.measures_velocity:
        rates = scan.detections[:, -1]
        same &= np.abs(rates[one] - rates[other]) < 3 * scan.sensor.noise_std[-1]
    return _merged(scan, one[same], other[same]) if same.any() else scan


def _any_within_noise(scan: Scan) -> bool:
    """Return whether any two detections differ by less than their noise. Most scans fail this quick test."""
    if len(scan.detections) > _MOST_COMPARED:
        return True
    differences = scan.sensor.wrapped(scan.detections[:, None] - scan.detections)
    near = (differences**2 < 2 * scan.noise.diagonal(0, 1, 2))[..., : len(scan.sensor.placing)].all(axis=2)
    return bool(np.count_nonzero(near) > len(scan.detections))


def _inside_each_other(positions: Floats, bodies: Floats, one: Ints, other: Ints) -> Bools:
    offsets = positions[one] - positions[other]
    return (mahalanobis(offsets, bodies[one]) < 1) & (mahalanobis(offsets, bodies[other]) < 1)


def _merged(scan: Scan, one: Ints, other: Ints) -> Scan:
    """Return the scan with only the better detection of each pair: a tagged one, or the higher score."""
    count, attributes = len(scan.detections), scan.attributes
    merits = np.zeros(count) if attributes.scores is None else np.nan_to_num(attributes.scores, nan=-np.inf)
    untagged = np.zeros(count) if attributes.tags is None else attributes.tags == ""
    ranks = np.lexsort((-merits, untagged)).argsort()
    kept = np.ones(count, bool)
    kept[np.where(ranks[one] > ranks[other], one, other)] = False
    if attributes.scores is None:
        # Each detection that stays moves to the mean of itself and its partners.
        rows, partners = np.concatenate((one, other)), np.concatenate((other, one))
        offsets = scan.sensor.wrapped(scan.detections[partners] - scan.detections[rows])
        shifts = group_sum(rows, offsets, count) / (1 + np.bincount(rows, minlength=count))[:, None]
        scan = replace(scan, detections=scan.detections + shifts)
    return scan.select(kept)
