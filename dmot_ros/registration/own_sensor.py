"""One of a node's own sensors: how its scans are corrected, and its search while its place is in doubt."""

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

_ALONE = 2.0
"""After this many time scales without a pair, a sensor has no other to disagree with."""
_NEGLIGIBLE = 0.1
"""A pose's uncertainty relative to other sensors is ignored below this share of a detection's variance."""
_WIDENING = 0.25
"""The share of that variance which is added to the noise. Errors of twice their deviation then still fall
within the filter's gate, and all of it would delay each track's confirmation for an error that soon goes."""
_BACK_OFF = 1.3
"""A sensor with some other fault would search for ever, so each wait between attempts is this much longer."""


class OwnSensor:
    def __init__(
        self, name: str, uncertainty: PoseUncertainty, poses: PoseFilter, scales: Scales, ledger: Ledger
    ) -> None:
        self.name, self.uncertainty, self._scales = name, uncertainty, scales
        self.searching = uncertainty.std is None
        self.opponents: Sequence[str] = ()
        """The sensors that contradict it, among whose detections it looks for its place."""
        self.outvoted = False
        """Whether those are a majority, so that it yields to them whatever their rank."""
        self._poses, self._ledger = poses, ledger
        self._jumps = JumpDetector()
        self._search: Search | None = None
        self._stated: AnyPose | None = None
        self._started = self._paired = -math.inf
        """The stamps at which its estimate began, and of its last pair."""
        self._widening: Floats | None = None
        """How uncertain its pose is relative to the sensors that see the same objects."""

    @property
    def _has_started(self) -> bool:
        """Whether its estimate has begun. The pose filter may know it from before, as an exact sensor."""
        return math.isfinite(self._started)

    def correct(
        self, scan: Scan, tracks: Tracks | None, settings: FilterSettings
    ) -> tuple[Scan, Floats | None]:
        """The scan with its corrected pose, and the jump of that pose which the tracks must follow, if
        any."""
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
        mended = np.hypot(*(correction - jump)[:2]) < np.hypot(*correction[:2])
        if not mended and scan.stamp > self._paired + self._scales.nanoseconds(_ALONE):
            return result, jump
        # Other sensors hold it in place, or its localization has only found what the correction knew.
        self._poses.shift(self.name, -jump)
        return self._corrected(scan), None

    def paired(self, own: int, snapshot: Snapshot, pair_counts: Floats) -> None:
        """Take note of how many pairs scan `own` had with each other one."""
        if pair_counts.sum() < 0.3:
            return
        self._paired = snapshot.scans[own].stamp
        relative = self._poses.relative_covariance(self.name, snapshot.names, pair_counts)
        rows = snapshot.owners == own
        added = traces(sandwich(snapshot.jacobians[rows], relative))
        self._widening = (
            relative if added.sum() > _NEGLIGIBLE * traces(snapshot.covariances[rows]).sum() else None
        )

    def wants_frame(self, scan: Scan) -> bool:
        return bool(len(scan.detections)) and (self._search is None or self._search.is_due(scan.stamp))

    def search(self, scan: Scan, others: Snapshot, settings: FilterSettings) -> None:
        """Look for its place among these detections of placed sensors, at the scan's stamp."""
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
        """Let the estimate move again, however sure it had become, since the sensor may have been knocked."""
        if self._has_started:
            (_, stated, stamp), estimate = self._poses.sensors[self.name], self._poses.estimate(self.name)
            widened = estimate.covariance + np.diag(np.square(plausible_error(self._scales)))
            self._start(stated, stamp, estimate.correction, widened)

    def stop_searching(self) -> None:
        self._search = None

    def correction(self, settings: FilterSettings) -> PoseCorrection | None:
        """None before its first scan."""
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
        """Only the error that sensors do not share is noise to the filter. The rest is reported."""
        estimate = self._poses.estimate(self.name)._replace(confirmed=not self.opponents)
        covariance = scan.pose_covariance
        if self._widening is not None and scan.stamp <= max(
            self._paired, self._started
        ) + self._scales.nanoseconds(_ALONE):
            widening = _WIDENING * self._widening
            covariance = widening if covariance is None else covariance + widening
        return corrected(scan, estimate.correction, pose_covariance=covariance, pose_estimate=estimate)


def bridged(scan: Scan, jump: Floats) -> Scan:
    """The scan as if its pose had not jumped. Each node that gets it then moves the tracks by the jump."""
    return corrected(scan, -jump, pose_estimate=PoseEstimate(-jump, np.zeros((3, 3)), EXACT))


_SEARCHING = (
    "{name} is searching for its place (pose_std: unknown), and adds nothing to the tracks until it is sure. "
    "It needs objects that move, and turn, in view of both it and a placed sensor."
)
