"""Each sensor checked against the others, at every node that hears them, with no messages of its own.

Nodes that hear the same scans reach the same verdicts. A sensor is muted only if a majority outvotes it.
Where there is no majority the sensors are said to disagree, unless one of them is plainly frozen.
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
from dmot_ros.registration.snapshot import Round, Snapshot
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.muting import is_muted
from dmot_ros.sensors.offsets import Offset, offsets
from dmot_ros.sensors.sight import SightLines
from dmot_ros.sensors.votes import Votes, ballots

_QUIET_INTERVAL, _ALERT_INTERVAL = 1.0, 0.25
"""The time between rounds, in time scales, while no sensor is under suspicion and while one is."""
_LONGEST_SILENCE = 30.0
"""A sensor is forgotten after this many time scales without a scan."""
_APART = 2
"""A sensor with an uncertain pose searches after so many rounds in which it shared no object."""
_LEAST_OFFSET = 1.5
"""An offset of fewer length scales than this is left to the learned noise."""
_TOLERANCE = 2.0
"""A line of sight may end this many length scales short of a track that it is to reach."""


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
    """What the cross-check has found of one sensor."""

    scan: Scan
    """Its scan of the latest round."""
    since: int
    """The time of the last round in which nothing was held against it."""
    symptom: Symptom = Symptom.MISPLACED
    """What its scan suggested in the last round that counted against it."""
    repeats: bool = False
    """Whether its scans of the last two rounds have the very same detections."""
    votes: Votes = field(default_factory=Votes)
    offset: Offset = field(default_factory=Offset)
    opponents: Sequence[str] = ()
    """The sensors that last detected objects in its view which it did not."""
    rounds_apart: int = 0
    """For how many rounds in a row it has had opponents, and has agreed with nobody on any object."""
    displacement: float = 0.0
    """By how many metres its offset from the other sensors moves its detections; zero if that is not sure."""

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
        """Whether its pose is worth searching for. A wall looks the same, but a search does no harm."""
        return self.symptom is Symptom.MISPLACED and (self.votes.alarm or self.rounds_apart >= _APART)

    @property
    def suspect(self) -> bool:
        """Whether this node or another has any evidence against the sensor."""
        return self.votes.statistic > 0 or self.muted


class CrossCheck:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings, self._round = settings, Round(settings.scales)
        self.standings: dict[str, Standing] = {}
        self.sight: dict[str, SightLines] = defaultdict(SightLines)

    def step(self, scans: Sequence[Scan], tracks: Tracks, time: int) -> Comparison | None:
        """Take a step's scans that locate, and the latest tracks. Returns the comparison if a round ended."""
        settings, scales = self._settings, self._settings.scales
        alert = any(standing.suspect or standing.offset.suspect for standing in self.standings.values())
        interval = scales.nanoseconds(_ALERT_INTERVAL if alert else _QUIET_INTERVAL)
        if not (scans := self._round.gather(scans, time, interval)):
            return None
        self._follow(scans, time)
        stamp = max(scan.stamp for scan in scans)
        snapshot = Snapshot.of(scans, tracks, settings, stamp)
        tracks = tracks.predicted(stamp, settings.motion.nominal_acceleration_std)
        comparison = Comparison.of(snapshot, tracks, self.sight, _TOLERANCE * scales.length)
        if len(scans) > 1:
            self._judge(comparison, time)
            for index, scan in enumerate(scans):
                on_tracks = (snapshot.owners == index) & (comparison.nearest >= 0)
                self.sight[scan.sensor.name].add(scan.pose.position, snapshot.positions[on_tracks])
        return comparison

    def trusted(self, comparison: Comparison) -> Bools:
        """Which scans of the comparison are of sensors that are not muted."""
        return np.array([not self.standings[name].muted for name in comparison.snapshot.names])

    def displaced(self, names: Sequence[str]) -> list[str]:
        """Which of these sensors are to blame for the offsets between them.

        Against two or more others it is the one with the greatest offset, since that shifts their mean too.
        Against a single other, it is whichever has an uncertain pose.
        """
        standings = {name: self.standings[name] for name in names if self.standings[name].displacement}
        worst = max(standings, key=lambda name: standings[name].displacement, default=None)
        if worst and standings[worst].offset.checked > standings[worst].offset.size / 2:
            return [worst]
        return [name for name, standing in standings.items() if standing.scan.pose_estimate]

    def forget_offsets(self) -> None:
        """Begin the sums anew, since a pose is about to change."""
        for standing in self.standings.values():
            standing.offset, standing.displacement = Offset(), 0.0

    def _follow(self, scans: Sequence[Scan], time: int) -> None:
        """Keep a standing for each sensor that is heard, with its new scan."""
        for scan in scans:
            if (standing := self.standings.get(scan.sensor.name)) is None:
                self.standings[scan.sensor.name] = Standing(scan, time)
                continue
            standing.repeats = np.array_equal(scan.detections, standing.scan.detections)
            standing.scan = scan
        oldest = time - self._settings.scales.nanoseconds(_LONGEST_SILENCE)
        for name in [name for name, standing in self.standings.items() if standing.scan.stamp < oldest]:
            del self.standings[name]
            self.sight.pop(name, None)

    def _judge(self, comparison: Comparison, time: int) -> None:
        names, trusted = comparison.snapshot.names, self.trusted(comparison)
        results = zip(
            names,
            ballots(comparison, trusted),
            offsets(comparison, trusted, self._settings.scales),
            strict=True,
        )
        for index, (name, ballot, offset) in enumerate(results):
            standing = self.standings[name]
            standing.votes.count(ballot)
            if ballot.missed + ballot.extra > ballot.agreed:
                standing.symptom = _symptom(standing)
            standing.offset = standing.offset.after(offset)
            standing.displacement = standing.offset.distance(_LEAST_OFFSET * self._settings.scales.length)
            unseen = comparison.in_view[index] & ~comparison.detected[index]
            opposing = (trusted & comparison.detected[:, unseen].any(axis=1)).nonzero()[0]
            standing.opponents = [names[other] for other in opposing] or standing.opponents
            standing.rounds_apart = standing.rounds_apart + 1 if len(opposing) and not ballot.agreed else 0
            if not standing.suspect:
                standing.since = time


def _symptom(standing: Standing) -> Symptom:
    if not len(standing.scan.detections):
        return Symptom.BLIND
    return Symptom.FROZEN if standing.repeats else Symptom.MISPLACED
