"""A comparison of one scan of each sensor with the tracks: which sensors detect each, and which miss it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, near_pairs
from dmot_ros.densities.gaussians import mahalanobis
from dmot_ros.fusion.same_object import GATE
from dmot_ros.models import detection
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import traces
from dmot_ros.registration.snapshot import Snapshot
from dmot_ros.sensors.sight import SightLines, behind


class Comparison(NamedTuple):
    """The detections of a snapshot, gated against the tracks."""

    snapshot: Snapshot
    """One scan of each sensor, with all detections brought to one time."""
    tracks: Tracks
    """The tracks at the snapshot's time."""
    nearest: Ints
    """For each detection, the nearest track that has it within its gate, or -1."""
    detected: Bools
    """Whether each scan has a detection within each track's gate, (scans, tracks)."""
    in_view: Bools
    """Whether each track lies well within each scan's field of view, (scans, tracks)."""
    overlooked: Bools
    """Whether each scan missed each track where its sensor is known to see, (scans, tracks).

    Only tracks that another scan detected are counted.
    """

    @staticmethod
    def of(
        snapshot: Snapshot, tracks: Tracks, sight: Mapping[str, SightLines], tolerance: float
    ) -> Comparison:
        """Compare the snapshot with tracks of the same time. `tolerance` is that of `SightLines.reaching`."""
        space, positions = tracks.space, tracks.positions
        spreads, gate = space.position_covariances(tracks.covariances), GATE[space.axes]
        variances = traces(spreads) + traces(snapshot.covariances).max(initial=0)
        reach = np.sqrt(gate * variances)[:, None].repeat(space.axes, 1)
        rows, columns = near_pairs(positions, reach, snapshot.positions)
        residuals = positions[rows] - snapshot.positions[columns]
        distances = mahalanobis(residuals, spreads[rows] + snapshot.covariances[columns])
        gated = distances < gate
        rows, columns, distances = rows[gated], columns[gated], distances[gated]
        detected = np.zeros((len(snapshot.scans), len(positions)), bool)
        detected[snapshot.owners[columns], rows] = True
        # A sensor with an offset starts tracks of its own, so tracks that several sensors detect come first.
        order = np.lexsort((-distances, detected.sum(axis=0)[rows] > 1))
        nearest = np.full(len(snapshot.owners), -1)
        nearest[columns[order]] = rows[order]  # The best track is assigned last.

        in_view = _in_view(snapshot, positions, space.position_std(tracks.covariances))
        overlooked = in_view & ~detected & detected.any(axis=0)
        for index in np.flatnonzero(overlooked.any(axis=1)).tolist():
            scan, missed = snapshot.scans[index], overlooked[index].copy()
            lines = sight[scan.sensor.name].reaching(scan.pose.position, positions[missed], tolerance)
            overlooked[index, missed] = lines > 0
        return Comparison(snapshot, tracks, nearest, detected, in_view, overlooked)

    def refuted(self, own: int, trusted: Bools, sight: Mapping[str, SightLines], width: float) -> Bools:
        """Return which detections of scan `own` are contradicted by the other `trusted` sensors.

        A detection is contradicted if none of them detects its track, and one of them has a clear line of
        sight to its place. Each track is taken to be `width` wide, and to occlude what is behind it.
        """
        snapshot = self.snapshot
        mine, others = snapshot.owners == own, trusted & (np.arange(len(trusted)) != own)
        unshared = ~np.append(self.detected[others].any(axis=0), False)[self.nearest[mine]]
        refuted = np.zeros(len(unshared), bool)
        if not unshared.any():
            return refuted
        places = snapshot.positions[mine][unshared]
        in_view = _in_view(snapshot, places, np.sqrt(traces(snapshot.covariances[mine][unshared])))
        for index in (others & in_view.any(axis=1)).nonzero()[0]:
            scan = snapshot.scans[index]
            # Two lines of sight are needed, since one may come from a false detection behind a wall.
            seen = in_view[index] & (sight[scan.sensor.name].reaching(scan.pose.position, places, 0) > 1)
            refuted[unshared] |= seen & ~behind(scan.pose.position, places, self.tracks.positions, width)
        return refuted


def _in_view(snapshot: Snapshot, positions: Floats, stds: Floats) -> Bools:
    """Return whether each position lies well within each scan's field of view, (scans, positions)."""
    return detection.visibility(snapshot.scans, positions, stds) > 0.9
