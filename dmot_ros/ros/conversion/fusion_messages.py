"""Fusion messages to and from their ROS type, bit for bit. Arrays are copied whole, never by element."""

import functools
import math
from array import array
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import dmot_ros.msg as msg
from dmot_ros import limits
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.models.geometry import Interval, Pose
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import QUANTITIES, Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.network.wire.messages import FusionMessage, RelayedScan, Signature
from dmot_ros.network.wire.packing import Array, PackedDensity
from dmot_ros.network.wire.validation import expect

_ROWS, _COLUMNS = np.tril_indices(4)


def to_ros(message: FusionMessage) -> Any:
    return msg.FusionMessage(
        **message.signature._asdict(),
        sender=message.sender,
        step=message.step,
        exchange=message.exchange,
        sent=message.sent,
        degree=message.degree,
        density=[] if message.density is None else [_density_to_ros(message.density)],
        likelihood=[] if message.likelihood is None else [_likelihood_to_ros(message.likelihood)],
        scans=[_scan_to_ros(*relayed) for relayed in message.scans],
    )


def from_ros(message: Any) -> FusionMessage:
    """Raises BadMessageError if the arrays cannot take their shapes. The agent checks their values."""
    expect(
        len(message.scans) <= limits.SCANS_PER_MESSAGE, f"it has more than {limits.SCANS_PER_MESSAGE} scans"
    )
    return FusionMessage(
        Signature(*(getattr(message, field) for field in Signature._fields)),
        message.sender,
        message.step,
        message.exchange,
        message.sent,
        message.degree,
        _density_from_ros(message.density[0]) if message.density else None,
        [_scan_from_ros(scan) for scan in message.scans],
        _likelihood_from_ros(message.likelihood[0]) if message.likelihood else None,
    )


def _density_to_ros(density: PackedDensity) -> Any:
    message = msg.Density(origin=density.origin)
    for field, values in zip(density._fields[1:], density[1:], strict=True):
        sequence = getattr(message, field)
        sequence.frombytes(values.astype(sequence.typecode, copy=False).tobytes())
    return message


def _density_from_ros(message: Any) -> PackedDensity:
    return PackedDensity(*(np.asarray(getattr(message, field)) for field in PackedDensity._fields))


def _likelihood_to_ros(likelihood: Likelihood) -> Any:
    return msg.Likelihood(
        sensor_fraction=float(likelihood.sensor_fraction),
        log_mode_likelihoods=_doubles(likelihood.log_mode_likelihoods),
        information_vectors=_doubles(likelihood.information_vectors),
        information_matrices=_doubles(likelihood.information_matrices[:, _ROWS, _COLUMNS]),
    )


def _likelihood_from_ros(message: Any) -> Likelihood:
    modes = len(message.log_mode_likelihoods)
    triangles = _shaped(message.information_matrices, modes, 10)
    matrices = np.empty((modes, 4, 4))
    matrices[:, _ROWS, _COLUMNS] = matrices[:, _COLUMNS, _ROWS] = triangles
    vectors = _shaped(message.information_vectors, modes, 4)
    return Likelihood(matrices, vectors, np.asarray(message.log_mode_likelihoods), message.sensor_fraction)


def _scan_to_ros(scan: Scan, hops: int) -> Any:
    return msg.RelayedScan(
        **_sensor_fields(scan.sensor),
        stamp=int(scan.stamp),
        hops=hops,
        pose=np.array(scan.pose, float),
        detections=_doubles(scan.detections),
        covariances=_doubles(scan.covariances),
        pose_covariance=_doubles(scan.pose_covariance),
        velocity=_doubles(scan.velocity if any(scan.velocity) else None),
    )


@functools.lru_cache(maxsize=1024)
def _sensor_fields(sensor: Sensor) -> dict[str, Any]:
    view = sensor.field_of_view
    return {
        "sensor": sensor.name,
        "quantities": sum(1 << QUANTITIES.index(quantity) for quantity in sensor.quantities),
        "noise_std": _doubles(sensor.noise_std),
        "bias": _doubles(sensor.bias if any(sensor.bias) else None),
        "detection_probability": float(sensor.detection_probability),
        "clutter_rate": float(sensor.clutter_rate),
        "range_rate_limit": float(sensor.range_rate_limit),
        "view_range": _doubles(view.range),
        "view_bearing": _doubles(view.bearing),
        "view_polygon": _doubles(view.polygon),
        "edge_std": float(view.edge_std),
    }


def _scan_from_ros(message: Any) -> RelayedScan:
    sensor = _known(_sensor_from_ros(message))
    width = len(sensor.quantities)
    count = len(message.detections) // width
    scan = Scan(
        sensor,
        message.stamp,
        Pose(*message.pose.tolist()),
        _shaped(message.detections, count, width),
        _shaped(message.covariances, count, width, width) if message.covariances else None,
        _shaped(message.pose_covariance, 3, 3) if message.pose_covariance else None,
        _pair(message.velocity) or (0.0, 0.0),
    )
    return RelayedScan(scan, message.hops)


@functools.lru_cache(maxsize=1024)
def _known(sensor: Sensor) -> Sensor:
    """The equal sensor that came before, with what it has worked out since."""
    return sensor


def _sensor_from_ros(message: Any) -> Sensor:
    expect(0 < message.quantities < 1 << len(QUANTITIES), "a sensor is of no known type")
    quantities = tuple(name for bit, name in enumerate(QUANTITIES) if message.quantities >> bit & 1)
    corners = message.view_polygon
    expect(len(corners) <= 2 * limits.POLYGON_CORNERS, "a field of view has too many corners")
    expect(len(corners) % 2 == 0, "a field of view has half a corner")
    polygon = tuple(zip(corners[::2], corners[1::2], strict=True))
    return Sensor(
        message.sensor,
        quantities,
        tuple(message.noise_std),
        tuple(message.bias) or (0.0,) * len(quantities),
        message.detection_probability,
        message.clutter_rate,
        FieldOfView(_pair(message.view_range), _pair(message.view_bearing), polygon, message.edge_std),
        message.range_rate_limit,
    )


def _doubles(values: ArrayLike | None) -> Any:
    return array("d") if values is None else array("d", np.asarray(values, float).tobytes())


def _shaped(values: Any, *shape: int) -> Array:
    flat = np.asarray(values)
    expect(flat.size == math.prod(shape), "the lengths of its arrays do not fit together")
    return flat.reshape(shape)


def _pair(values: Any) -> Interval | None:
    expect(len(values) in (0, 2), "an interval or a velocity does not have two values")
    return (values[0], values[1]) if values else None
