"""Converting a detection to a position in the sensor's frame, and testing whether that is in view."""

import math

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.densities.gaussians import outer, sandwich
from dmot_ros.models.geometry import NEAREST, AnyPose, Region, level_length
from dmot_ros.models.measurement.coordinates import INVERSES
from dmot_ros.models.measurement.sensors import Sensor, measurable_intervals

_CELLS = 32
"""The number of cells into which an object's possible heights are divided."""
_MOST_PASSES = 4
"""The largest number of times that the interval of possible heights is narrowed."""
_STEEPEST = math.pi / 4
"""The elevation limit that is assumed if neither the field of view nor a region bounds the height."""


def locate(
    sensor: Sensor, pose: AnyPose, values: Floats, noise: Floats, region: Region | None = None
) -> tuple[Floats, Floats]:
    """Return the position and its covariance for each detection of a sensor that measures positions.

    In 3-D, a detection without a height constrains the object to a vertical line or arc. The Gaussian then
    has the moments of the part of it that is in view and between the region's floor and ceiling.
    """
    count = len(sensor.placing)
    values, noise = values[:, :count], noise[:, :count, :count]
    if count < pose.axes:
        return _at_any_height(sensor, pose, values, noise, region)
    if sensor.models[0].linear:
        return values, noise
    points, jacobian = INVERSES[sensor.placing](values, noise[:, 0, 0])
    return points, sandwich(jacobian, noise)


def outside_view(sensor: Sensor, pose: AnyPose, detections: Floats, noise: Floats | None) -> Floats:
    """Return how far outside the view each detection lies, in standard deviations of its noise and the edge.

    The result is zero inside. Ranges and angles are compared directly with their limits, which is fast.
    """
    view, values = sensor.field_of_view, detections - sensor.bias if any(sensor.bias) else detections
    noise = sensor.noise[None] if noise is None else noise
    if sensor.locates and (sensor.models[0].linear or view.polygon):
        points, spreads = locate(sensor, pose, values, noise)
        stds: Floats = np.sqrt(spreads.trace(axis1=1, axis2=2) / pose.axes + view.edge_std**2)
        return np.maximum(-view.depth(points), 0) / stds
    centres, half_widths = sensor.view_limits
    excess = np.abs(sensor.wrapped(values - centres) if view.bearing else values - centres) - half_widths
    if not (excess > 0).any():
        return np.zeros(len(values))
    # The edge is uncertain in metres, which is an angle only where the range is known.
    arm = np.maximum(values[:, :1], NEAREST) if sensor.quantities[0] == "range" else np.inf
    edges = view.edge_std / np.where([model.angular for model in sensor.models], arm, 1.0)
    outside: Floats = (excess / np.sqrt(noise.diagonal(axis1=1, axis2=2) + edges**2)).max(axis=1)
    return np.maximum(outside, 0)


def _at_any_height(
    sensor: Sensor, pose: AnyPose, values: Floats, noise: Floats, region: Region | None
) -> tuple[Floats, Floats]:
    system = sensor.coordinates(pose.axes)
    low, high = _heights(sensor, pose, values, region)
    cells = np.empty((len(values), _CELLS, 3))
    cells[..., :2] = values[:, None]
    # Each pass subdivides what the last one left, since at long range the region subtends a narrow angle.
    for _ in range(_MOST_PASSES):
        width = (high - low) / _CELLS
        cells[..., 2] = low[:, None] + width[:, None] * (np.arange(_CELLS) + 0.5)
        points, jacobians = INVERSES[system](cells, noise[:, :1, 0])
        possible = _least_outside(sensor, pose, points, region)
        if (possible.sum(axis=1) >= _CELLS / 2).all():
            break
        low = np.maximum(low, np.where(possible, cells[..., 2], np.inf).min(axis=1) - width)
        high = np.minimum(high, np.where(possible, cells[..., 2], -np.inf).max(axis=1) + width)
    cell_noise = np.zeros((len(values), 1, 3, 3))
    cell_noise[:, 0, :2, :2] = noise
    cell_noise[:, 0, 2, 2] = width**2 / 12 + 1e-12
    shares = possible / possible.sum(axis=1, keepdims=True)
    means = (shares[..., None] * points).sum(axis=1)
    spreads = sandwich(jacobians, cell_noise) + outer(points - means[:, None])
    return means, (shares[..., None, None] * spreads).sum(axis=1)


def _heights(sensor: Sensor, pose: AnyPose, values: Floats, region: Region | None) -> tuple[Floats, Floats]:
    """Return the bounds of the unmeasured elevation or z, for each detection."""
    elevations = sensor.field_of_view.elevation or (-_STEEPEST, _STEEPEST)
    if region is not None:
        low, high = measurable_intervals(sensor, pose, region, sensor.coordinates(pose.axes)[2:])[0]
        return np.full(len(values), low), np.full(len(values), high)
    if sensor.models[0].linear:
        low, high = np.tan(np.clip(elevations, -1.5, 1.5))
        return low * level_length(values), high * level_length(values)
    return np.full(len(values), elevations[0]), np.full(len(values), elevations[1])


def _least_outside(sensor: Sensor, pose: AnyPose, points: Floats, region: Region | None) -> Bools:
    """Return a mask of the points within the height limits, or of the nearest if a detection has none."""
    flat = points.reshape(-1, 3)
    outside = np.maximum(-sensor.field_of_view.elevation_depth(flat), 0)
    if region is not None:
        outside = np.maximum(outside, region.overshoot(pose.to_world(flat))[:, 2])
    outside = outside.reshape(points.shape[:2])
    least: Bools = outside <= outside.min(axis=1, keepdims=True)
    return least
