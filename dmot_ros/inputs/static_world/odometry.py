"""Keeps a moving sensor's scans on the surfaces that it has learned, whatever its localization does."""

from __future__ import annotations

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.inputs.static_world.alignment import applied, correction, error_of, pose_error
from dmot_ros.inputs.static_world.surfaces import Surfaces
from dmot_ros.inputs.transforms import inverse

_ERROR_STD = np.array((0.05, 0.05, 0.05))
"""How wrong the stated motion from one scan to the next may be, in metres and radians. It is empirical."""
_SAME_FIT, _SUDDEN_LOSS = 0.95, 0.8
"""These are empirical shares of the last scan's fit. Above the first, a scan needs no matching. Below the
second, tf may have jumped."""


class Odometry:
    """The static world has a frame of its own, which drifts slowly against the network's and never jumps.

    It decides only which returns are static. Detections are still placed by the stated pose.
    """

    def __init__(self) -> None:
        self.to_world: Floats = np.eye(4)
        """The transform from the network's frame to the static world's."""
        self._poses: list[Floats] = []
        """The sensor's last two poses in the static world."""
        self._fit = 1.0

    def follow(
        self, surfaces: Surfaces, points: Floats, margins: Floats, pose: Floats, is_view: bool
    ) -> Ints:
        """Match a scan's points and pose, in the network's frame. Return each point's static point, or -1."""
        nearest = None if is_view else surfaces.nearest(applied(self.to_world, points), margins)
        if nearest is None or _fit(nearest) < _SAME_FIT * self._fit:
            self.to_world, nearest = _matched(surfaces, points, margins, pose, self.to_world)
        if _fit(nearest) < _SUDDEN_LOSS * self._fit and len(self._poses) == 2:
            # If the stated pose has jumped, the sensor has more likely gone on as it went.
            before, last = self._poses
            guess = correction(
                error_of(last @ inverse(before) @ last @ inverse(pose), pose[:3, 3]), pose[:3, 3]
            )
            to_world, other = _matched(surfaces, points, margins, pose, guess)
            if _fit(other) > _fit(nearest) / _SUDDEN_LOSS:
                self.to_world, nearest = to_world, other
        self._fit = _fit(nearest)
        self.note_pose(pose)
        return nearest

    def note_pose(self, pose: Floats) -> None:
        """Take the stated pose of a scan that is not matched."""
        self._poses = [*self._poses[-1:], self.to_world @ pose]


def _matched(
    surfaces: Surfaces, points: Floats, margins: Floats, pose: Floats, guess: Floats
) -> tuple[Floats, Ints]:
    sensor = applied(guess, pose[:3, 3])
    error = pose_error(surfaces.tree, applied(guess, points)[:, :2], sensor[:2], np.zeros(3), _ERROR_STD)
    to_world = correction(error, sensor) @ guess
    return to_world, surfaces.nearest(applied(to_world, points), margins)


def _fit(nearest: Ints) -> float:
    return np.count_nonzero(nearest >= 0) / len(nearest)
