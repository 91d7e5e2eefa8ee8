"""Screening of a node's own scans, which merges duplicates, applies learned figures and removes clutter."""

from collections.abc import Collection, Sequence

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.extent import without_doubles
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.sensors import findings
from dmot_ros.sensors.clutter import Places
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.cross_check import CrossCheck
from dmot_ros.sensors.learning import LearningSensor
from dmot_ros.sensors.vouching import Vouching

_FEWEST_GHOSTS = 2
"""The number of places of lasting clutter that make a finding.

A single place may well be an obstacle that is too low for the other sensors.
"""


class Screening:
    """Cleans a node's own scans with what has been learned about their sensors."""

    def __init__(
        self, settings: FilterSettings, ledger: Ledger, check: CrossCheck, clustered: Collection[str]
    ) -> None:
        """The `clustered` sensors already give one detection for each object, so theirs are never merged."""
        self._settings, self._ledger, self._check, self._clustered = settings, ledger, check, clustered
        self._vouching = Vouching(settings)
        self.sensors: dict[str, LearningSensor] = {}
        """Each of the node's own sensors that has given a scan. It is empty if `filter.learn` is false."""
        self.doubles = 0
        """The number of detections that have been merged into another detection of the same object."""

    def screened(self, scans: Sequence[Scan], tracks: Tracks | None) -> list[Scan]:
        """Return the scans as the node's own filter is to use them, given its latest `tracks`."""
        if not FILTERS[self._settings.type].single_object:
            scans = [self._without_doubles(scan, tracks) for scan in scans]
        if not self._settings.learn:
            return list(scans)
        scans = [self._with_learned_figures(scan) for scan in scans]
        if tracks is None or not self._check.standings:
            return scans
        return [kept for scan in scans if (kept := self._checked_against(scan, tracks)) is not None]

    def public(self, scan: Scan) -> Scan:
        """Return the scan without the lasting clutter that its own node keeps from the other nodes."""
        sensor = self.sensors.get(scan.sensor.name)
        if sensor is None or not scan.sensor.locates:
            return scan
        return self._without(scan, sensor.lasting_clutter_in(scan))

    def on_clutter(self, density: Density) -> Bools:
        """Return which tracks lie at a place where one of the node's sensors has lasting clutter."""
        found = np.zeros(density.size, bool)
        if FILTERS[self._settings.type].single_object:
            return found  # A one-object filter has no way to send its density without the object.
        for sensor in self.sensors.values():
            if sensor.clutter.places is not None and sensor.estimator.stated.locates:
                positions = self._settings.space.positions(density.moments()[0])
                found |= sensor.clutter.covers(Places(positions, np.zeros(positions.shape)))
        return found

    def note(self, comparison: Comparison, trusted: Bools) -> None:
        """Learn from a comparison of the sensors where the node's own have lasting clutter.

        A detection is suspect if another sensor sees through its place, unless its track has moved.
        """
        self._vouching.note(comparison, trusted)
        snapshot, width = comparison.snapshot, self._settings.object_size or self._settings.coast_std
        track_ids = np.append(comparison.tracks.ids, -1)[comparison.nearest]
        for index, scan in enumerate(snapshot.scans):
            if sensor := self.sensors.get(scan.sensor.name):
                suspect = comparison.refuted(index, trusted, self._check.sight, width) & trusted[index]
                suspect &= ~self._vouching.have_moved(track_ids[snapshot.owners == index])
                sensor.clutter.note(Places.of(scan, self._settings.region).take(suspect))

    def forget_clutter(self, names: Collection[str]) -> None:
        """Forget the lasting clutter of those of these sensors that are the node's own."""
        for name in self.sensors.keys() & names:
            self.sensors[name].clutter.clear()

    def ghost_findings(self, still_reported: bool) -> dict[str, str]:
        """Return a finding for each sensor that has lasting clutter at several places, by subject."""
        return {
            f"{name} ghosts": findings.of_ghosts(name, count, still_reported)
            for name, sensor in self.sensors.items()
            if sensor.estimator.stated.locates and (count := sensor.clutter.count()) >= _FEWEST_GHOSTS
        }

    def _without_doubles(self, scan: Scan, tracks: Tracks | None) -> Scan:
        if scan.sensor.name in self._clustered:
            return scan
        single = without_doubles(scan, self._settings.object_size, self._settings.region, tracks)
        self.doubles += len(scan.detections) - len(single.detections)
        return single

    def _with_learned_figures(self, scan: Scan) -> Scan:
        sensor = self.sensors.get(scan.sensor.name)
        if sensor is None or sensor.estimator.stated.quantities != scan.sensor.quantities:
            sensor = self.sensors[scan.sensor.name] = LearningSensor(scan.sensor, self._settings)
        return sensor.estimator.figures.applied_to(scan)

    def _checked_against(self, scan: Scan, tracks: Tracks) -> Scan | None:
        """Remove lasting clutter from a scan of only bearings or ranges. Return None if it is mostly that."""
        if scan.sensor.locates:
            return scan
        name, sensor = scan.sensor.name, self.sensors[scan.sensor.name]
        lasting = sensor.unvouched_clutter_in(scan, self._vouching.located(tracks))
        if sensor.sees_mostly_clutter:
            self._ledger.note("scan left out: its sensor sees more lasting clutter than objects", name)
            return None
        return self._without(scan, lasting)

    def _without(self, scan: Scan, lasting: Bools) -> Scan:
        if not lasting.any():
            return scan
        reason = "detection left out: it is of lasting clutter"
        self._ledger.note(reason, scan.sensor.name, int(lasting.sum()))
        return scan.select(~lasting)
