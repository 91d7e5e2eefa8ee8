"""A correction δ is what is added to a pose's x, y and yaw. The yaw turns about the sensor."""

import math
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.models.geometry import AnyPose, Pose, PoseUncertainty
from dmot_ros.models.scales import Scales
from dmot_ros.models.scan import Scan

EXACT = PoseUncertainty((0.0, 0.0, 0.0))


def plausible_error(scales: Scales) -> tuple[float, float, float]:
    """How wrong the x, y and yaw of a pose that was meant to be exact may be. The numbers are empirical."""
    return 3 * scales.length, 3 * scales.length, 0.05


def shifted(pose: AnyPose, correction: Floats) -> AnyPose:
    x, y, yaw = correction.tolist()
    return pose._replace(x=pose.x + x, y=pose.y + y, yaw=math.remainder(pose.yaw + yaw, math.tau))


def difference(pose: AnyPose, other: AnyPose) -> Floats:
    """The correction that takes the other pose to this one."""
    return np.array((pose.x - other.x, pose.y - other.y, math.remainder(pose.yaw - other.yaw, math.tau)))


def stated_pose(scan: Scan) -> AnyPose:
    """The pose that the scan had before its node corrected it."""
    return scan.pose if scan.pose_estimate is None else shifted(scan.pose, -scan.pose_estimate.correction)


def turned(vectors: Floats, yaw: float) -> Floats:
    """Vectors (..., axes) turned about the vertical."""
    result = vectors.copy()
    result[..., :2] = vectors[..., :2] @ Pose(yaw=yaw).rotation.T
    return result


def corrected(scan: Scan, correction: Floats, **changes: object) -> Scan:
    """The scan with its pose shifted, and its sensor's velocity turned with it."""
    velocity = scan.velocity
    if any(velocity):
        velocity = tuple(turned(np.array(velocity), correction[2]).tolist())
    return replace(scan, pose=shifted(scan.pose, correction), velocity=velocity, **changes)  # type: ignore[arg-type]


def traces(covariances: Floats) -> Floats:
    sums: Floats = np.einsum("...ii->...", covariances)
    return sums
