"""Snapshots, which hold one scan of each sensor with all detections as positions at one time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, squared_distances
from dmot_ros.densities.gaussians import apply
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.geometry import sensitivities
from dmot_ros.models.scales import Scales
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import traces

GATE = 14.0
"""The squared Mahalanobis distance within which 99.9% of planar errors lie."""
_PATIENCE = 1.5
"""A snapshot waits for every sensor that has given a scan within this many time scales."""


class Snapshot(NamedTuple):
    """The detections of several sensors, brought to one time so that they can be compared."""

    scans: Sequence[Scan]
    """One scan of each sensor."""
    owners: Ints
    """The index of each detection's scan."""
    positions: Floats
    """The position p of each detection in the network's frame, (m, axes)."""
    covariances: Floats
    """The covariance R of each position."""
    jacobians: Floats
    """The Jacobian H = ∂p/∂δ of each position with respect to its sensor's pose correction."""
    tracked: Bools
    """Whether each detection has a track near it."""

    @staticmethod
    def of(scans: Sequence[Scan], tracks: Tracks | None, settings: FilterSettings, time: int) -> Snapshot:
        """Bring each detection to `time` with the velocity of the nearest track, if one is near."""
        located = [scan.located_in(settings.region) for scan in scans]
        positions, covariances = (np.concatenate(column) for column in zip(*located, strict=True))
        owners = np.arange(len(scans)).repeat([len(scan.detections) for scan in scans])
        origins = np.array([scan.pose.position for scan in scans])
        jacobians = sensitivities(positions - origins[owners])
        tracked = np.zeros(len(owners), bool)
        velocities = np.zeros_like(positions)
        velocity_variances = np.full(len(owners), settings.prior_std[-1] ** 2)
        gaps = np.array([(time - scan.stamp) / SECOND for scan in scans])[owners]
        if tracks is not None and len(tracks.ids) and len(owners):
            space = tracks.space
            squares = squared_distances(positions, tracks.positions_at(time))
            nearest = squares.argmin(axis=1)
            spreads = tracks.covariances[nearest]
            speeds = np.square(tracks.velocities[nearest]).sum(axis=1)
            variances = traces(covariances + space.position_covariances(spreads)) / space.axes
            tracked = squares.min(axis=1) < GATE * variances + speeds * gaps**2
            velocities[tracked] = tracks.velocities[nearest[tracked]]
            of_tracks = traces(spreads[:, space.velocity, space.velocity]) / space.axes
            velocity_variances = np.where(tracked, of_tracks, velocity_variances)
        if gaps.any():
            positions = positions + gaps[:, None] * velocities
            manoeuvres = (settings.motion.acceleration_std * gaps / 2) ** 2
            added = gaps**2 * (velocity_variances + manoeuvres)
            covariances = covariances + added[:, None, None] * np.eye(positions.shape[1])
        return Snapshot(scans, owners, positions, covariances, jacobians, tracked)

    @property
    def names(self) -> list[str]:
        """The name of each scan's sensor."""
        return [scan.sensor.name for scan in self.scans]

    def moved(self, changes: Floats) -> Snapshot:
        """Return the snapshot as small changes of its scans' poses, (scans, 3), would move it."""
        return self._replace(positions=self.positions + apply(self.jacobians, changes[self.owners]))


class ScanCollector:
    """Collects one scan of each sensor for a snapshot, even if the sensors scan in different steps."""

    def __init__(self, scales: Scales) -> None:
        self._patience = scales.nanoseconds(_PATIENCE)
        self._ended: int | None = None
        self._scans: dict[str, Scan] = {}
        self._stamps: dict[str, int] = {}
        """The latest stamp of each sensor that a snapshot waits for."""

    def gather(self, scans: Iterable[Scan], time: int, interval: int) -> list[Scan]:
        """Add a step's scans, and return those of a snapshot if it is complete, or else none.

        It is complete once every expected sensor has given a scan, or some sensor has given a second one.
        Collection begins at each multiple of the `interval`, which is the same moment at all nodes.
        """
        latest = {}
        for scan in scans:
            if scan.stamp > self._stamps.get(scan.sensor.name, scan.stamp - 1):
                latest[scan.sensor.name], self._stamps[scan.sensor.name] = scan, scan.stamp
        is_due = self._ended is None or time // interval > self._ended // interval
        if not latest or not (self._scans or is_due):
            return []
        repeated = not latest.keys().isdisjoint(self._scans)
        self._scans |= latest
        self._stamps = {name: stamp for name, stamp in self._stamps.items() if stamp > time - self._patience}
        if not repeated and not self._stamps.keys() <= self._scans.keys():
            return []
        gathered, self._scans = self._scans, {}
        self._ended = time
        return [gathered[name] for name in sorted(gathered)]
