"""A reader for each type of message. A malformed message raises ValueError.

Only the fields are read, so a message from rclpy and one from a bag are alike here.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dmot_ros.config.settings import SensorConfig
from dmot_ros.errors import Ledger
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.own_messages import detections_of
from dmot_ros.inputs.readers import boxes, cloud, radar
from dmot_ros.inputs.readers.laser import LaserReader
from dmot_ros.inputs.readers.reading import Reading, xyz

Reader = Callable[[Any, int], Reading]
"""A function that takes a message and its scan's stamp, and returns the message's content."""


def reader_of(sensor: SensorConfig, health: Health) -> Reader:
    kind = sensor.input["type"].rpartition("/")[2]
    if kind == "LaserScan":
        return LaserReader(sensor, health).read
    read = partial(_READERS[kind], sensor, health.ledger)
    return lambda message, _stamp: read(message)


def _own_scan(sensor: SensorConfig, ledger: Ledger, message: Any) -> Reading:
    values, covariances, attributes = detections_of(message, sensor.model, ledger)
    return Reading("quantities", values, covariances, attributes=attributes)


def _pose_array(_sensor: SensorConfig, _ledger: Ledger, message: Any) -> Reading:
    return Reading("points", xyz(pose.position for pose in message.poses))


def _point(_sensor: SensorConfig, _ledger: Ledger, message: Any) -> Reading:
    return Reading("points", xyz([message.point]))


def _range(sensor: SensorConfig, _ledger: Ledger, message: Any) -> Reading:
    # Drivers for radio ranging often leave the limits at zero.
    limit = message.max_range if message.max_range > 0 else np.finfo(float).max
    ranges = np.array([] if message.range < message.min_range or message.range > limit else [message.range])
    if sensor.model.quantities != ("range",):
        return Reading("points", np.outer(ranges, (1.0, 0.0, 0.0)))
    variance = getattr(message, "variance", 0.0)  # Humble's Range has no variance.
    return Reading("quantities", ranges[:, None], np.full((len(ranges), 1, 1), float(variance)))


_READERS: dict[str, Callable[[SensorConfig, Ledger, Any], Reading]] = {
    "Detections": _own_scan,
    "SensorScan": _own_scan,
    "PoseArray": _pose_array,
    "PointStamped": _point,
    "Range": _range,
    "PointCloud2": cloud.read_cloud,
    "Detection3DArray": boxes.read_boxes_in_space,
    "Detection2DArray": boxes.read_boxes_in_image,
    "RadarScan": radar.read_returns,
    "RadarTracks": radar.read_tracks,
}
