"""Finds a sensor's pose at the stamp of a scan, from the network file, from tf or from a pose topic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import mat2euler

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.inputs.topics import TF, TF_STATIC, tf_namespace
from dmot_ros.inputs.transforms import (
    Link,
    NoChain,
    NotYet,
    TransformBuffer,
    Unavailable,
    frame_name,
    rigid,
    sample_of,
    stamp_of,
)
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D

OPTICAL = np.array(((0.0, 0.0, 1.0), (-1.0, 0.0, 0.0), (0.0, -1.0, 0.0)))
"""The rotation from a camera's optical axes (right, down, forward) to a body's (forward, left, up)."""

_VELOCITY_INTERVAL = SECOND // 20
"""A sensor's velocity is the finite difference of its positions over this time."""
_UNMEASURED_TILT = 1.0
"""Drivers mark roll and pitch as unmeasured by a variance of at least this, in rad²."""
_LONGEST_DELAY = 3 * SECOND
"""A transform that lags by more than this has probably stopped, or uses another clock."""


class Placement(NamedTuple):
    """Where a sensor was, and how it moved, at the stamp of one scan."""

    pose: AnyPose
    """The sensor's pose, which is the frame of its detections. In a plane it is level, at height zero."""
    sensor: Floats
    """The transform from the sensor's own frame, tilt and all, to the network's."""
    data: Floats
    """The transform from the message's frame to the network's.

    It is `sensor` itself if they share a frame.
    """
    covariance: Floats | None
    """The covariance of the pose's x, y and yaw, if it is known."""
    velocity: tuple[float, ...]
    is_upside_down: bool = False
    is_located: bool = True
    """False if nothing says where the sensor is, as its points are in the network's frame already."""

    @staticmethod
    def at(pose: AnyPose, covariance: Floats | None = None, velocity: tuple[float, ...] = ()) -> Placement:
        """The placement of detections that are in the frame of `pose` already."""
        transform = transform_of(pose)
        return Placement(pose, transform, transform, covariance, velocity or (0.0,) * pose.axes)


def transform_of(pose: AnyPose) -> Floats:
    transform = np.eye(4)
    transform[: pose.axes, : pose.axes], transform[: pose.axes, 3] = pose.rotation, pose.position
    return transform


class Locator:
    """Finds one sensor's placements. It raises Unavailable rather than guess."""

    def __init__(self, config: Config, name: str, trees: Mapping[str, TransformBuffer]) -> None:
        sensor, self._namespace = config.sensors[name], tf_namespace(config, name)
        self.transforms, self._global_transforms = trees[self._namespace], trees[""]
        self._network_frame, self._axes = frame_name(config.frame), config.region.space.axes
        self._model, self._settings, self.fixed = sensor.model, sensor.input, sensor.pose
        self._key = f"sensors.{name}.input"
        self._sensor_frame = frame_name(sensor.input.get("sensor_frame", ""))
        self._mount = transform_of(Pose3D(**sensor.input.get("mount", {})))
        self._poses: Link | None = None
        self._body_frame = ""
        self._constant: dict[tuple[str, bool], Placement] = {}
        """A fixed sensor's last placement, by its frame and `is_cartesian`, unless it depended on tf."""

    def reset(self) -> None:
        self._poses = None

    def hear(self, message: Any) -> bool:
        """Store a message of the pose topic, and return whether its pose is usable."""
        settings, pose = self._settings["pose"], getattr(message.pose, "pose", message.pose)
        sample = sample_of(pose.position, pose.orientation)
        if sample is None:
            return False
        if hasattr(message.pose, "covariance") and settings["covariance"]:
            sample = sample._replace(covariance=_measured_part(message.pose.covariance))
        parent = frame_name(settings.get("frame", message.header.frame_id))
        if self._poses is None or self._poses.parent != parent:
            earlier, self._poses = self._poses, Link(f"the pose on {settings['topic']}", parent)
            if earlier is not None:
                self._poses.succeed(earlier)
        self._poses.add(stamp_of(message.header), sample)
        self._body_frame = frame_name(settings.get("child_frame", getattr(message, "child_frame_id", "")))
        return True

    def place(self, frame: str, stamp: int, is_cartesian: bool) -> Placement:
        """Return the placement for a message in `frame` at `stamp`.

        Only a message with Cartesian coordinates (`is_cartesian`) can be in the network's frame already.
        """
        if constant := self._constant.get((frame, is_cartesian)):
            return constant
        in_network_frame = is_cartesian and frame == self._network_frame
        own_frame = self._sensor_frame or ("" if in_network_frame else frame)
        sensor: Floats = np.eye(4)
        data = sensor
        covariance, velocity = None, (0.0,) * self._axes
        is_located = self.fixed is not None or not (in_network_frame and self._needs_no_pose())
        if self.fixed is not None:
            sensor = transform_of(self.fixed) @ self._mounted(own_frame)
        elif is_located:
            sensor, covariance = self._moving(own_frame, stamp)
            if self._model.measures_velocity:
                velocity = self._velocity(own_frame, stamp, sensor)
        if not in_network_frame:
            is_own = frame in ("", own_frame)
            data = sensor if is_own else sensor @ self.transforms.lookup(own_frame, frame, stamp)
        body = sensor[:3, :3] @ OPTICAL.T if self._is_optical(own_frame) else sensor[:3, :3]
        pose = self.fixed or (_from_above if self._axes == 2 else _in_space)(body, sensor[:3, 3])
        is_upside_down = self._axes == 2 and body[2, 2] < -0.05
        placement = Placement(pose, sensor, data, covariance, velocity, is_upside_down, is_located)
        if self.fixed is not None and (in_network_frame or data is sensor):
            self._constant = {(frame, is_cartesian): placement}
        return placement

    def flipping(self, frame: str) -> Link | None:
        """Return a tf link above the sensor that keeps jumping between two poses, if there is one."""
        frames = self.transforms.ancestry(self._sensor_frame or frame)
        if self._poses is not None:
            frames = self.transforms.ancestry(self._poses.parent)
        links = [self._poses, *map(self.transforms.links.get, frames)]
        return next((link for link in links if link is not None and link.flips), None)

    def ignored_mount(self, frame: str) -> str | None:
        """The frame on which tf mounts the sensor, if the topic's poses are taken as the sensor's own."""
        if self._poses is None or self._body_frame or "mount" in self._settings:
            return None
        body = frame = self._sensor_frame or frame
        for ancestor in self.transforms.ancestry(frame)[1:]:
            if not self.transforms.links[body].is_static or ancestor == self._poses.parent:
                break
            body = ancestor
        is_at_body = np.allclose(self.transforms.lookup(body, frame, 0)[:2], np.eye(4)[:2], atol=0.01)
        return None if is_at_body else body

    def explain(self, missing: Unavailable) -> str:
        """Describe what a scan was still missing at the end of its wait, with the likeliest fix."""
        if isinstance(missing, NoChain):
            return f"{missing}: {self._missing_link(missing.roots)}"
        if not isinstance(missing, NotYet):
            return str(missing)
        wait = self._settings["transform_wait"] + missing.behind / SECOND
        fix = f"it arrives late, so raise {self._key}.transform_wait to {wait + 0.15:.1f} or more"
        if missing.behind > _LONGEST_DELAY:
            fix = "it has stopped, or is stamped by another clock"
        if missing.link is self._poses:
            fix += (
                ". If the topic is silent while the robot stands, as AMCL's is, "
                f"remove {self._key}.pose to take the pose from tf"
            )
        return f"{missing}: {fix}"

    def _missing_link(self, roots: tuple[str, str]) -> str:
        root, static = roots[0][:60], self._namespace + TF_STATIC
        if self._namespace and (link := self._global_transforms.links.get(roots[0])):
            return f"{link.name} is on the global {TF_STATIC}. Remap its publisher to {static}"
        fix = "Check `frame`"
        if not self.transforms.links:
            fix = f"No transform has arrived there, so check {self._key}.tf_namespace"
        return f"a transform to {root!r} is missing on {self._namespace + TF} and {static}. {fix}"

    def _needs_no_pose(self) -> bool:
        """Whether the sensor has no source for its pose, and its measurements do not depend on one."""
        is_tied = self._sensor_frame or "pose" in self._settings or self._model.field_of_view.limited
        return self._model.linear and not is_tied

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
            return self.transforms.lookup(self._network_frame, frame, stamp), None
        if self._poses is None:
            raise Unavailable(f"no pose has arrived on {self._settings['pose']['topic']}")
        if not self._poses.parent:
            raise Unavailable("the poses have no frame_id: set input.pose.frame")
        sample = self._poses.at(stamp)
        parent = self.transforms.lookup(self._network_frame, self._poses.parent, stamp)
        body = parent @ sample.matrix
        if self._body_frame and frame and "mount" not in self._settings:
            sensor = body @ self.transforms.lookup(self._body_frame, frame, stamp)
        else:
            sensor = body @ self._mounted(frame)
        if sample.covariance is None:
            return sensor, None
        # A turn of the body also swings the sensor, by its lever arm.
        turn, lever = parent[:3, :3], sensor[:3, 3] - body[:3, 3]
        jacobian = np.block([[turn[:2], np.cross(turn.T, lever).T[:2]], [np.zeros((1, 3)), turn[2:]]])
        return sensor, jacobian @ sample.covariance @ jacobian.T

    def _velocity(self, frame: str, stamp: int, sensor: Floats) -> tuple[float, ...]:
        base = -_VELOCITY_INTERVAL
        try:
            other, _ = self._moving(frame, stamp + base)
        except Unavailable:  # There is no earlier pose yet.
            base = _VELOCITY_INTERVAL
            other, _ = self._moving(frame, stamp + base)
        return tuple(((other - sensor)[: self._axes, 3] * (SECOND / base)).tolist())


def _measured_part(values: Any) -> Floats:
    """Return a pose's covariance (6, 6), with zeros for a height, roll and pitch that are unmeasured."""
    covariance = np.array(values, float).reshape(6, 6)
    _, _, height, roll, pitch, _ = covariance.diagonal().tolist()
    is_planar = not (0 <= roll < _UNMEASURED_TILT and 0 <= pitch < _UNMEASURED_TILT)
    unmeasured = np.array((False, False, is_planar or not 0 <= height < 1e3, is_planar, is_planar, False))
    covariance[unmeasured] = covariance[:, unmeasured] = 0
    return covariance


def _from_above(rotation: Floats, position: Floats) -> AnyPose:
    """Project a pose onto the plane.

    Its yaw is that of the forward axis or, if the sensor looks straight down, that of its upward axis.
    """
    forward, _, top = rotation.T
    heading = forward if math.hypot(forward[0], forward[1]) > 0.05 else -forward[2] * top
    return Pose(float(position[0]), float(position[1]), math.atan2(heading[1], heading[0]))


def _in_space(rotation: Floats, position: Floats) -> AnyPose:
    """Convert to Euler angles. In gimbal lock, roll is zero and yaw takes the whole rotation."""
    roll, pitch, yaw = mat2euler(rotation)
    if math.hypot(rotation[0, 0], rotation[1, 0]) < 1e-8:
        # This near the singularity, mat2euler would take both angles from rounding errors.
        roll, yaw = 0.0, math.atan2(-rotation[0, 1], rotation[1, 1])
    x, y, z = position.tolist()
    return Pose3D(x, y, z, roll, pitch, yaw)
