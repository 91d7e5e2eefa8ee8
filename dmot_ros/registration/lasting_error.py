"""The remaining error of the poses, which is added to the reported covariances of the tracks.

It is the same in every scan, so filtering does not average it away.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, squared_distances
from dmot_ros.densities.gaussians import outer, sandwich
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import traces
from dmot_ros.registration.snapshot import Snapshot


class LastingError(NamedTuple):
    """The position error that the poses cause, at the places of some recent detections."""

    positions: Floats
    noise: Floats
    """The trace of each detection's R."""
    covariances: Floats
    """H P Hᵀ of each detection, where P is the covariance of its sensor's pose."""
    yaw_variances: Floats
    """The variance of the yaw of each detection's sensor, which also makes velocities uncertain."""

    @staticmethod
    def of(snapshot: Snapshot, pose_covariances: Floats) -> "LastingError":
        """Return the error at a snapshot's detections, given the covariance of each scan's pose."""
        poses, jacobians = pose_covariances[snapshot.owners], snapshot.jacobians
        covariances = sandwich(jacobians, poses)
        return LastingError(snapshot.positions, traces(snapshot.covariances), covariances, poses[:, 2, 2])

    def added_to(self, tracks: Tracks) -> Floats:
        """Return the tracks' covariances with this error added.

        A track is a weighted mean of the detections near it. However their errors are correlated, the
        covariance of their mean is at most the mean of their covariances.
        """
        space = tracks.space
        weights = self.noise / (squared_distances(tracks.positions, self.positions) + 4 * self.noise) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
        covariances = tracks.covariances.copy()
        covariances[:, space.position, space.position] += np.tensordot(weights, self.covariances, 1)
        sideways = tracks.velocities[:, 1::-1] * (-1, 1)
        level = slice(space.axes, space.axes + 2)
        covariances[:, level, level] += (weights @ self.yaw_variances)[:, None, None] * outer(sideways)
        return covariances
