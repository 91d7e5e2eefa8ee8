"""The locus of a detection: all positions that would give its values, such as a ring, a ray or a sphere."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.gaussians import apply, outer, sandwich, transpose
from dmot_ros.models.geometry import NEAREST, AnyPose, Region, length, sensitivities
from dmot_ros.models.measurement.coordinates import INVERSES
from dmot_ros.models.measurement.quantities import MODELS
from dmot_ros.models.measurement.sensors import Sensor, measurable_intervals

_PIECES = {"range": 48, "bearing": 48, "elevation": 16, "z": 16}
"""The number of Gaussians into which a locus is divided, along each coordinate that was not measured."""
_GROWTH = 0.2
"""Each piece of a ray is longer than the previous one by this fraction."""
_STD_PER_LENGTH = 0.6
"""A piece's standard deviation as a fraction of its length. This value makes the Gaussian sum smooth."""
_PARALLEL = 1e-9
"""The squared angle below which two planes count as parallel."""


class Surfaces(NamedTuple):
    """The loci of a scan's detections in the network's frame, each an intersection of planes and a sphere.

    In a planar network they are lines and circles.
    """

    centre: Floats
    """The sensor's position c."""
    normals: Floats
    """The normals n of the planes n · (p - c) = d, (m, planes, axes)."""
    distances: Floats
    """The offsets d of the planes, (m, planes)."""
    radii: Floats | None
    """The radii r of the spheres |p - c| = r, (m,), or None if no range is measured."""
    headings: Floats | None
    """The direction of each bearing, which selects one half of its plane, (m, axes)."""

    def take(self, rows: Ints) -> "Surfaces":
        radii = None if self.radii is None else self.radii[rows]
        headings = None if self.headings is None else self.headings[rows]
        return Surfaces(self.centre, self.normals[rows], self.distances[rows], radii, headings)


def surfaces(sensor: Sensor, pose: AnyPose, values: Floats) -> Surfaces:
    """Return the loci of the detections of a sensor that does not measure a full position."""
    measured = dict(zip(sensor.quantities, values.T, strict=True))
    zero, planes, headings = np.zeros(len(values)), [], None
    upwards = np.stack((zero, zero, zero + 1), axis=1)
    if "bearing" in measured:
        cosine, sine = np.cos(measured["bearing"]), np.sin(measured["bearing"])
        headings = np.stack((cosine, sine, zero), axis=1)
        planes.append((np.stack((-sine, cosine, zero), axis=1), zero))
    if "elevation" in measured and headings is not None:
        elevations = measured["elevation"][:, None]
        planes.append((np.cos(elevations) * upwards - np.sin(elevations) * headings, zero))
    elif "elevation" in measured:
        planes.append((upwards, measured["range"] * np.sin(measured["elevation"])))
    if "z" in measured:
        planes.append((upwards, measured["z"]))
    to_world = pose.rotation.T
    normals, distances = np.empty((len(values), len(planes), pose.axes)), np.empty((len(values), len(planes)))
    for index, (normal, distance) in enumerate(planes):
        normals[:, index], distances[:, index] = normal[:, : pose.axes] @ to_world, distance
    headings = None if headings is None else headings[:, : pose.axes] @ to_world
    return Surfaces(pose.position, normals, distances, measured.get("range"), headings)


def intersections(loci: Sequence[Surfaces]) -> Floats:
    """Return the up to two points where the loci of each row intersect, (2, rows, axes), padded with NaN.

    The difference of two sphere equations is a plane, so all loci but one sphere give linear equations A p =
    b. Without a sphere they are solved by least squares, which finds the closest approach of skew rays. With
    one, they are solved up to their least constrained direction, and the sphere cuts that line twice.
    """
    sphere = next((one for one in loci if one.radii is not None), None)
    origin = (sphere or loci[0]).centre
    normals, distances = [], []
    for one in loci:
        baseline = one.centre - origin
        normals.append(one.normals)
        distances.append(one.distances + one.normals @ baseline)
        if one is not sphere and one.radii is not None and sphere is not None and sphere.radii is not None:
            span = max(float(length(baseline)), NEAREST)
            normals.append(np.broadcast_to(baseline / span, (len(one.radii), 1, len(origin))))
            distances.append((sphere.radii**2 - one.radii**2 + span**2)[:, None] / (2 * span))
    matrices, sides = np.concatenate(normals, axis=1), np.concatenate(distances, axis=1)
    strengths, directions = np.linalg.eigh(transpose(matrices) @ matrices)
    along = apply(transpose(matrices @ directions), sides) / np.where(
        strengths > _PARALLEL, strengths, np.nan
    )
    roots = np.stack((along, along))
    if sphere is None or sphere.radii is None:
        roots[1] = np.nan
    else:
        remainder = sphere.radii**2 - (along[:, 1:] ** 2).sum(axis=1)
        roots[..., 0] = np.sqrt(np.where(remainder > 0, remainder, np.nan)) * np.array([[1], [-1]])
    points = origin + apply(directions, roots)
    for one in loci:
        if one.headings is not None:
            points[((points - one.centre) * one.headings).sum(axis=2) <= 0] = np.nan
    return points


def pieces(
    sensor: Sensor, pose: AnyPose, values: Floats, noise: Floats, region: Region
) -> tuple[Floats, Floats, Floats]:
    """Approximate the detections' loci by a Gaussian sum: each piece's mean, covariance and ∫ g(z|p) dp.

    Each coordinate that the sensor does not measure is cut into cells. A piece has the noise of what was
    measured and the width of its cell, both carried through the inverse of the measurement model.
    """
    system = sensor.coordinates(pose.axes)
    given = np.array([system.index(quantity) for quantity in sensor.placing])
    free = [column for column, quantity in enumerate(system) if quantity not in sensor.placing]
    grid = list(itertools.product(*(_cells(system[column], sensor, pose, region) for column in free)))
    centres, widths = np.array(grid).reshape(len(grid), len(free), 2).transpose(2, 0, 1)

    coordinates = np.empty((len(values), len(grid), pose.axes))
    coordinates[..., given], coordinates[..., free] = values[:, None, : len(given)], centres
    spreads = np.zeros((*coordinates.shape, pose.axes))
    spreads[..., given[:, None], given] = noise[:, None, : len(given), : len(given)]
    spreads[..., free, free] = (_STD_PER_LENGTH * widths) ** 2
    points, jacobians = INVERSES[system](coordinates, spreads[..., 0, 0] * (0 in given))

    # An arc bends away from its tangent, towards the sensor.
    arcs = widths[:, [MODELS[system[column]].angular for column in free]]
    sag = ((arcs**2).sum(axis=1) / 4)[:, None] * points
    covariances = sandwich(jacobians, spreads) + outer(sag)
    volumes = np.abs(np.linalg.det(jacobians)) * widths.prod(axis=1)
    covariances = pose.rotation @ covariances.reshape(-1, pose.axes, pose.axes) @ pose.rotation.T
    return pose.to_world(points.reshape(-1, pose.axes)), covariances, volumes.ravel()


def pose_spreads(pose: AnyPose, pose_covariance: Floats, positions: Floats) -> Floats:
    """Return the covariance that the uncertainty of a sensor's x, y and yaw adds to points fixed to it."""
    return sandwich(sensitivities(positions - pose.position), pose_covariance)


def _cells(quantity: str, sensor: Sensor, pose: AnyPose, region: Region) -> list[tuple[float, float]]:
    """Divide an unmeasured coordinate into cells, and return the centre and the width of each."""
    count = _PIECES[quantity]
    if quantity == "range":
        farthest = max(float(length(region.corners - pose.position).max()), NEAREST)
        distances = farthest * np.exp(-_GROWTH * np.arange(count))
        return [(distance, _GROWTH * distance) for distance in distances]
    if quantity == "bearing":
        return [(2 * math.pi * cell / count, 2 * math.pi / count) for cell in range(count)]
    low, high = measurable_intervals(sensor, pose, region, (quantity,))[0]
    width = (high - low) / count
    return [(low + (cell + 0.5) * width, width) for cell in range(count)]
