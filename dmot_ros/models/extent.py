"""Solid objects do not overlap, so two reports that lie inside each other are of one object."""

from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, near_pairs
from dmot_ros.densities.gaussians import determinant, mahalanobis, outer
from dmot_ros.graphs import connected_components
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Region
from dmot_ros.models.scan import Scan

K = 0.5
KO = 0.5
MEAN = 0


def extents(attributes: Attributes, count: int, axes: int, object_size: float | None) -> Floats:
    """E, the ellipsoid xᵀ E⁻¹ x ≤ 1 that fits into each of `count` boxes, (count, axes, axes).

    A box without a yaw is as long as it is wide. An object without a box has `object_size`, or is a point.
    """
    semiaxes, angles = np.full((count, axes), (object_size or 0.0) * KO), np.zeros(count)
    if attributes.sizes is not None:
        sizes = attributes.sizes[:, :axes].copy()
        yaws = np.full(count, np.nan) if attributes.yaws is None else attributes.yaws
        sizes[np.isnan(yaws), :2] = sizes[np.isnan(yaws), :2].min(axis=1, keepdims=True)
        semiaxes, angles = np.where(sizes > 0, sizes * K, semiaxes), np.nan_to_num(yaws)
    directions = np.tile(np.eye(axes), (count, 1, 1))
    directions[:, 0, :2] = np.column_stack((np.cos(angles), np.sin(angles)))
    directions[:, 1, :2] = np.column_stack((-np.sin(angles), np.cos(angles)))
    ellipsoids: Floats = outer(semiaxes[..., None] * directions).sum(axis=1)
    return ellipsoids


def overlapping(positions: Floats, bodies: Floats) -> tuple[Ints, Ints]:
    """The pairs (i, j), i < j, in which each centre lies inside the other's body, an ellipsoid like E."""
    reach = np.sqrt(bodies.diagonal(axis1=1, axis2=2))
    one, other = near_pairs(positions, reach, positions)
    solid = determinant(bodies) > 0
    wanted = (one < other) & solid[one] & solid[other]
    one, other = one[wanted], other[wanted]
    if not len(one):
        return one, other
    offsets = positions[one] - positions[other]
    inside = (mahalanobis(offsets, bodies[one]) < 1) & (mahalanobis(offsets, bodies[other]) < 1)
    return one[inside], other[inside]


def without_doubles(scan: Scan, object_size: float | None, region: Region) -> Scan:
    """The scan with one detection for each object, as the filters assume: the one with the highest score.

    Two detections are of one object if they overlap, with the sensor's noise added to their extents. This is
    non-maximum suppression. Different tags, or range rates that the sensor resolves, keep them apart.
    """
    count, said = len(scan.detections), scan.attributes
    if count < 2 or not scan.sensor.locates:
        return scan
    positions, noise = scan.located_in(region)
    bodies = noise + extents(said.turned(scan.pose.rotation), count, len(region), object_size)
    one, other = overlapping(positions, bodies)
    if not len(one):
        return scan
    same = np.ones(len(one), bool)
    if said.tags is not None:
        same &= (said.tags[one] == said.tags[other]) | (said.tags[one] == "") | (said.tags[other] == "")
    if scan.sensor.measures_velocity:
        rates = scan.detections[:, -1]
        same &= np.abs(rates[one] - rates[other]) < 3 * scan.sensor.noise_std[-1]
    merits = np.zeros(count) if said.scores is None else np.nan_to_num(said.scores, nan=-np.inf)
    ranks = np.lexsort((-merits, np.zeros(count) if said.tags is None else said.tags == "")).argsort()
    kept = np.ones(count, bool)
    kept[np.where(ranks[one] > ranks[other], one, other)[same]] = False
    if MEAN:
        groups = connected_components(one[same], other[same], count)
        shifts = scan.sensor.wrapped(scan.detections - scan.detections[groups])
        means = (
            scan.detections[groups]
            + (group_sum(groups, shifts, count) / np.maximum(np.bincount(groups, None, count), 1)[:, None])[
                groups
            ]
        )
        scan = replace(scan, detections=means)
    return scan.select(kept)
