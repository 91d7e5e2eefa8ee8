"""A node's registration, which corrects its own scans, learns from all scans and adjusts the tracks."""

from collections.abc import Mapping, Sequence

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.geometry import PoseEstimate, PoseUncertainty
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import EXACT, plausible_error, stated_pose
from dmot_ros.registration.jumps import JumpDetector, move_tracks, noticeable
from dmot_ros.registration.lasting_error import LastingError
from dmot_ros.registration.own_sensor import OwnSensor, bridged
from dmot_ros.registration.pairing import normal_equations, pair
from dmot_ros.registration.pose_filter import PoseFilter
from dmot_ros.registration.snapshot import ScanCollector, Snapshot

_INTERVAL = 0.5
"""The time between snapshots, in time scales, once the sensors agree and none of them drifts."""
_LONGEST_SILENCE = 30.0
"""A sensor is forgotten after this many time scales without a scan."""
_UNCORRECTED = PoseEstimate(np.zeros(3), np.zeros((3, 3)), EXACT)


class Registrar:
    """Estimates the pose corrections of the sensors that a node hears, and applies those of its own."""

    def __init__(
        self, sensors: Mapping[str, PoseUncertainty | None], settings: FilterSettings, ledger: Ledger
    ) -> None:
        """Register the node's own `sensors`, each given with its pose's uncertainty, or None if exact."""
        self._settings, self._ledger = settings, ledger
        self._poses, self._collector = PoseFilter(settings.scales), ScanCollector(settings.scales)
        self._own = {
            name: OwnSensor(name, uncertainty, self._poses, settings.scales, ledger)
            for name, uncertainty in sensors.items()
            if uncertainty is not None
        }
        self._exact = {name: JumpDetector() for name in sensors if name not in self._own}
        self._no_longer_exact: set[str] = set()
        """The sensors whose poses were stated as exact, until the cross-check doubted them."""
        self._active = bool(self._own)
        """Whether the node has met any sensor whose pose is not exact."""
        self._scans: list[Scan] = []
        self._tracks: Tracks | None = None
        self._lasting: LastingError | None = None

    def correct(self, scans: Sequence[Scan]) -> list[Scan]:
        """Return the node's own scans with corrected poses, leaving out sensors that are still searching."""
        self._scans = []
        jumps: dict[str, Floats] = {}
        for stated in scans:
            # The tracks follow a jump only at the end of the step, so its later scans must be bridged too.
            scan = self._corrected(stated, jumps.get(stated.sensor.name))
            if _is_bridged(scan):
                jumps[scan.sensor.name] = -_estimate(scan).correction
            self._scans.append(scan)
        return self.placed_scans

    @property
    def placed_scans(self) -> list[Scan]:
        """The node's own corrected scans of this step, except those of sensors that are still searching."""
        return [scan for scan in self._scans if not self._is_searching(scan)]

    def doubt(self, name: str) -> None:
        """Estimate the pose of one of the node's sensors again, even if it was stated as exact."""
        if name in self._own:
            self._own[name].doubt()
            return
        scales = self._settings.scales
        uncertainty = PoseUncertainty(plausible_error(scales))
        self._own[name] = OwnSensor(name, uncertainty, self._poses, scales, self._ledger)
        del self._exact[name]
        self._no_longer_exact.add(name)

    def contradict(self, name: str, opponents: Sequence[str], outvoted: bool) -> None:
        """Say which sensors contradict one of the node's own, if any, and whether they are a majority.

        It then searches for its place among their detections. An exact pose yields only to a majority.
        """
        if opponents and outvoted and not (name in self._own and self._own[name].outvoted):
            self.doubt(name)
        if sensor := self._own.get(name):
            sensor.opponents, sensor.outvoted = opponents, outvoted

    def update(self, posterior: Density, relayed: Sequence[Scan], time: int) -> Density:
        """Learn from the step's scans, and return the posterior with tracks moved where a pose jumped."""
        scans = [scan for scan in (*self._scans, *relayed) if scan.sensor.locates]
        if not self._active and all(scan.pose_estimate is None for scan in scans):
            return posterior
        placed = [scan for scan in scans if not self._is_searching(scan)]
        posterior = self._after_jumps(posterior, placed, time)
        scans = [scan for scan in scans if not _is_bridged(scan)]
        self._active |= any(scan.pose_estimate is not None for scan in scans)
        eager = any(self._is_searching(scan) or _is_changing(scan) for scan in scans)
        interval = 1 if eager else self._settings.scales.nanoseconds(_INTERVAL)
        if self._active and (gathered := self._collector.gather(scans, time, interval)):
            placed = [scan for scan in gathered if not self._is_searching(scan)]
            if placed:
                posterior = self._register(posterior, placed, time)
                self._search(gathered, placed)
        return posterior

    def report(self, tracks: Tracks) -> Tracks:
        """Return the tracks with the node's corrections, and with the poses' error in their covariances."""
        self._tracks = tracks
        if not self._active:
            return tracks
        corrections = {
            name: correction
            for name, sensor in self._own.items()
            if (correction := sensor.correction(self._settings)) is not None
        }
        covariances = tracks.covariances if self._lasting is None else self._lasting.added_to(tracks)
        return tracks._replace(covariances=covariances, corrections=corrections)

    def _corrected(self, scan: Scan, earlier_jump: Floats | None) -> Scan:
        name, jump = scan.sensor.name, None
        tracks = self._tracks if earlier_jump is None else None
        if name in self._own:
            scan, jump = self._own[name].correct(scan, tracks, self._settings)
        elif name in self._exact and scan.sensor.locates:
            jump = self._exact[name].jump(scan.pose, scan, tracks, self._settings)
        jump = earlier_jump if jump is None else jump
        return scan if jump is None else bridged(scan, jump)

    def _is_searching(self, scan: Scan) -> bool:
        return scan.sensor.name in self._own and self._own[scan.sensor.name].searching

    def _after_jumps(self, posterior: Density, scans: Sequence[Scan], time: int) -> Density:
        """Return the posterior with its tracks moved by the jumps that these scans announce."""
        bridging = {scan.sensor.name: index for index, scan in enumerate(scans) if _is_bridged(scan)}
        jumps = [(index, -_estimate(scans[index]).correction) for index in bridging.values()]
        if not jumps:
            return posterior
        return move_tracks(posterior, Snapshot.of(scans, self._tracks, self._settings, time), jumps)

    def _register(self, posterior: Density, scans: Sequence[Scan], time: int) -> Density:
        """Update the poses from one snapshot: average with other nodes' estimates, and use every pair."""
        poses, region = self._poses, self._settings.region
        snapshot = Snapshot.of(scans, self._tracks, self._settings, max(scan.stamp for scan in scans))
        snapshot = snapshot.moved(-self._predict(snapshot, time))
        cells = poses.cells(snapshot.names)
        pairs = pair(snapshot, cells, poses.covariance, region)
        others = [scan for scan in scans if self._is_corrected_elsewhere(scan) and len(scan.detections)]
        matrix, vector = poses.consensus([scan.sensor.name for scan in others], [*map(_estimate, others)])
        if len(pairs.weights):
            of_pairs = normal_equations(pairs, len(scans), len(vector))
            matrix, vector = matrix + of_pairs[0], vector + of_pairs[1]
        changes = poses.update(matrix, vector)[cells]

        pair_counts = pairs.by_scans(pairs.weights, len(scans))
        for index, name in enumerate(snapshot.names):
            if name in self._own:
                self._own[name].paired(index, snapshot, pair_counts[index])
            if name in self._no_longer_exact:
                self._ledger.find(f"{name} corrected", self._correction_finding(index, snapshot))
        if len(snapshot.owners):
            self._lasting = LastingError.of(snapshot, poses.covariance[cells[:, :, None], cells[:, None]])
        leaps = [(index, changes[index]) for index in noticeable(snapshot, changes)]
        return move_tracks(posterior, snapshot, leaps) if leaps else posterior

    def _correction_finding(self, index: int, snapshot: Snapshot) -> str | None:
        """Return the finding that a pose stated as exact is corrected, or None if that is negligible."""
        name = snapshot.names[index]
        correction = self._poses.estimate(name).correction
        if not (snapshot.owners == index).any():
            return self._ledger.findings.get(f"{name} corrected")
        if index not in noticeable(snapshot, np.tile(2 * correction, (len(snapshot.scans), 1))):
            return None
        x, y, yaw = correction.tolist()
        return (
            f"{name} is not where its stated pose says, judging by the objects that it and other sensors "
            f"see. It is used with a correction of {x:+.2f} m in x, {y:+.2f} m in y and {yaw:+.3f} rad in "
            "yaw. Check its mount or its localization."
        )

    def _predict(self, snapshot: Snapshot, time: int) -> Floats:
        """Predict the pose filter to these scans, and return their corrections minus the filter's."""
        poses, scans = self._poses, snapshot.scans
        oldest = time - self._settings.scales.nanoseconds(_LONGEST_SILENCE)
        poses.forget_until(oldest, keep={*self._own, *snapshot.names})
        for scan in scans:
            name = scan.sensor.name
            if name in self._own:
                continue
            if name in poses.sensors and poses.sensors[name].uncertainty == _estimate(scan).uncertainty:
                poses.predict(name, stated_pose(scan), scan.stamp)
            else:
                self._adopt(scan, len(scans))
        offsets = poses.offsets(snapshot.names, [*map(_estimate, scans)])
        for index in noticeable(snapshot, offsets):
            # The sensor's own node is believed, since it has restarted, found a new pose or undone a jump.
            if self._is_corrected_elsewhere(scans[index]):
                self._adopt(scans[index], len(scans))
                offsets[index] = 0
        return offsets

    def _adopt(self, scan: Scan, count: int) -> None:
        """Start a sensor in the pose filter from the estimate that its scan carries.

        Estimates that have learned from each other are not independent, so the information of each is divided
        by their `count`.
        """
        estimate = _estimate(scan)
        if estimate.correction.any():
            estimate = estimate._replace(covariance=count * estimate.covariance)
        self._poses.start(scan.sensor.name, stated_pose(scan), scan.stamp, estimate)

    def _is_corrected_elsewhere(self, scan: Scan) -> bool:
        """Return whether another node corrects the pose of this scan."""
        return scan.pose_estimate is not None and scan.sensor.name not in self._own

    def _search(self, scans: Sequence[Scan], placed: Sequence[Scan]) -> None:
        """Continue the search of each own sensor that has no pose yet, or is contradicted."""
        for scan in scans:
            if (sensor := self._own.get(scan.sensor.name)) is None:
                continue
            if sensor.searching:
                references = [other for other in placed if _estimate(other).confirmed]
            elif sensor.opponents:
                opposing = [other for other in placed if other.sensor.name in sensor.opponents]
                references = [other for other in opposing if sensor.outvoted or _rank(other) > _rank(scan)]
            else:
                sensor.stop_searching()
                continue
            if references and sensor.wants_frame(scan):
                others = Snapshot.of(references, self._tracks, self._settings, scan.stamp)
                sensor.search(scan, others, self._settings)


def _estimate(scan: Scan) -> PoseEstimate:
    return scan.pose_estimate or _UNCORRECTED


def _rank(scan: Scan) -> tuple[bool, bool, bool, str]:
    """Return a sensor's rank. Of two that contradict each other, only the lower one searches for its pose."""
    estimate = _estimate(scan)
    return (
        scan.pose_estimate is None,
        estimate.confirmed,
        estimate.uncertainty.std is not None,
        scan.sensor.name,
    )


def _is_bridged(scan: Scan) -> bool:
    """Return whether the scan's pose has jumped, and it carries the pose from before the jump."""
    return scan.pose_estimate is not None and scan.pose_estimate.uncertainty == EXACT


def _is_changing(scan: Scan) -> bool:
    """Return whether a correction needs every scan, because it drifts, is in doubt or is still imprecise."""
    if (estimate := scan.pose_estimate) is None:
        return False
    return any(estimate.uncertainty.drift) or not estimate.confirmed or scan.pose_covariance is not None
