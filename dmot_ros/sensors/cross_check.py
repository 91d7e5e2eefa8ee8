"""The cross-check, which compares each sensor with the others to find those that are faulty.

It runs at every node on snapshots of the scans that the node hears, and needs no messages of its own. Nodes
that hear the same scans reach the same verdicts. A sensor is muted only if a majority outvotes it. Without a
majority the sensors are reported to disagree, unless one of them is plainly frozen.
"""

from __future__ import annotations

import enum
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.snapshot import ScanCollector, Snapshot
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.muting import is_muted
from dmot_ros.sensors.offsets import Offset, offsets
from dmot_ros.sensors.sight import SightLines
from dmot_ros.sensors.votes import Votes, ballots

_QUIET_INTERVAL, _ALERT_INTERVAL = 1.0, 0.25
"""The time between snapshots, in time scales, while no sensor is suspect and while one is."""
_LONGEST_SILENCE = 30.0
"""A sensor is forgotten after this many time scales without a scan."""
_SNAPSHOTS_APART = 2
"""A sensor with an uncertain pose searches for it after this many snapshots without a shared object."""
_LEAST_OFFSET = 1.5
"""An offset of fewer length scales than this is ignored, and is absorbed by the learned noise."""
_SIGHT_TOLERANCE = 2.0
"""A line of sight still reaches a track if it ends this many length scales short of it."""


class Symptom(enum.Enum):
    """What is wrong with a sensor, in the words of its finding."""

    FROZEN = (
        "repeats one scan with new stamps while the other sensors see objects move, so its driver is frozen"
    )
    BLIND = (
        "detects nothing where the other sensors see objects, so it is covered or its detector has stopped"
    )
    MISPLACED = "does not see the objects where the other sensors do, so its pose or localization is wrong"


@dataclass
class Standing:
    """The evidence that the cross-check holds about one sensor."""

    scan: Scan
    """The sensor's scan in its latest snapshot."""
    since: int
    """The time of the last snapshot at which the sensor was not suspect."""
    symptom: Symptom = Symptom.MISPLACED
    """The fault that its scan suggested, in the last snapshot that counted against it."""
    repeats: bool = False
    """Whether its scans in the last two snapshots have identical detections."""
    votes: Votes = field(default_factory=Votes)
    """The test of whether it agrees with the others about which objects are there."""
    offset: Offset = field(default_factory=Offset)
    """The test of whether it agrees with the others about where the objects are."""
    opponents: Sequence[str] = ()
    """The sensors that most recently detected objects which it had in view and missed."""
    snapshots_apart: int = 0
    """The number of consecutive snapshots in which it had opponents and shared no object with any sensor."""
    displacement: float = 0.0
    """The distance in metres by which its offset moves its detections, or zero if that is not significant."""

    @property
    def faulty(self) -> bool:
        """Whether this node holds the sensor to be faulty."""
        return self.votes.alarm and (self.votes.against_a_majority or self.symptom is Symptom.FROZEN)

    @property
    def muted(self) -> bool:
        """Whether this node, or one that its scans have passed through, holds the sensor to be faulty."""
        return self.faulty or is_muted(self.scan)

    @property
    def misplaced(self) -> bool:
        """Whether its pose is worth searching for. Occlusion looks the same, but a search does no harm."""
        is_contradicted = self.votes.alarm or self.snapshots_apart >= _SNAPSHOTS_APART
        return self.symptom is Symptom.MISPLACED and is_contradicted

    @property
    def suspect(self) -> bool:
        """Whether this node or another has any evidence against the sensor."""
        return self.votes.statistic > 0 or self.muted


class CrossCheck:
    """Keeps the evidence about every sensor that a node hears, its own included."""

    def __init__(self, settings: FilterSettings) -> None:
        self._settings, self._collector = settings, ScanCollector(settings.scales)
        self.standings: dict[str, Standing] = {}
        self.sight: dict[str, SightLines] = defaultdict(SightLines)

    def step(self, scans: Sequence[Scan], tracks: Tracks, time: int) -> Comparison | None:
        """Add a step's scans that locate, and return their comparison once a snapshot is complete."""
        settings, scales = self._settings, self._settings.scales
        alert = any(standing.suspect or standing.offset.suspect for standing in self.standings.values())
        interval = scales.nanoseconds(_ALERT_INTERVAL if alert else _QUIET_INTERVAL)
        oldest = time - scales.nanoseconds(_LONGEST_SILENCE)
        # A scan may have waited for its snapshot through a silence of all sensors.
        scans = [scan for scan in self._collector.gather(scans, time, interval) if scan.stamp >= oldest]
        if not scans:
            return None
        self._record_scans(scans, time)
        stamp = max(scan.stamp for scan in scans)
        snapshot = Snapshot.of(scans, tracks, settings, stamp)
        tracks = tracks.predicted(stamp, settings.motion.nominal_acceleration_std)
        comparison = Comparison.of(snapshot, tracks, self.sight, _SIGHT_TOLERANCE * scales.length)
        if len(scans) > 1:
            self._judge(comparison, time)
            for index, scan in enumerate(scans):
                on_tracks = (snapshot.owners == index) & (comparison.nearest >= 0)
                self.sight[scan.sensor.name].add(scan.pose.position, snapshot.positions[on_tracks])
        return comparison

    def trusted(self, comparison: Comparison) -> Bools:
        """Return which scans of the comparison come from sensors that are not muted."""
        return np.array([not self.standings[name].muted for name in comparison.snapshot.names])

    def displaced(self, names: Sequence[str]) -> list[str]:
        """Return which of these sensors are to blame for the offsets between them.

        One wrong sensor shifts the mean that the others are compared with, so among three or more only the
        greatest offset is blamed. Between two sensors, those with an uncertain pose are blamed.
        """
        standings = {name: self.standings[name] for name in names if self.standings[name].displacement}
        worst = max(standings, key=lambda name: standings[name].displacement, default=None)
        if worst and standings[worst].offset.checked > standings[worst].offset.size / 2:
            return [worst]
        return [name for name, standing in standings.items() if standing.scan.pose_estimate]

    def forget_silent(self, time: int) -> list[str]:
        """Forget the sensors that have long given no scan, and return their names."""
        oldest = time - self._settings.scales.nanoseconds(_LONGEST_SILENCE)
        silent = [name for name, standing in self.standings.items() if standing.scan.stamp < oldest]
        for name in silent:
            del self.standings[name]
            self.sight.pop(name, None)
        if silent and len(self.standings) == 1:
            # No sensor is left that could clear the last one, so the evidence against it is dropped.
            self.standings = {name: Standing(one.scan, time) for name, one in self.standings.items()}
        return silent

    def forget_offsets(self) -> None:
        """Discard the evidence of offsets, because a pose is about to change."""
        for standing in self.standings.values():
            standing.offset, standing.displacement = Offset(), 0.0

    def _record_scans(self, scans: Sequence[Scan], time: int) -> None:
        """Store each scan in its sensor's standing, which is created if the sensor is new."""
        for scan in scans:
            if (standing := self.standings.get(scan.sensor.name)) is None:
                self.standings[scan.sensor.name] = Standing(scan, time)
                continue
            standing.repeats = np.array_equal(scan.detections, standing.scan.detections)
            standing.scan = scan

    def _judge(self, comparison: Comparison, time: int) -> None:
        """Update each sensor's votes, offset and opponents from one comparison."""
        names, trusted = comparison.snapshot.names, self.trusted(comparison)
        new_ballots = ballots(comparison, trusted)
        new_offsets = offsets(comparison, trusted, self._settings.scales)
        for index, (name, ballot, offset) in enumerate(zip(names, new_ballots, new_offsets, strict=True)):
            standing = self.standings[name]
            standing.votes.count(ballot)
            if ballot.missed + ballot.extra > ballot.agreed:
                standing.symptom = _symptom(standing)
            standing.offset = standing.offset.after(offset)
            standing.displacement = standing.offset.distance(_LEAST_OFFSET * self._settings.scales.length)
            unseen = comparison.in_view[index] & ~comparison.detected[index]
            opposing = (trusted & comparison.detected[:, unseen].any(axis=1)).nonzero()[0]
            standing.opponents = [names[other] for other in opposing] or standing.opponents
            is_apart = len(opposing) and not ballot.agreed
            standing.snapshots_apart = standing.snapshots_apart + 1 if is_apart else 0
            if not standing.suspect:
                standing.since = time


def _symptom(standing: Standing) -> Symptom:
    if not len(standing.scan.detections):
        return Symptom.BLIND
    return Symptom.FROZEN if standing.repeats else Symptom.MISPLACED
