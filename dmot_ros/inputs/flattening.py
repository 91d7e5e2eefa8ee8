"""From a reading in three dimensions to the quantities that the sensor measures in the network's plane."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.densities.gaussians import transpose
from dmot_ros.errors import Ledger
from dmot_ros.inputs.camera import pixel_rays
from dmot_ros.inputs.clouds import cluster_means
from dmot_ros.inputs.placement import OPTICAL, Placement, upright
from dmot_ros.inputs.readings import Reading
from dmot_ros.inputs.screening import NOT_FINITE, plausible
from dmot_ros.models.geometry import Pose
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import NEAREST, Scan

_Measured = tuple[Floats, Floats | None]
"""Detections, and their covariances if they have any."""

_LASER_CLUSTER = {"distance": 0.3, "min_points": 2}


def flattened(
    reading: Reading, place: Placement, sensor: SensorConfig, camera: Any, ledger: Ledger
) -> _Measured:
    if reading.kind == "pixels":
        return _from_pixels(reading.values, place, sensor, camera, ledger), None
    if reading.kind == "points":
        return _from_points(reading, place, sensor, ledger)
    if "plane_height" in sensor.input:
        height = place.sensor[2, 3] - sensor.input["plane_height"]
        return np.sqrt(np.maximum(reading.values**2 - height**2, 0)), reading.covariances
    if sensor.model.type == "position" and place.data is not place.sensor:
        return _from_other_plane(reading, place)
    return reading.values, reading.covariances


def _to_level(place: Placement) -> tuple[Floats, Floats]:
    """The rotation and shift from the message's frame to the sensor's level one, which keeps the height."""
    level = upright(place.pose)
    return level[:3, :3].T @ place.data[:3, :3], (place.data[:3, 3] - level[:3, 3]) @ level[:3, :3]


def _from_other_plane(reading: Reading, place: Placement) -> _Measured:
    rotation, shift = _to_level(place)
    turn = np.eye(reading.values.shape[1])
    turn[:2, :2] = rotation[:2, :2]
    values = reading.values @ turn.T
    values[:, :2] += shift[:2]
    return values, None if reading.covariances is None else turn @ reading.covariances @ turn.T


def _from_pixels(
    pixels: Floats, place: Placement, sensor: SensorConfig, camera: Any, ledger: Ledger
) -> Floats:
    rays = pixel_rays(camera, pixels, sensor.input.get("rectified", False))
    rotation, centre = _to_level(place)
    rays = rays @ (rotation if sensor.input.get("optical", True) else rotation @ OPTICAL).T
    if sensor.model.type == "bearing":
        return np.arctan2(rays[:, 1:2], rays[:, :1])
    drop = sensor.input.get("plane_height", 0.0) - centre[2]
    skyward = rays[:, 2] * drop <= 0
    if skyward.any():
        ledger.note("dropped a box whose foot is above the horizon", sensor.model.name, int(skyward.sum()))
    rays = rays[~skyward]
    return _quantities(sensor.model, centre[:2] + rays[:, :2] * drop / rays[:, 2:], None)[0]


def _from_points(reading: Reading, place: Placement, sensor: SensorConfig, ledger: Ledger) -> _Measured:
    model, settings = sensor.model, sensor.input
    rotation, shift = _to_level(place)
    points = reading.values @ rotation.T + shift
    rows = points[:, :2]
    if reading.range_rates is not None and "range_rate" in model.quantities:
        # An object that moves in the plane shows only a part of its range rate to a sensor above it.
        level = np.maximum(np.hypot(points[:, 0], points[:, 1]), NEAREST)
        slant = np.hypot(level, points[:, 2] - place.sensor[2, 3])
        rows = np.column_stack((rows, reading.range_rates * slant / level))
    kept = plausible(rows)
    if not kept.all():
        ledger.note(NOT_FINITE, model.name, int((~kept).sum()))
    low, high = settings.get("heights", (-np.inf, np.inf))
    kept &= (low <= points[:, 2]) & (points[:, 2] <= high)
    if cluster := _clustering(settings):
        return _quantities(model, cluster_means(rows[kept], cluster), None)
    spread = (
        None if reading.covariances is None else rotation[:2] @ reading.covariances[kept] @ rotation[:2].T
    )
    return _quantities(model, rows[kept], spread)


def _clustering(settings: Mapping[str, Any]) -> Mapping[str, Any] | None:
    cluster: Mapping[str, Any] | None = settings.get("cluster")
    return cluster or (_LASER_CLUSTER if settings["type"].endswith("LaserScan") else None)


def _quantities(model: Sensor, rows: Floats, spread: Floats | None) -> _Measured:
    """From x, y and perhaps range rate in the level frame, with the covariances of x and y."""
    origin = Scan(model, 0, Pose(), rows)
    states = np.column_stack((rows[:, :2], np.zeros((len(rows), 2))))
    values = origin.measure(states)
    if "range_rate" in model.quantities:
        values[:, -1] = rows[:, 2]
    if spread is None:
        return values, None
    # The variance of a range rate comes out as zero, which stands for the sensor's own.
    jacobian = origin.jacobian(states)[:, :, :2]
    return values, jacobian @ spread @ transpose(jacobian)
