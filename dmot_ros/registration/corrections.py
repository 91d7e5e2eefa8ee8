"""Pose corrections δ, which are added to a pose's x, y and yaw. The yaw turns about the sensor."""

import math
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.models.geometry import AnyPose, Pose, PoseUncertainty
from dmot_ros.models.scales import Scales
from dmot_ros.models.scan import Scan

EXACT = PoseUncertainty((0.0, 0.0, 0.0))
"""The uncertainty of a pose that is taken as exact."""


def plausible_error(scales: Scales) -> tuple[float, float, float]:
    """Return the likely error in x, y and yaw of a pose that was stated as exact. It is empirical."""
    return 3 * scales.length, 3 * scales.length, 0.05


def shifted(pose: AnyPose, correction: Floats) -> AnyPose:
    """Return the pose with the correction added."""
    x, y, yaw = correction.tolist()
    return pose._replace(x=pose.x + x, y=pose.y + y, yaw=math.remainder(pose.yaw + yaw, math.tau))


def difference(pose: AnyPose, other: AnyPose) -> Floats:
    """Return the correction that takes the other pose to this one."""
    return np.array((pose.x - other.x, pose.y - other.y, math.remainder(pose.yaw - other.yaw, math.tau)))


def stated_pose(scan: Scan) -> AnyPose:
    """Return the pose that the scan had before its node corrected it."""
    return scan.pose if scan.pose_estimate is None else shifted(scan.pose, -scan.pose_estimate.correction)


def turned(vectors: Floats, yaw: float) -> Floats:
    """Return vectors (..., axes) rotated about the vertical axis."""
    result = vectors.copy()
    result[..., :2] = vectors[..., :2] @ Pose(yaw=yaw).rotation.T
    return result


def corrected(scan: Scan, correction: Floats, **changes: object) -> Scan:
    """Return the scan with its pose corrected, its sensor's velocity rotated, and any other `changes`."""
    velocity = scan.velocity
    if any(velocity):
        velocity = tuple(turned(np.array(velocity), correction[2]).tolist())
    return replace(scan, pose=shifted(scan.pose, correction), velocity=velocity, **changes)  # type: ignore[arg-type]


def traces(covariances: Floats) -> Floats:
    """Return the trace of each matrix."""
    sums: Floats = np.einsum("...ii->...", covariances)
    return sums
