"""Each sensor's detections set against the objects that it had in view."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.calibration.references import Reference
from dmot_ros.config import Config
from dmot_ros.densities.gaussians import sandwich
from dmot_ros.models import detection
from dmot_ros.models.measurement.sensors import Sensor, measurable_volume

_CANDIDATES = 4
"""A detection is paired with this many of the nearest objects."""


class Pairs(NamedTuple):
    """An object and a detection of one scan that it may have caused."""

    objects: Ints
    detections: Ints
    references: Ints
    """The object's row in the references, which other sensors share."""
    residuals: Floats
    """z - h(x), less the believed bias, (pairs, quantities)."""
    variances: Floats
    """What the errors of the reference and of the sensor's pose add to those of the residuals."""
    gradients: Floats
    """∂h/∂p, by the object's position, (pairs, quantities, axes)."""
    volumes: Floats
    """Of the space over which the scan's false detections are spread."""


class Sightings(NamedTuple):
    """All scans of one sensor. An object counts anew in each."""

    believed: Sensor
    scan_count: int
    detection_count: int
    presence: Floats
    """For each object, the probability that it exists and is in view."""
    pairs: Pairs
    scores: Floats
    """For each detection; NaN where it has none."""


def sightings(config: Config, references: Iterable[Reference]) -> dict[str, Sightings]:
    by_sensor: dict[str, list[Sightings]] = {}
    for reference in references:
        by_sensor.setdefault(reference.scan.sensor.name, []).append(_of_scan(config, reference))
    return {name: _joined(by_sensor[name]) for name in config.sensors if name in by_sensor}


def _of_scan(config: Config, reference: Reference) -> Sightings:
    scan, existence, states, covariances, first_row = reference
    sensor, space = scan.sensor, config.region.space
    positions = space.positions(states)
    presence = existence * detection.visibility([scan], positions, space.position_std(covariances))[0]
    rows = np.flatnonzero((presence > 0.01) & (config.region.overshoot(positions).max(axis=1) <= 0))
    jacobians = scan.jacobian(states[rows])
    spreads = sandwich(jacobians, covariances[rows]) + scan.pose_noise(states[rows])
    variances = spreads.diagonal(axis1=1, axis2=2)
    residuals = sensor.wrapped(scan.measurements[:, None] - scan.measure(states[rows]))
    distances = (residuals**2 / (variances + np.square(sensor.noise_std))).sum(axis=2)
    objects = distances.argsort(axis=1)[:, :_CANDIDATES].ravel()
    detections = np.arange(len(distances)).repeat(min(len(rows), _CANDIDATES))
    from_pose = scan.noise - (sensor.noise if scan.covariances is None else scan.covariances)
    pairs = Pairs(
        objects,
        detections,
        first_row + rows[objects],
        residuals[detections, objects],
        variances[objects] + from_pose.diagonal(axis1=1, axis2=2)[detections],
        jacobians[objects, :, space.position],
        np.full(len(objects), measurable_volume(sensor, scan.pose, config.region)),
    )
    scores = np.full(len(distances), np.nan) if scan.attributes.scores is None else scan.attributes.scores
    return Sightings(sensor, 1, len(distances), presence[rows], pairs, scores)


def _joined(scans: list[Sightings]) -> Sightings:
    parts, object_count, detection_count = [], 0, 0
    for scan in scans:
        objects, detections = scan.pairs.objects + object_count, scan.pairs.detections + detection_count
        parts.append(scan.pairs._replace(objects=objects, detections=detections))
        object_count += len(scan.presence)
        detection_count += scan.detection_count
    pairs = Pairs._make(map(np.concatenate, zip(*parts, strict=True)))
    presence = np.concatenate([scan.presence for scan in scans])
    scores = np.concatenate([scan.scores for scan in scans])
    return Sightings(scans[0].believed, len(scans), detection_count, presence, pairs, scores)
