"""Converts scans and truth to and from this package's own messages, without loss.

Detections and Truth are planar, and their layouts are fixed. SensorScan and TrueObjects add 3-D positions and
attributes.

`types` holds the message classes: the generated module, or a bag's. Arrays are filled with NumPy arrays
where their length is fixed, and with lists elsewhere, which is what both kinds of class accept.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Texts
from dmot_ros.densities.state_space import PLANE, SPACE, StateSpace
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.attributes import bounded_text
from dmot_ros.inputs.screening import plausible
from dmot_ros.inputs.topics import DETECTIONS, SENSOR_SCAN, default_topic
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D
from dmot_ros.models.measurement.sensors import QUANTITIES, Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.text import format_time

TRUTH_TOPIC, TRUTH = "/dmot/truth", "dmot_ros/msg/Truth"
TRUE_OBJECTS_TOPIC, TRUE_OBJECTS = "/dmot/true_objects", "dmot_ros/msg/TrueObjects"

Addressed = tuple[str, str, Any]
"""A topic, a type name and a message."""

_SIZES = ("length", "width", "height")


def set_header(header: Any, time: int, frame: str) -> None:
    if not 0 <= time < 2**31 * SECOND:
        raise InputError(
            f"the time {format_time(time)} s does not fit in a ROS stamp, which runs from 0 to 2147483647 s. "
            "Shift the recording's times."
        )
    header.stamp.sec, header.stamp.nanosec = divmod(int(time), SECOND)
    header.frame_id = frame


def fits_detections(scan: Scan) -> bool:
    """Whether a Detections message can carry the whole scan."""
    return scan.pose.axes == PLANE.axes and scan.attributes.empty


def scan_message(scan: Scan, types: Any, as_sensor_scan: bool = False) -> Addressed:
    """The scan on its sensor's default topic: as Detections if it fits, and else as a SensorScan."""
    if fits_detections(scan) and not as_sensor_scan:
        return default_topic(scan.sensor.name), DETECTIONS, detections_message(scan, types)
    return default_topic(scan.sensor.name, SENSOR_SCAN), SENSOR_SCAN, sensor_scan_message(scan, types)


def detections_message(scan: Scan, types: Any) -> Any:
    """A planar scan with its pose, in a frame that is named after the sensor."""
    message = types.Detections()
    message.detections = [
        types.Detection(**dict(zip(scan.sensor.quantities, row, strict=True)))
        for row in scan.detections.tolist()
    ]
    if scan.covariances is not None:
        for detection, covariance in zip(message.detections, scan.covariances, strict=True):
            detection.covariance = covariance.ravel().tolist()
    return _with_pose(message, scan, scan.pose)


def sensor_scan_message(scan: Scan, types: Any) -> Any:
    columns = _attribute_columns(scan.attributes)
    columns.update(zip(scan.sensor.quantities, scan.detections.T.tolist(), strict=True))
    if scan.covariances is not None:
        columns["covariance"] = scan.covariances.ravel().tolist()
    return _with_pose(types.SensorScan(**columns), scan, Pose3D(**scan.pose._asdict()))


def detections_of(message: Any, sensor: Sensor, ledger: Ledger) -> tuple[Floats, Floats | None, Attributes]:
    """Return the measurements, covariances and attributes in a Detections or SensorScan message."""
    size = len(sensor.quantities)
    if hasattr(message, "detections"):
        return *_planar_detections(message.detections, sensor), NO_ATTRIBUTES
    count = max(len(getattr(message, name)) for name in QUANTITIES)
    values = _columns(message, sensor.quantities, count)
    if len(message.covariance) not in (0, count * size * size):
        raise ValueError(f"covariance has {len(message.covariance)} values, not {count * size * size}")
    covariances = np.array(message.covariance, float).reshape(-1, size, size)
    return values, covariances if len(covariances) else None, _attributes_of(message, count, ledger)


def carried_pose(message: Any, space: StateSpace) -> tuple[AnyPose, Floats, tuple[float, ...]]:
    """The pose, its covariance and the velocity in a message that `has_pose`. Raises ValueError."""
    numbers, velocity = np.array(message.pose, float), np.array(message.velocity, float)
    if not (plausible(numbers) and plausible(velocity)):
        raise ValueError("its pose or velocity is not finite")
    given = Pose(*numbers.tolist()) if len(numbers) == len(Pose._fields) else Pose3D(*numbers.tolist())
    pose = Pose3D(**given._asdict()) if space == SPACE else Pose(given.x, given.y, given.yaw)
    covariance = np.array(message.pose_covariance, float).reshape(3, 3)
    return pose, covariance, (*velocity.tolist(), 0.0)[: space.axes]


def truth_messages(time: int, truth: Truth, frame: str, types: Any) -> list[Addressed]:
    """Return one time's truth as a Truth message and, if that omits something, as TrueObjects too."""
    messages = [(TRUTH_TOPIC, TRUTH, truth_message(time, truth, frame, types))]
    space = StateSpace(truth.positions.shape[1])
    if space == PLANE and truth.velocities is None and truth.attributes.empty:
        return messages
    columns = _attribute_columns(truth.attributes._replace(scores=None))
    columns.update(zip(space.names[space.position], truth.positions.T.tolist(), strict=True))
    if truth.velocities is not None:
        columns.update(zip(space.names[space.velocity], truth.velocities.T.tolist(), strict=True))
    message = types.TrueObjects(ids=truth.ids.tolist(), required=truth.required.tolist(), **columns)
    set_header(message.header, time, frame)
    return [*messages, (TRUE_OBJECTS_TOPIC, TRUE_OBJECTS, message)]


def truth_message(time: int, truth: Truth, frame: str, types: Any) -> Any:
    """Return one time's truth as a planar Truth message."""
    x, y, *_ = truth.positions.T.tolist()
    message = types.Truth(ids=truth.ids.tolist(), x=x, y=y, required=truth.required.tolist())
    set_header(message.header, time, frame)
    return message


def truth_of(message: Any, space: StateSpace = PLANE, ledger: Ledger | None = None) -> Truth:
    """Read a Truth or TrueObjects message.

    An empty `required` array means that every object is required. Arrays of different lengths raise
    ValueError.
    """
    count = len(message.ids)
    required = np.array(message.required, bool) if len(message.required) else np.ones(count, bool)
    if len(required) != count:
        raise ValueError(f"required has {len(required)} values for {count} ids")
    times, ids = np.full(count, stamp_of(message.header), np.int64), np.array(message.ids, np.int64)
    truth = Truth(times, ids, _columns(message, space.names[space.position], count), required)
    if not hasattr(message, "vx"):
        return truth
    attributes = _attributes_of(message, count, ledger or Ledger("truth"))
    has_velocities = len(message.vx) or not count
    return truth._replace(
        velocities=_columns(message, space.names[space.velocity], count) if has_velocities else None,
        attributes=(attributes._replace(z=None) if space == SPACE else attributes).without_blanks(),
    )


def _with_pose(message: Any, scan: Scan, pose: AnyPose) -> Any:
    set_header(message.header, scan.stamp, scan.sensor.name)
    message.has_pose = True
    message.pose, message.velocity = (
        np.array(pose, float),
        np.array((*scan.velocity, 0.0)[: pose.axes], float),
    )
    if scan.pose_covariance is not None:
        message.pose_covariance = scan.pose_covariance.flatten()
    return message


def _planar_detections(detections: Any, sensor: Sensor) -> tuple[Floats, Floats | None]:
    if sensor.measures_height:
        raise ValueError("Detections have no elevation or z: publish a SensorScan")
    size = len(sensor.quantities)
    rows = [[getattr(detection, quantity) for quantity in sensor.quantities] for detection in detections]
    values = np.array(rows, float).reshape(-1, size)
    given = [
        (row, detection.covariance) for row, detection in enumerate(detections) if len(detection.covariance)
    ]
    if not given:
        return values, None
    covariances = np.zeros((len(values), size, size))
    for row, covariance in given:
        if len(covariance) != size * size:
            raise ValueError(f"a covariance has {len(covariance)} values, where {size * size} are needed")
        covariances[row].flat = covariance
    return values, covariances


def _attribute_columns(attributes: Attributes) -> dict[str, list[Any]]:
    scores, classes, tags, sizes, yaws, z = attributes
    columns = {"score": scores, "class_name": classes, "tag": tags, "yaw": yaws, "z": z}
    if sizes is not None:
        columns.update(zip(_SIZES, sizes.T, strict=True))
    return {name: column.tolist() for name, column in columns.items() if column is not None}


def _attributes_of(message: Any, count: int, ledger: Ledger) -> Attributes:
    def numbers(name: str) -> Floats | None:
        return _columns(message, [name], count)[:, 0] if len(getattr(message, name, ())) else None

    def texts(name: str) -> Texts | None:
        return bounded_text(_column(message, name, count), ledger) if len(getattr(message, name)) else None

    edges = [numbers(name) for name in _SIZES]
    sizes = None
    if any(edge is not None for edge in edges):
        sizes = np.column_stack([np.full(count, np.nan) if edge is None else edge for edge in edges])
    return Attributes(
        numbers("score"), texts("class_name"), texts("tag"), sizes, numbers("yaw"), numbers("z")
    )


def _columns(message: Any, names: Iterable[str], count: int) -> Floats:
    return np.column_stack([np.array(_column(message, name, count), float) for name in names])


def _column(message: Any, name: str, count: int) -> Any:
    column = getattr(message, name, ())
    if len(column) != count:
        raise ValueError(f"{name} has {len(column)} values, where {count} are needed")
    return column
