"""Where a sensor was when it looked: at its fixed pose, by tf, or by a pose topic."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.inputs.transforms import (
    Link,
    TransformBuffer,
    Unavailable,
    frame_name,
    rigid,
    sample_of,
    stamp_of,
)
from dmot_ros.models.geometry import AnyPose, Pose

OPTICAL = np.array(((0.0, 0.0, 1.0), (-1.0, 0.0, 0.0), (0.0, -1.0, 0.0)))
"""Takes a camera's axes (right, down, forward) to a body's (forward, left, up)."""

_MOUNT = ("x", "y", "z", "roll", "pitch", "yaw")
_VELOCITY_BASE = SECOND // 20


class Placement(NamedTuple):
    pose: AnyPose
    """The sensor's, seen from above. A scan's detections are in this level frame."""
    sensor: Floats
    """The transform from the sensor's own frame, tilt and all, to the network's."""
    data: Floats
    """The transform from the frame of the message's coordinates; `sensor` itself if that is the sensor's."""
    covariance: Floats | None = None
    velocity: tuple[float, float] = (0.0, 0.0)


def upright(pose: AnyPose) -> Floats:
    return rigid(euler2mat(0.0, 0.0, pose.yaw), (pose.x, pose.y, 0.0))


class Locator:
    """Finds one sensor's placements. It raises Unavailable rather than guess."""

    def __init__(self, config: Config, name: str, transforms: TransformBuffer) -> None:
        sensor = config.sensors[name]
        self._network_frame, self._transforms = frame_name(config.frame), transforms
        self._model, self._settings, self.fixed = sensor.model, sensor.input, sensor.pose
        self._sensor_frame = frame_name(sensor.input.get("sensor_frame", ""))
        x, y, z, *angles = (sensor.input.get("mount", {}).get(key, 0.0) for key in _MOUNT)
        self._mount = rigid(euler2mat(*angles), (x, y, z))
        self._poses: Link | None = None
        self._body_frame = ""

    def reset(self) -> None:
        self._poses = None

    def hear(self, message: Any) -> bool:
        """Take a message of the pose topic; False if its pose is unusable."""
        settings, pose = self._settings["pose"], getattr(message.pose, "pose", message.pose)
        sample = sample_of(pose.position, pose.orientation)
        if sample is None:
            return False
        if hasattr(message.pose, "covariance"):
            sample = sample._replace(covariance=np.array(message.pose.covariance, float).reshape(6, 6))
        parent = frame_name(settings.get("frame", message.header.frame_id))
        if self._poses is None or self._poses.parent != parent:
            self._poses = Link(f"the pose on {settings['topic']}", parent)
        self._poses.add(stamp_of(message.header), sample)
        self._body_frame = frame_name(settings.get("child_frame", getattr(message, "child_frame_id", "")))
        return True

    def place(self, frame: str, stamp: int, is_cartesian: bool) -> Placement:
        """For a message in `frame`. Only Cartesian coordinates can be the network's own."""
        in_network_frame = is_cartesian and frame == self._network_frame
        own_frame = self._sensor_frame or ("" if in_network_frame else frame)
        sensor: Floats = np.eye(4)
        data = sensor
        covariance, velocity = None, (0.0, 0.0)
        if self.fixed is not None:
            sensor = upright(self.fixed) @ self._mounted(own_frame)
        elif not (in_network_frame and self._is_anywhere()):
            sensor, covariance = self._moving(own_frame, stamp)
            if "range_rate" in self._model.quantities:
                velocity = self._velocity(own_frame, stamp, sensor)
        if not in_network_frame:
            is_own = frame in ("", own_frame)
            data = sensor if is_own else sensor @ self._transforms.lookup(own_frame, frame, stamp)
        pose = self.fixed or _from_above(sensor, self._is_optical(own_frame))
        return Placement(pose, sensor, data, covariance, velocity)

    def _is_anywhere(self) -> bool:
        """Whether nothing says where the sensor is, and nothing depends on it."""
        is_tied = self._sensor_frame or "pose" in self._settings or self._model.field_of_view.limited
        return self._model.quantities == ("x", "y") and not is_tied

    def _is_optical(self, frame: str) -> bool:
        is_camera = self._settings["type"].endswith("Detection2DArray") and not self._sensor_frame
        return bool(self._settings.get("optical", is_camera or "optical" in frame))

    def _mounted(self, frame: str) -> Floats:
        return self._mount @ rigid(OPTICAL, (0.0, 0.0, 0.0)) if self._is_optical(frame) else self._mount

    def _moving(self, frame: str, stamp: int) -> tuple[Floats, Floats | None]:
        """The transform from the sensor's frame to the network's, and the covariance of x, y and yaw."""
        if "pose" not in self._settings:
            if not frame:
                raise Unavailable(
                    "the sensor's own frame is not named: set input.frame or input.sensor_frame"
                )
            return self._transforms.lookup(self._network_frame, frame, stamp), None
        if self._poses is None:
            raise Unavailable(f"no pose has come on {self._settings['pose']['topic']}")
        if not self._poses.parent:
            raise Unavailable("the poses have no frame_id: set input.pose.frame")
        sample = self._poses.at(stamp)
        parent = self._transforms.lookup(self._network_frame, self._poses.parent, stamp)
        body = parent @ sample.matrix
        if self._body_frame and frame and "mount" not in self._settings:
            sensor = body @ self._transforms.lookup(self._body_frame, frame, stamp)
        else:
            sensor = body @ self._mounted(frame)
        if sample.covariance is None:
            return sensor, None
        # A turn of the body also swings the sensor, by its lever arm.
        turn, lever = parent[:3, :3], sensor[:3, 3] - body[:3, 3]
        jacobian = np.block([[turn[:2], np.cross(turn.T, lever).T[:2]], [np.zeros((1, 3)), turn[2:]]])
        return sensor, jacobian @ sample.covariance @ jacobian.T

    def _velocity(self, frame: str, stamp: int, sensor: Floats) -> tuple[float, float]:
        base = -_VELOCITY_BASE
        try:
            other, _ = self._moving(frame, stamp + base)
        except Unavailable:  # the poses have only just begun
            base = _VELOCITY_BASE
            other, _ = self._moving(frame, stamp + base)
        east, north = ((other - sensor)[:2, 3] * (SECOND / base)).tolist()
        return east, north


def _from_above(transform: Floats, is_optical: bool) -> AnyPose:
    """The heading is that of the forward axis; for a sensor that looks straight down, that of its top."""
    forward, _, top = (transform[:3, :3] @ OPTICAL.T if is_optical else transform[:3, :3]).T
    heading = forward if math.hypot(forward[0], forward[1]) > 0.05 else -forward[2] * top
    return Pose(float(transform[0, 3]), float(transform[1, 3]), math.atan2(heading[1], heading[0]))
