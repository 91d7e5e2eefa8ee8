"""One node's supervision of the sensors: it learns what they are like, and contains those that are faulty."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from dmot_ros.arrays import Bools, Ints, no_ints
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.extent import without_doubles
from dmot_ros.models.geometry import PoseUncertainty
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.registrar import Registrar
from dmot_ros.sensors import findings
from dmot_ros.sensors.clutter import Places
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.cross_check import CrossCheck
from dmot_ros.sensors.learning import LearningSensor
from dmot_ros.sensors.muting import muted
from dmot_ros.sensors.vouching import Vouching

_GHOSTS = 2
"""This many places of lasting clutter are a finding. One may well be an obstacle that is too low for
others."""


class Supervisor:
    def __init__(
        self,
        sensors: Mapping[str, PoseUncertainty | None],
        settings: FilterSettings,
        ledger: Ledger,
        is_central: bool,
        clustered: Collection[str] = (),
    ) -> None:
        """`sensors` are the node's own, each with the uncertainty of its pose, or None if that is exact.

        A robot always reports what its own sensors see. A node that `is_central` is no robot, and does not.
        The detections of the `clustered` sensors are clusters of returns, already one for each object.
        """
        self._settings, self._ledger, self._is_central = settings, ledger, is_central
        self._names, self._clustered = frozenset(sensors), clustered
        self._registrar = Registrar(sensors, settings, ledger)
        self._check, self._vouching = CrossCheck(settings), Vouching(settings)
        self.learning: dict[str, LearningSensor] = {}
        """Each of the node's own sensors that has given a scan, unless `filter.learn` is false."""
        self.doubles = 0
        """How many detections have been merged into another of the same object."""
        self._tracks: Tracks | None = None
        self._findings: dict[str, str] = {}

    def prepared(self, scans: Sequence[Scan]) -> list[Scan]:
        """The node's own scans as its filter takes them, with learned figures and corrected poses."""
        if not FILTERS[self._settings.type].single_object:
            scans = [self._without_doubles(scan) for scan in scans]
        if self._settings.learn:
            scans = [*self._screened([self._with_learned_figures(scan) for scan in scans])]
        scans = self._registrar.correct(scans)
        return [self.public(scan) for scan in scans] if self._is_central else scans

    def public(self, scan: Scan) -> Scan:
        """A scan as other nodes are to take it: muted if its sensor is faulty, and without lasting
        clutter."""
        standing, sensor = self._check.standings.get(scan.sensor.name), self.learning.get(scan.sensor.name)
        if standing is not None and standing.faulty:
            return muted(scan)
        return (
            self._without(scan, sensor.lasting_clutter_in(scan)) if sensor and scan.sensor.locates else scan
        )

    def public_tracks(self, density: Density) -> Bools | None:
        """Which tracks other nodes are to hear of, or None for none, while a muted sensor feeds them."""
        standings, public = self._check.standings, np.ones(density.size, bool)
        if any(standings[name].faulty for name in self._names & standings.keys()):
            return None
        for sensor in self.learning.values():
            if sensor.clutter.places is not None and sensor.estimator.stated.locates:
                positions = self._settings.space.positions(density.moments()[0])
                public &= ~sensor.clutter.covers(Places(positions, np.zeros(positions.shape)))
        return public

    def learn(self, scans: Sequence[Scan], posterior: Density, time: int) -> None:
        """Learn from the node's own scans, against the `posterior` of the step before them, at `time`."""
        for scan in scans:
            if (sensor := self.learning.get(scan.sensor.name)) and sensor.learn(scan, posterior, time):
                self._report_figures(scan.sensor.name)

    def conclude(self, posterior: Density, relayed: Sequence[Scan], time: int) -> tuple[Density, Ints]:
        """End the step at `time`, in which the `relayed` scans came.

        Returns the posterior, with its tracks moved where a pose has changed, and the labels of the tracks
        that only a muted sensor holds up.
        """
        # After a restart, a neighbour may still be repeating the node's own scans from before it.
        relayed = [scan for scan in relayed if scan.sensor.name not in self._names]
        scans = [scan for scan in (*self._registrar.placed_scans, *relayed) if scan.sensor.locates]
        unfounded = no_ints()
        # A sensor that is alone has nothing to be checked against, and vouches for no other.
        has_company = len(self._names) > 1 or relayed or self._check.standings
        if has_company and self._tracks and (comparison := self._check.step(scans, self._tracks, time)):
            unfounded = self._act_on(comparison, time)
        standings = self._check.standings
        trusted = [scan for scan in relayed if not ((one := standings.get(scan.sensor.name)) and one.muted)]
        return self._registrar.update(posterior, trusted, time), unfounded

    def report(self, tracks: Tracks) -> Tracks:
        """The node's tracks with its corrections of poses, and with the muted sensors."""
        self._tracks = tracks
        poses = {name: one.scan.pose for name, one in self._check.standings.items() if one.muted}
        return self._registrar.report(tracks._replace(muted=poses) if poses else tracks)

    def figures(self) -> list[tuple[Sensor, Sensor]]:
        """For each of the node's sensors that is being learned, its stated model and the one in use."""
        return [(one.estimator.stated, one.estimator.model) for one in self.learning.values()]

    def _report_figures(self, name: str) -> None:
        """A wrong pose passes for noise, so the figures are no advice while the sensor's pose is in doubt."""
        estimator, standing = self.learning[name].estimator, self._check.standings.get(name)
        in_doubt = standing is not None and (standing.suspect or standing.displacement > 0)
        self._ledger.find(
            f"{name} figures", None if in_doubt else findings.of_figures(estimator.stated, estimator.model)
        )

    def _without_doubles(self, scan: Scan) -> Scan:
        if scan.sensor.name in self._clustered:
            return scan
        single = without_doubles(scan, self._settings.object_size, self._settings.region, self._tracks)
        self.doubles += len(scan.detections) - len(single.detections)
        return single

    def _with_learned_figures(self, scan: Scan) -> Scan:
        sensor = self.learning.get(scan.sensor.name)
        if sensor is None or sensor.estimator.stated.quantities != scan.sensor.quantities:
            sensor = self.learning[scan.sensor.name] = LearningSensor(scan.sensor, self._settings)
        return sensor.estimator.figures.applied_to(scan)

    def _screened(self, scans: Sequence[Scan]) -> Iterator[Scan]:
        """The scans, with those that do not locate rid of lasting clutter, where sensors that locate show
        it."""
        for scan in scans:
            if scan.sensor.locates or self._tracks is None or not self._check.standings:
                yield scan
                continue
            sensor = self.learning[scan.sensor.name]
            lasting = sensor.unvouched_clutter_in(scan, self._vouching.located(self._tracks))
            if sensor.sees_mostly_clutter:
                self._ledger.note(
                    "scan left out: its sensor sees more lasting clutter than objects", scan.sensor.name
                )
            else:
                yield self._without(scan, lasting)

    def _without(self, scan: Scan, lasting: Bools) -> Scan:
        if not lasting.any():
            return scan
        self._ledger.note(
            "detection left out: it is of lasting clutter", scan.sensor.name, int(lasting.sum())
        )
        return scan.select(~lasting)

    def _act_on(self, comparison: Comparison, time: int) -> Ints:
        trusted, names = self._check.trusted(comparison), comparison.snapshot.names
        self._vouching.note(comparison, trusted)
        own = np.array([name in self._names for name in names])
        for index, name in enumerate(names):
            if name in self.learning:
                self._note_clutter(comparison, index, trusted)
                self._report_figures(name)
        self._question_poses(names)
        still_used = frozenset() if self._is_central else self._names
        found = findings.of_standings(self._check.standings, still_used, time) | self._of_ghosts()
        for subject in self._findings.keys() | found.keys():
            self._ledger.find(subject, found.get(subject))
        self._findings = found
        heeded = trusted | (own & (not self._is_central))
        unfounded: Ints = comparison.tracks.ids[
            comparison.detected.any(axis=0) & ~comparison.detected[heeded].any(axis=0)
        ]
        return unfounded

    def _note_clutter(self, comparison: Comparison, index: int, trusted: Bools) -> None:
        """A detection is suspect if other sensors see through its place, unless it is of something that has
        moved."""
        scan = comparison.snapshot.scans[index]
        width = self._settings.object_size or self._settings.coast_std
        suspect = comparison.refuted(index, trusted, self._check.sight, width) & trusted[index]
        ids = np.append(comparison.tracks.ids, -1)[comparison.nearest[comparison.snapshot.owners == index]]
        suspect &= ~self._vouching.have_moved(ids)
        self.learning[scan.sensor.name].clutter.note(Places.of(scan, self._settings.region).take(suspect))

    def _question_poses(self, names: Sequence[str]) -> None:
        """Have registration search for the node's contradicted sensors, and estimate a displaced one anew."""
        standings = self._check.standings
        for name in sorted(self._names.intersection(names)):
            standing = standings[name]
            self._registrar.contradict(
                name, standing.opponents if standing.misplaced else (), standing.faulty
            )
        if blamed := self._check.displaced(names):
            for name in sorted(self._names.intersection(blamed)):
                self._registrar.doubt(name)
            self._check.forget_offsets()

    def _of_ghosts(self) -> dict[str, str]:
        return {
            f"{name} ghosts": findings.of_ghosts(name, count, not self._is_central)
            for name, sensor in self.learning.items()
            if sensor.estimator.stated.locates and (count := sensor.clutter.count()) >= _GHOSTS
        }
