"""Serializes a relayed scan as msg/RelayedScan.msg.

The same scan reaches a node from several neighbours, and the same sensor model comes with every scan. Each is
therefore decoded once and then recognized by its bytes. A scan is forwarded in the bytes in which it came.
"""

import functools
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dmot_ros import limits
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import AnyPose, Interval, Pose, Pose3D, PoseEstimate
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import QUANTITIES, Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.network.wire.cdr import Part, Reader, Writer, shaped
from dmot_ros.network.wire.encoding import MOST_PADDING
from dmot_ros.network.wire.validation import BadMessageError, expect

_BITS = {
    quantity: 1 << bit
    for bit, quantity in enumerate(dict.fromkeys(("range", "bearing", "x", "y", "range_rate", *QUANTITIES)))
}
"""The bit of each quantity in RelayedScan.msg. The bits of the first five quantities must never change."""
_STAMP_AND_POSE, _RATES, _DOUBLE = struct.Struct("<q3d"), struct.Struct("<4d"), struct.Struct("<d")
"""The layouts of a scan's stamp and planar pose, of its sensor's four scalar figures, and of one number."""
_IN_SCAN = 3
"""The number of quantities whose noise and bias fit into RelayedScan.msg. The rest go in its extension."""
_ROUNDING_LIMIT = 1e-4
"""Detections are rounded only if the error stays below this fraction of the noise's standard deviation."""
_TEXT_COLUMNS = ("classes", "tags")
"""The attributes that are strings. All others are numbers."""


class _Bytes(NamedTuple):
    """The serialized bytes before and after the hop count, which is the only field that relaying changes."""

    head: bytes
    tail: bytes


_encoded: WeakKeyDictionary[Scan, _Bytes] = WeakKeyDictionary()


def rounded(scan: Scan) -> Scan:
    """Round the detections to single precision, which halves their bytes, if their noise is far larger."""
    if scan.covariances is not None:
        return scan
    coarse = scan.detections.astype("<f4").astype(float)
    harmful = np.abs(coarse - scan.detections) > [_ROUNDING_LIMIT * std for std in scan.sensor.noise_std]
    return scan if np.count_nonzero(harmful) else replace(scan, detections=coarse)


def write_scan(writer: Writer, scan: Scan, hops: int) -> None:
    head, tail = _bytes_of(scan)
    writer.raw(b"%b%c%b" % (head, hops, tail), 8)


def scan_bytes(scan: Scan) -> int:
    """Return an upper bound on the bytes that the scan adds to a message."""
    head, tail = _bytes_of(scan)
    return MOST_PADDING + len(head) + 1 + len(tail)


def read_scan(reader: Reader) -> tuple[Scan, int]:
    """Read a relayed scan, and return it with its hop count."""
    start = reader.skip(_STAMP_AND_POSE.size + _RATES.size, 8)
    reader.skip(reader.length() + 2)  # the sensor's name, its quantities, and the hops
    head, hops = reader.data[start : reader.offset - 1], reader.data[reader.offset - 1]
    return _read_cached(reader, head, _read_tail), hops


def _read_cached(reader: Reader, head: bytes, read: Callable[[Reader, bytes], Part]) -> Part:
    """Decode the bytes after `head` with `read`, or reuse the last result if they are the same bytes."""
    memo, start = _memo(head, read), reader.offset
    tail, part = memo.get("last", (None, None))
    if tail is not None and reader.data.startswith(tail, start):
        reader.offset += len(tail)
    else:
        part = read(reader, head)
        memo["last"] = reader.data[start : reader.offset], part
    known: Part = part
    return known


@functools.lru_cache(maxsize=256)
def _memo(head: bytes, read: object) -> dict[str, Any]:
    return {}


def _bytes_of(scan: Scan) -> _Bytes:
    if (known := _encoded.get(scan)) is not None:
        return known
    pose, sensor, writer = scan.pose, _sensor_bytes(scan.sensor), Writer()
    head = _STAMP_AND_POSE.pack(scan.stamp, pose.x, pose.y, pose.yaw) + sensor.head
    writer.raw(head + b"\0" + sensor.tail)
    coarse = not np.count_nonzero(scan.detections.astype("<f4") != scan.detections)
    writer.array(None if coarse else scan.detections)
    writer.array(scan.detections if coarse else None, "<f4")
    writer.array(scan.covariances)
    writer.array(scan.pose_covariance)
    writer.array(scan.velocity[:2] if any(scan.velocity) else None)
    plain = isinstance(pose, Pose) and scan.pose_estimate is None and scan.attributes.empty
    writer.optional(None if plain else scan, _write_extension)
    known = _encoded[scan] = _Bytes(head, bytes(writer.data[len(head) + 1 :]))
    return known


def _read_tail(reader: Reader, head: bytes) -> Scan:
    start = reader.offset
    stamp, x, y, yaw = _STAMP_AND_POSE.unpack_from(head)
    sensor = _read_cached(reader, head[_STAMP_AND_POSE.size :], _read_sensor)
    # The arrays are copied, so that a scan does not keep its whole message in memory.
    detections = np.concatenate((reader.array(), reader.array("<f4")))
    covariances, pose_covariance = reader.array(), reader.array()
    width = len(sensor.quantities)
    count = len(detections) // width
    scan = Scan(
        sensor,
        stamp,
        Pose(x, y, yaw),
        shaped(detections, count, width),
        shaped(covariances.copy(), count, width, width) if len(covariances) else None,
        shaped(pose_covariance.copy(), 3, 3) if len(pose_covariance) else None,
        _read_pair(reader) or (0.0, 0.0),
    )
    scan = reader.optional(lambda reader: _read_extension(reader, scan)) or scan
    _encoded[scan] = _Bytes(head, reader.data[start : reader.offset])
    return scan


def _write_extension(writer: Writer, scan: Scan) -> None:
    pose, estimate = scan.pose, scan.pose_estimate
    writer.array((pose.z, pose.roll, pose.pitch) if isinstance(pose, Pose3D) else None)
    writer.array(scan.velocity[2:] if any(scan.velocity) else None)
    writer.array(None if estimate is None else estimate.numbers())
    writer.raw(bytes([sum(1 << bit for bit, column in enumerate(scan.attributes) if column is not None)]))
    for name, column in scan.attributes._asdict().items():
        if name in _TEXT_COLUMNS:
            writer.texts([] if column is None else column.tolist())
        else:
            writer.array(column)


def _read_extension(reader: Reader, scan: Scan) -> Scan:
    pose: AnyPose = scan.pose
    if len(rest := reader.array()):
        z, roll, pitch = shaped(rest, 3).tolist()
        pose = Pose3D(pose.x, pose.y, z, roll, pitch, pose.yaw)
    velocity = (*scan.velocity, *reader.array().tolist())
    numbers = reader.array().copy()
    try:
        estimate = PoseEstimate.from_numbers(numbers) if len(numbers) else None
    except ValueError as error:
        raise BadMessageError("a pose's estimate has the wrong shape") from error
    attributes = _read_attributes(reader, len(scan.detections))
    return replace(scan, pose=pose, velocity=velocity, attributes=attributes, pose_estimate=estimate)


def _read_attributes(reader: Reader, count: int) -> Attributes:
    given = reader.byte()
    columns: dict[str, Any] = {}
    for bit, name in enumerate(Attributes._fields):
        values = np.array(reader.texts(), str) if name in _TEXT_COLUMNS else reader.array().copy()
        if given >> bit & 1:
            columns[name] = shaped(values, count, 3) if name == "sizes" else shaped(values, count)
    return Attributes(**columns) if columns else NO_ATTRIBUTES


@functools.lru_cache(maxsize=1024)
def _sensor_bytes(sensor: Sensor) -> _Bytes:
    view, writer = sensor.field_of_view, Writer()
    writer.raw(
        _RATES.pack(sensor.detection_probability, sensor.clutter_rate, sensor.range_rate_limit, view.edge_std)
    )
    writer.text(sensor.name)
    writer.raw(bytes([sum(_BITS[quantity] for quantity in sensor.quantities)]))
    head = bytes(writer.data)
    writer.raw(b"\0")
    writer.array(sensor.noise_std[:_IN_SCAN])
    writer.array(sensor.bias[:_IN_SCAN] if any(sensor.bias) else None)
    for limit in (view.range, view.bearing, view.polygon):
        writer.array(limit)
    rest = (
        sensor.noise_std[_IN_SCAN:],
        sensor.carrier_radius,
        view.elevation,
        sensor.score,
        sensor.line_of_sight,
    )
    writer.optional(sensor if any(rest) else None, _write_sensor_extension)
    return _Bytes(head, bytes(writer.data[len(head) + 1 :]))


def _read_sensor(reader: Reader, head: bytes) -> Sensor:
    fields = Reader(head)
    detection_probability, clutter_rate, range_rate_limit, edge_std = fields.numbers(_RATES)
    name, bits = fields.text(), fields.byte()
    expect(0 < bits < 1 << len(_BITS), "a sensor is of no known type")
    quantities = tuple(quantity for quantity in QUANTITIES if bits & _BITS[quantity])
    noise_std, bias = tuple(reader.array().tolist()), tuple(reader.array().tolist())
    ranges, bearings, corners = _read_pair(reader), _read_pair(reader), reader.array()
    expect(len(corners) <= 2 * limits.POLYGON_CORNERS, "a field of view has too many corners")
    polygon = tuple((x, y) for x, y in shaped(corners, len(corners) // 2, 2).tolist())
    view = FieldOfView(ranges, bearings, polygon, edge_std)
    sensor = Sensor(
        name, quantities, noise_std, bias, detection_probability, clutter_rate, view, range_rate_limit
    )
    sensor = reader.optional(lambda reader: _read_sensor_extension(reader, sensor)) or sensor
    return sensor if sensor.bias else replace(sensor, bias=(0.0,) * len(quantities))


def _write_sensor_extension(writer: Writer, sensor: Sensor) -> None:
    writer.raw(_DOUBLE.pack(sensor.carrier_radius), 8)
    writer.array(sensor.noise_std[_IN_SCAN:])
    writer.array(sensor.bias[_IN_SCAN:] if any(sensor.bias) else None)
    writer.array(sensor.field_of_view.elevation)
    writer.array(sensor.score)
    writer.raw(bytes([sensor.line_of_sight]))


def _read_sensor_extension(reader: Reader, sensor: Sensor) -> Sensor:
    return replace(
        sensor,
        carrier_radius=reader.numbers(_DOUBLE, 8)[0],
        noise_std=(*sensor.noise_std, *reader.array().tolist()),
        bias=(*sensor.bias, *reader.array().tolist()),
        field_of_view=sensor.field_of_view._replace(elevation=_read_pair(reader)),
        score=_read_pair(reader),
        line_of_sight=bool(reader.byte()),
    )


def _read_pair(reader: Reader) -> Interval | None:
    values = reader.array().tolist()
    expect(len(values) in (0, 2), "an interval or a velocity does not have two values")
    return (values[0], values[1]) if values else None
