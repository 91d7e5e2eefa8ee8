"""Our Detections and Truth messages, from and to arrays, bit for bit.

`types` holds the message classes: the generated module, or a bag's. Arrays are filled with NumPy arrays
where their length is fixed, and with lists elsewhere, which is what both kinds of class accept.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.errors import InputError
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.text import format_time

TRUTH_TOPIC, TRUTH = "/dmot/truth", "dmot_ros/msg/Truth"


def set_header(header: Any, time: int, frame: str) -> None:
    if not 0 <= time < 2**31 * SECOND:
        raise InputError(
            f"the time {format_time(time)} s does not fit in a ROS stamp, which runs from 0 to 2147483647 s. "
            "Shift the recording's times."
        )
    header.stamp.sec, header.stamp.nanosec = divmod(int(time), SECOND)
    header.frame_id = frame


def detections_message(scan: Scan, types: Any) -> Any:
    """The scan with its pose, in a frame that is named after the sensor."""
    message = types.Detections()
    set_header(message.header, scan.stamp, scan.sensor.name)
    message.detections = [
        types.Detection(**dict(zip(scan.sensor.quantities, row, strict=True)))
        for row in scan.detections.tolist()
    ]
    if scan.covariances is not None:
        for detection, covariance in zip(message.detections, scan.covariances, strict=True):
            detection.covariance = covariance.ravel().tolist()
    message.has_pose = True
    message.pose, message.velocity = np.array(scan.pose, float), np.array(scan.velocity, float)
    if scan.pose_covariance is not None:
        message.pose_covariance = scan.pose_covariance.flatten()
    return message


def detections_of(message: Any, sensor: Sensor) -> tuple[Floats, Floats | None]:
    """The quantities that the sensor measures, and their covariances if any detection has one."""
    detections, size = message.detections, len(sensor.quantities)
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


def truth_message(time: int, truth: Truth, frame: str, types: Any) -> Any:
    """The rows of one time."""
    x, y = truth.positions.T.tolist()
    message = types.Truth(ids=truth.ids.tolist(), x=x, y=y, required=truth.required.tolist())
    set_header(message.header, time, frame)
    return message


def truth_of(message: Any) -> Truth:
    """Raises ValueError if the arrays differ in length. With `required` empty, every object is."""
    ids, positions = np.array(message.ids, np.int64), np.column_stack((message.x, message.y))
    required = np.array(message.required, bool) if len(message.required) else np.ones(len(ids), bool)
    if not len(ids) == len(positions) == len(required):
        raise ValueError("the arrays of a Truth message differ in length")
    return Truth(np.full(len(ids), stamp_of(message.header), np.int64), ids, positions, required)
