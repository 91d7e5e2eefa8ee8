"""What each type of message says, in its own frame.

Only the fields are read, so a message from rclpy and one from a bag are alike here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.inputs.clouds import Background, cloud_fields
from dmot_ros.inputs.own_messages import detections_of
from dmot_ros.inputs.screening import plausible

_BACKGROUND_TIME = 60.0


class Reading(NamedTuple):
    kind: str
    """What the rows of `values` are: `points` (x, y, z), `pixels` (u, v), or the sensor's `quantities`."""
    values: Floats
    covariances: Floats | None = None
    """Of each row."""
    range_rates: Floats | None = None
    """Of each point, along its line of sight in three dimensions; positive moving away."""


class Reader:
    """Reads one sensor's messages. A malformed message raises ValueError."""

    def __init__(self, sensor: SensorConfig) -> None:
        self._model, self._settings = sensor.model, sensor.input
        self._background_time = sensor.input.get("background_time", _BACKGROUND_TIME if sensor.pose else 0)
        self._stamp = 0
        self.reset()
        readers: dict[str, Callable[[Any], Reading]] = {
            "Detections": lambda message: Reading("quantities", *detections_of(message, sensor.model)),
            "PoseArray": lambda message: Reading("points", _xyz(pose.position for pose in message.poses)),
            "PointStamped": lambda message: Reading("points", _xyz([message.point])),
            "PointCloud2": self._point_cloud,
            "LaserScan": self._laser_scan,
            "Range": self._range,
            "Detection3DArray": self._boxes_in_space,
            "Detection2DArray": self._boxes_in_image,
            "RadarScan": self._radar_scan,
            "RadarTracks": self._radar_tracks,
        }
        self._read = readers[sensor.input["type"].rpartition("/")[2]]

    def reset(self) -> None:
        self._background = Background(self._background_time)

    def read(self, message: Any, stamp: int) -> Reading:
        self._stamp = stamp
        return self._read(message)

    def _point_cloud(self, message: Any) -> Reading:
        has_doppler = "range_rate" in self._model.quantities
        doppler = [self._settings.get("doppler_field", "velocity")] if has_doppler else []
        values = cloud_fields(message, ["x", "y", "z", *doppler])
        values = values[plausible(values)]  # NaN is how an organized cloud says "no return"
        rates = self._settings["doppler_sign"] * values[:, 3] if has_doppler else None
        return Reading("points", values[:, :3], range_rates=rates)

    def _laser_scan(self, message: Any) -> Reading:
        ranges = np.array(message.ranges, float)
        ranges[~((message.range_min <= ranges) & (ranges <= message.range_max) & (ranges > 0))] = np.inf
        hits = self._background.foreground(ranges, self._stamp) if self._background_time else ranges < np.inf
        angles = message.angle_min + message.angle_increment * np.flatnonzero(hits)
        return Reading("points", _spherical(ranges[hits], angles, np.zeros(len(angles))))

    def _range(self, message: Any) -> Reading:
        # Drivers for radio ranging often leave the limits at zero.
        limit = message.max_range if message.max_range > 0 else np.finfo(float).max
        ranges = np.array(
            [] if message.range < message.min_range or message.range > limit else [message.range]
        )
        if self._model.type != "range":
            return Reading("points", np.outer(ranges, (1.0, 0.0, 0.0)))
        variance = getattr(message, "variance", 0.0)  # Humble has none
        return Reading("quantities", ranges[:, None], np.full((len(ranges), 1, 1), float(variance)))

    def _boxes_in_space(self, message: Any) -> Reading:
        points, covariances = [], []
        for detection, best in self._wanted(message):
            # Some detectors fill in the box, and some only the pose of the hypothesis.
            has_box = best is None or _xyz([detection.bbox.center.position]).any()
            points.append(detection.bbox.center.position if has_box else best.pose.pose.position)
            covariances.append(np.zeros(36) if best is None else best.pose.covariance)
        return Reading("points", _xyz(points), np.array(covariances, float).reshape(-1, 6, 6)[:, :3, :3])

    def _boxes_in_image(self, message: Any) -> Reading:
        """The middle of each box for a bearing, else the middle of its lower edge."""
        down = 0.0 if self._model.type == "bearing" else 0.5
        boxes = [detection.bbox for detection, _ in self._wanted(message)]
        pixels = [(box.center.position.x, box.center.position.y + down * box.size_y) for box in boxes]
        return Reading("pixels", np.array(pixels, float).reshape(-1, 2))

    def _wanted(self, message: Any) -> Iterable[tuple[Any, Any]]:
        """The detections that pass the filters, each with its best hypothesis or None."""
        classes = {str(name) for name in self._settings.get("classes", ())}
        least = self._settings.get("min_score")
        for detection in message.detections:
            best = max(detection.results, key=lambda result: result.hypothesis.score, default=None)
            of_class = not classes or (best is not None and best.hypothesis.class_id in classes)
            if of_class and (least is None or (best is not None and best.hypothesis.score >= least)):
                yield detection, best

    def _radar_scan(self, message: Any) -> Reading:
        rows = [(hit.range, hit.azimuth, hit.elevation, hit.doppler_velocity) for hit in message.returns]
        *polar, doppler = np.array(rows, float).reshape(-1, 4).T
        return Reading("points", _spherical(*polar), range_rates=self._settings["doppler_sign"] * doppler)

    def _radar_tracks(self, message: Any) -> Reading:
        points = _xyz(track.position for track in message.tracks)
        velocities = _xyz(track.velocity for track in message.tracks)
        rates = (points * velocities).sum(axis=1) / np.maximum(np.linalg.norm(points, axis=1), 1e-9)
        triangles = np.array([track.position_covariance for track in message.tracks], float).reshape(-1, 6)
        return Reading("points", points, triangles[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]], rates)


def _xyz(points: Iterable[Any]) -> Floats:
    return np.array([(point.x, point.y, point.z) for point in points], float).reshape(-1, 3)


def _spherical(distance: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    level = distance * np.cos(elevation)
    return np.column_stack((level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)))
