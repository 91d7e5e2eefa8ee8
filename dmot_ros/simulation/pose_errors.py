"""How far a sensor's stated pose is from its true one: askew, drifting, jumping, or in another frame."""

import math
from collections import deque

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config.sections import Section
from dmot_ros.densities.state_space import PLANE
from dmot_ros.models.geometry import AnyPose, Pose, PoseUncertainty, Region


class PoseError:
    """The error of a sensor's stated x, y and yaw (stated minus true), from scan to scan.

    An error that only has a standard deviation is a constant offset. With drift, or in an unknown frame, the
    stated pose is odometry: it follows the true travel turned by the error in yaw, and takes random steps.
    """

    def __init__(
        self,
        section: Section,
        believed: PoseUncertainty | None,
        start: AnyPose,
        moves: bool,
        region: Region,
        random: np.random.Generator,
    ) -> None:
        """`start` is the pose given for time 0: the true one if it `moves`, or else the stated one."""
        std, drift = believed or PoseUncertainty((0.0, 0.0, 0.0))
        if "pose_std" in section:
            std = None if section["pose_std"] == "unknown" else _of_pose(section["pose_std"])
        if "pose_drift" in section:
            drift = _of_pose(section["pose_drift"])
        self._drift, self._random = np.array(drift), random
        self._is_odometry = std is None or any(drift)
        if "pose" in section:
            self.value = np.subtract((start.x, start.y, start.yaw), _of_pose(section["pose"]))
        elif std is None:
            place = PLANE.positions(region.corners[0] + random.random(len(region)) * region.extent)
            error = np.append(place - (start.x, start.y), random.uniform(-math.pi, math.pi))
            self.value = error if moves else -error
        else:
            self.value = random.normal(size=3) * std
        given = sorted(section.get("pose_errors", ()), key=lambda entry: entry["time"])
        self._jumps = deque((round(entry["time"] * SECOND), _of_pose(entry)) for entry in given)
        self._time, self._place = 0, np.array((start.x, start.y))
        self._jump_until(0)
        self.is_always_zero = not (self._is_odometry or self._jumps or self.value.any())

    def advance(self, stamp: int, pose: AnyPose) -> None:
        """Advance the error to the next scan, at which the sensor's given pose is `pose`."""
        place = np.array((pose.x, pose.y))
        if self._is_odometry:
            travel = place - self._place
            astray = Pose(yaw=self.value[2]).rotation @ travel - travel
            step = self._random.normal(size=3) * self._drift * math.sqrt((stamp - self._time) / SECOND)
            self.value = self.value + np.append(astray, 0) + step
        self._time, self._place = stamp, place
        self._jump_until(stamp)

    def _jump_until(self, stamp: int) -> None:
        while self._jumps and self._jumps[0][0] <= stamp:
            self.value = np.array(self._jumps.popleft()[1])


def _of_pose(section: Section) -> tuple[float, float, float]:
    x, y, yaw = (float(section.get(name, 0)) for name in Pose._fields)
    return x, y, yaw
