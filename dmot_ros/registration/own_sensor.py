"""The correction of one of a node's own sensors, and the search for its pose while that is in doubt."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.gaussians import sandwich
from dmot_ros.errors import Ledger
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.geometry import AnyPose, PoseCorrection, PoseEstimate, PoseUncertainty
from dmot_ros.models.scales import Scales
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import EXACT, corrected, plausible_error, shifted, stated_pose, traces
from dmot_ros.registration.jumps import JumpDetector
from dmot_ros.registration.pose_filter import PoseFilter
from dmot_ros.registration.search import Frame, Search, as_points
from dmot_ros.registration.snapshot import Snapshot

_UNPAIRED_TIME = 2.0
"""After this many time scales without a pair of detections, a sensor counts as alone."""
_NEGLIGIBLE = 0.1
"""A pose's uncertainty relative to other sensors is ignored below this share of a detection's variance."""
_WIDENING = 0.25
"""The share of the relative pose covariance that is added to the measurement noise.

Errors of two standard deviations then still fall within the filter's gate. Adding all of it would delay the
confirmation of every track, for an error that is soon corrected.
"""
_BACK_OFF = 1.3
"""The factor by which the wait between searches grows, since a sensor with another fault never succeeds."""


class OwnSensor:
    """One of the node's own sensors whose pose is estimated."""

    def __init__(
        self, name: str, uncertainty: PoseUncertainty, poses: PoseFilter, scales: Scales, ledger: Ledger
    ) -> None:
        self.name, self.uncertainty, self._scales = name, uncertainty, scales
        self.searching = uncertainty.std is None
        """Whether its pose is unknown and has not been found yet."""
        self.opponents: Sequence[str] = ()
        """The sensors that contradict it, against whose detections it searches for its pose."""
        self.outvoted = False
        """Whether the opponents are a majority, in which case it yields to them whatever their rank."""
        self._poses, self._ledger = poses, ledger
        self._jumps = JumpDetector()
        self._search: Search | None = None
        self._stated: AnyPose | None = None
        self._started = self._paired = -math.inf
        """The stamps at which its estimate began, and at which it last shared an object with a sensor."""
        self._widening: Floats | None = None
        """The covariance of its pose relative to the sensors that see the same objects, unless negligible."""

    @property
    def _has_started(self) -> bool:
        """Whether its estimate has begun. The pose filter may know it from before, as an exact sensor."""
        return math.isfinite(self._started)

    def correct(
        self, scan: Scan, tracks: Tracks | None, settings: FilterSettings
    ) -> tuple[Scan, Floats | None]:
        """Return the scan with its corrected pose, and any jump of that pose that the tracks must follow."""
        first, self._stated = self._stated is None, scan.pose
        if self.searching:
            if first:
                self._ledger.find(f"{self.name} searching", _SEARCHING.format(name=self.name))
            return scan, None
        if self._has_started:
            self._poses.predict(self.name, scan.pose, scan.stamp)
        else:
            # Odometry has run for a moment by the time of the first scan.
            variances = np.square(self.uncertainty.std or ()) + np.square(self.uncertainty.drift)
            self._start(scan.pose, scan.stamp, np.zeros(3), np.diag(variances))
        result = self._corrected(scan)
        if (jump := self._jumps.jump(scan.pose, result, tracks, settings)) is None:
            return result, None
        correction = self._poses.estimate(self.name).correction
        is_repair = np.hypot(*(correction - jump)[:2]) < np.hypot(*correction[:2])
        if not is_repair and scan.stamp > self._paired + self._scales.nanoseconds(_UNPAIRED_TIME):
            return result, jump
        # The correction absorbs the jump, because other sensors hold the tracks in place, or because the
        # localization has only removed an error that was already being corrected.
        self._poses.shift(self.name, -jump)
        return self._corrected(scan), None

    def paired(self, own: int, snapshot: Snapshot, pair_counts: Floats) -> None:
        """Update its relative uncertainty, given how many pairs its scan `own` had with each other scan."""
        if pair_counts.sum() < 0.3:
            return
        self._paired = snapshot.scans[own].stamp
        relative = self._poses.relative_covariance(self.name, snapshot.names, pair_counts)
        rows = snapshot.owners == own
        added = traces(sandwich(snapshot.jacobians[rows], relative))
        matters = added.sum() > _NEGLIGIBLE * traces(snapshot.covariances[rows]).sum()
        self._widening = relative if matters else None

    def wants_frame(self, scan: Scan) -> bool:
        """Return whether this scan would add anything to the search."""
        return bool(len(scan.detections)) and (self._search is None or self._search.is_due(scan.stamp))

    def search(self, scan: Scan, others: Snapshot, settings: FilterSettings) -> None:
        """Search for its pose by matching the scan to the detections of `others`, whose poses are known."""
        if self._search is None:
            self._search = Search(self.uncertainty.drift, self._scales, 1.0 if self.searching else _BACK_OFF)
        if not len(others.owners):
            return
        stated = stated_pose(scan)
        positions, covariances = replace(scan, pose=stated, pose_covariance=None).located_in(settings.region)
        spreads = (covariances[:, :2, :2], others.covariances[:, :2, :2])
        variance = sum(float(np.median(traces(spread))) for spread in spreads) / 2
        frame = Frame(scan.stamp, as_points(positions), as_points(others.positions), variance)
        if (place := self._search.add(frame, stated)) is None:
            return
        if not self.searching:
            change = place.correction - self._poses.estimate(self.name).correction
            moved = np.hypot(*change[:2])
            detail = f"{self.name}, {moved:.2f} m from where it was thought to be"
            self._ledger.note(
                "sensor found elsewhere: it was moved, or its pose is worse than stated", detail
            )
        self._start(stated, scan.stamp, *place)
        self._poses.tie(self.name, others.names[np.bincount(others.owners).argmax()])
        self.searching, self._search = False, None
        self._paired = scan.stamp
        self._ledger.find(f"{self.name} searching", None)

    def doubt(self) -> None:
        """Widen the estimate's covariance, however small it has become, as the sensor may have moved."""
        if self._has_started:
            (_, stated, stamp), estimate = self._poses.sensors[self.name], self._poses.estimate(self.name)
            widened = estimate.covariance + np.diag(np.square(plausible_error(self._scales)))
            self._start(stated, stamp, estimate.correction, widened)

    def stop_searching(self) -> None:
        """Discard the frames that a search has gathered."""
        self._search = None

    def correction(self, settings: FilterSettings) -> PoseCorrection | None:
        """Return its stated and corrected pose for reporting, or None before its first scan."""
        if self._stated is None:
            return None
        if self.searching:
            anywhere = np.square((*settings.region.extent[:2], 2 * np.pi)) / 12
            return PoseCorrection(self._stated, self._stated, np.diag(anywhere), searching=True)
        correction, covariance, *_ = self._poses.estimate(self.name)
        return PoseCorrection(self._stated, shifted(self._stated, correction), covariance)

    def _start(self, stated: AnyPose, stamp: int, correction: Floats, covariance: Floats) -> None:
        self._poses.start(self.name, stated, stamp, PoseEstimate(correction, covariance, self.uncertainty))
        self._widening, self._started = covariance if covariance.any() else None, stamp

    def _corrected(self, scan: Scan) -> Scan:
        """Return the scan with the corrected pose, and with its relative uncertainty as extra noise.

        The error that all sensors share is not noise to the filter, and is only reported (lasting_error.py).
        """
        estimate = self._poses.estimate(self.name)._replace(confirmed=not self.opponents)
        covariance = scan.pose_covariance
        widened_until = max(self._paired, self._started) + self._scales.nanoseconds(_UNPAIRED_TIME)
        if self._widening is not None and scan.stamp <= widened_until:
            widening = _WIDENING * self._widening
            covariance = widening if covariance is None else covariance + widening
        return corrected(scan, estimate.correction, pose_covariance=covariance, pose_estimate=estimate)


def bridged(scan: Scan, jump: Floats) -> Scan:
    """Return the scan as if its pose had not jumped, marked so that each node then moves its tracks."""
    return corrected(scan, -jump, pose_estimate=PoseEstimate(-jump, np.zeros((3, 3)), EXACT))


_SEARCHING = (
    "{name} is searching for its place (pose_std: unknown), and adds nothing to the tracks until it is sure. "
    "It needs objects that move, and turn, in view of both it and a placed sensor."
)
