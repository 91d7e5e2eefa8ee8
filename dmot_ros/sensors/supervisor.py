"""A node's supervision of the sensors, which learns their figures and isolates those that are faulty."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dmot_ros.arrays import Bools, Ints, no_ints
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.geometry import PoseUncertainty
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.registrar import Registrar
from dmot_ros.sensors import findings
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.cross_check import CrossCheck
from dmot_ros.sensors.muting import is_muted, muted
from dmot_ros.sensors.screening import Screening


class Supervisor:
    """Coordinates one node's screening of scans, cross-check of sensors and registration of poses.

    In each step the node calls `prepared`, runs its filter, and then calls `learn`, `conclude` and `report`.
    """

    def __init__(
        self,
        sensors: Mapping[str, PoseUncertainty | None],
        settings: FilterSettings,
        ledger: Ledger,
        is_central: bool,
        clustered: Collection[str] = (),
    ) -> None:
        """Supervise the node's own `sensors`, each given with its pose's uncertainty, or None if exact.

        A robot always reports what its own sensors see, even when they are muted. A node that `is_central`
        ignores its muted sensors like any other. The detections of the `clustered` sensors are clusters of
        returns, already one for each object.
        """
        self._ledger, self._is_central = ledger, is_central
        self._names = frozenset(sensors)
        self._registrar = Registrar(sensors, settings, ledger)
        self._check = CrossCheck(settings)
        self._screening = Screening(settings, ledger, self._check, clustered)
        self._tracks: Tracks | None = None
        self._findings: dict[str, str] = {}

    @property
    def doubles(self) -> int:
        """The number of detections that have been merged into another detection of the same object."""
        return self._screening.doubles

    def prepared(self, scans: Sequence[Scan]) -> list[Scan]:
        """Return the node's own scans for its filter, with learned figures and corrected poses."""
        scans = self._registrar.correct(self._screening.screened(scans, self._tracks))
        return [self.public(scan) for scan in scans] if self._is_central else scans

    def public(self, scan: Scan) -> Scan:
        """Return a scan as other nodes are to get it: muted if faulty, or else without lasting clutter."""
        standing = self._check.standings.get(scan.sensor.name)
        return muted(scan) if standing is not None and standing.faulty else self._screening.public(scan)

    def public_tracks(self, density: Density) -> Bools | None:
        """Return which tracks may be sent, or None while one of the node's own sensors is faulty."""
        standings = self._check.standings
        if any(standings[name].faulty for name in self._names & standings.keys()):
            return None
        return ~self._screening.on_clutter(density)

    def learn(self, scans: Sequence[Scan], posterior: Density, time: int) -> None:
        """Learn from the node's own scans, against the `posterior` of the previous step, at `time`."""
        for scan in scans:
            sensor = self._screening.sensors.get(scan.sensor.name)
            # A muted scan carries the figures of its mark, under which every detection is clutter.
            if sensor and not is_muted(scan) and sensor.learn(scan, posterior, time):
                self._report_figures(scan.sensor.name)

    def conclude(self, posterior: Density, relayed: Sequence[Scan], time: int) -> tuple[Density, Ints]:
        """Finish the step at `time`, in which the `relayed` scans arrived from other nodes.

        Returns the posterior, with its tracks moved where a pose has changed, and the labels of the tracks
        that only muted sensors detect.
        """
        # After a restart, a neighbour may still be repeating the node's own scans from before it.
        relayed = [scan for scan in relayed if scan.sensor.name not in self._names]
        scans = [scan for scan in (*self._registrar.placed_scans, *relayed) if scan.sensor.locates]
        unfounded = no_ints()
        # A single sensor has nothing to be checked against.
        has_company = len(self._names) > 1 or relayed or self._check.standings
        if has_company and self._tracks is not None:
            comparison = self._check.step(scans, self._tracks, time)
            if comparison is not None:
                unfounded = self._act_on(comparison, time)
        if silent := self._check.forget_silent(time):
            self._screening.forget_clutter(silent)
            self._report_faults(time)
        standings = self._check.standings
        trusted = [scan for scan in relayed if not ((one := standings.get(scan.sensor.name)) and one.muted)]
        return self._registrar.update(posterior, trusted, time), unfounded

    def report(self, tracks: Tracks) -> Tracks:
        """Return the node's tracks with its pose corrections and the muted sensors attached."""
        self._tracks = tracks
        poses = {name: one.scan.pose for name, one in self._check.standings.items() if one.muted}
        return self._registrar.report(tracks._replace(muted=poses) if poses else tracks)

    def figures(self) -> list[tuple[Sensor, Sensor]]:
        """Return the stated model and the model in use of each sensor whose figures are learned."""
        return [(one.estimator.stated, one.estimator.model) for one in self._screening.sensors.values()]

    def cluttered(self) -> list[str]:
        """Return the node's sensors that are left out because they see more lasting clutter than objects."""
        return [name for name, one in self._screening.sensors.items() if one.sees_mostly_clutter]

    def _report_figures(self, name: str) -> None:
        """Update the finding about a sensor's learned figures.

        A wrong pose looks like noise, so no figures are advised while the sensor's pose is in doubt.
        """
        estimator, standing = self._screening.sensors[name].estimator, self._check.standings.get(name)
        in_doubt = standing is not None and (standing.suspect or standing.displacement > 0)
        finding = None if in_doubt else findings.of_figures(estimator.stated, estimator.model)
        self._ledger.find(f"{name} figures", finding)

    def _report_faults(self, time: int) -> None:
        """Record the current findings about faults and lasting clutter, and clear those that have ended."""
        still_used = frozenset() if self._is_central else self._names
        found = findings.of_standings(self._check.standings, still_used, time)
        found |= self._screening.ghost_findings(still_reported=not self._is_central)
        for subject in self._findings.keys() | found.keys():
            self._ledger.find(subject, found.get(subject))
        self._findings = found

    def _act_on(self, comparison: Comparison, time: int) -> Ints:
        """Act on a comparison of the sensors, and return the ids of tracks that only muted ones detect."""
        trusted, names = self._check.trusted(comparison), comparison.snapshot.names
        self._screening.note(comparison, trusted)
        for name in names:
            if name in self._screening.sensors:
                self._report_figures(name)
        self._question_poses(names)
        self._report_faults(time)
        used = trusted | np.array([name in self._names and not self._is_central for name in names])
        detected = comparison.detected
        unfounded: Ints = comparison.tracks.ids[detected.any(axis=0) & ~detected[used].any(axis=0)]
        return unfounded

    def _question_poses(self, names: Sequence[str]) -> None:
        """Have registration search for contradicted sensors, and estimate displaced ones again."""
        standings = self._check.standings
        for name in sorted(self._names.intersection(names)):
            standing = standings[name]
            opponents = standing.opponents if standing.misplaced else ()
            self._registrar.contradict(name, opponents, standing.faulty)
        if blamed := self._check.displaced(names):
            for name in sorted(self._names.intersection(blamed)):
                self._registrar.doubt(name)
            self._check.forget_offsets()
