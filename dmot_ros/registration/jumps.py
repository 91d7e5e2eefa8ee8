"""Detecting a jump of a robot's localization, and moving its tracks along so that they keep their ids."""

import math
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import SECOND, Floats, squared_distances
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import apply
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models import detection
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import difference, traces, turned
from dmot_ros.registration.snapshot import GATE, Snapshot

_NOTICEABLE = 4.0
"""A jump matters if it moves detections by two standard deviations, of which this is the square.

Tracks follow a smaller jump without help.
"""
_DECISION_WAIT = 0.5
"""A possible jump waits this many time scales for a scan with detections that can confirm it."""


class JumpDetector:
    """Distinguishes a jump of one sensor's stated pose from a quick movement of the sensor.

    Both depart from a constant-velocity prediction of the pose. But after a real movement the detections
    still lie on the tracks, whereas after a jump they would lie there only under the predicted pose.
    """

    def __init__(self) -> None:
        self._last: tuple[AnyPose, int] | None = None
        self._rate: Floats = np.zeros(3)
        self._pending: tuple[Floats, int] | None = None
        """The departure from the predicted pose that is not yet decided, and the stamp at which it began."""

    def jump(
        self, stated: AnyPose, scan: Scan, tracks: Tracks | None, settings: FilterSettings
    ) -> Floats | None:
        """Return the jump of the `stated` pose in x, y and yaw, or None. `scan` is already corrected."""
        if self._last is not None and scan.stamp <= self._last[1]:
            return None
        last, self._last = self._last, (stated, scan.stamp)
        if last is None or (stated == last[0] and not self._rate.any() and self._pending is None):
            return None
        seconds, step = (scan.stamp - last[1]) / SECOND, difference(stated, last[0])
        leap, since = step - self._rate * seconds, scan.stamp
        if self._pending is not None:
            leap, since = leap + self._pending[0], self._pending[1]
        self._pending = None
        if not len(scan.detections) and scan.stamp - since < settings.scales.nanoseconds(_DECISION_WAIT):
            self._pending = leap, since
            return None
        if tracks is not None and _exceeds_noise(leap, scan.sensor, settings):
            leap = turned(leap, scan.pose.yaw - stated.yaw)
            if _is_jump(leap, scan, tracks, settings):
                return leap
        self._rate = step / seconds
        return None


def _exceeds_noise(leap: Floats, sensor: Sensor, settings: FilterSettings) -> bool:
    """Return whether a change of pose exceeds the sensor's noise. Nearly all scans fail this quick test."""
    metres = sensor.noise_std[0]
    if sensor.models[1].angular:
        radians = sensor.noise_std[1]
    else:
        radians = metres / min(sensor.field_of_view.radius, float(settings.region.extent.max()))
    east, north, yaw = leap.tolist()
    return math.hypot(east / metres, north / metres, yaw / radians) ** 2 > _NOTICEABLE


def _is_jump(leap: Floats, scan: Scan, tracks: Tracks, settings: FilterSettings) -> bool:
    """Return whether the detections fit the tracks clearly better with this change of pose undone."""
    if not len(scan.detections) or not len(tracks.ids):
        return False
    positions, covariances = scan.located_in(settings.region)
    unmoved = _carried(positions, scan.pose, -leap)
    variances = traces(covariances) / scan.pose.axes
    if (np.square(unmoved - positions).sum(axis=1) < _NOTICEABLE * variances).all():
        return False
    predicted = tracks.positions_at(scan.stamp)
    spreads = variances[:, None] + tracks.space.position_std(tracks.covariances) ** 2

    def misfit(points: Floats) -> float:
        return float(np.minimum((squared_distances(points, predicted) / spreads).min(axis=1), GATE).sum())

    return misfit(unmoved) + GATE / 2 < misfit(positions)


def noticeable(snapshot: Snapshot, changes: Floats) -> list[int]:
    """Return the scans whose detections move noticeably, on average, under these pose changes (scans, 3)."""
    moves = np.square(apply(snapshot.jacobians, changes[snapshot.owners])).sum(axis=1)
    excess = moves * snapshot.positions.shape[1] / traces(snapshot.covariances) - _NOTICEABLE
    scans: list[int] = np.flatnonzero(np.bincount(snapshot.owners, excess) > 0).tolist()
    return scans


def move_tracks(density: Density, snapshot: Snapshot, moves: Sequence[tuple[int, Floats]]) -> Density:
    """Return the density after each of the `moves`, which is a scan's index and the change of its pose.

    A track moves with a sensor that has it in view, unless another sensor's detection holds it in place.
    """
    axes = snapshot.positions.shape[1]
    means, covariances = density.moments()
    positions = means[:, :axes]
    variances = traces(covariances[:, :axes, :axes]) / axes
    spreads = variances[:, None] + traces(snapshot.covariances) / axes
    near = squared_distances(positions, snapshot.positions) < GATE / 2 * spreads
    mixture = density.mixture._replace(means=density.mixture.means.copy())
    free = np.ones(density.size, bool)
    for index, change in moves:
        scan = snapshot.scans[index]
        in_view = detection.visibility([scan], positions, np.sqrt(variances))[0] > 0.5
        of_others = (np.array(snapshot.names) != scan.sensor.name)[snapshot.owners]
        moved = free & in_view & ~near[:, of_others].any(axis=1)
        free &= ~moved
        rows = moved[mixture.owners]
        mixture.means[rows, :axes] = _carried(mixture.means[rows, :axes], scan.pose, change)
        mixture.means[rows, axes:] = turned(mixture.means[rows, axes:], change[2])
    return density.with_mixture(mixture)


def _carried(positions: Floats, pose: AnyPose, change: Floats) -> Floats:
    """Return where points that are fixed to a sensor go when its pose changes."""
    carried = pose.position + turned(positions - pose.position, change[2])
    carried[:, :2] += change[:2]
    return carried
