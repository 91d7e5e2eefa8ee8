"""One node's registration: correct its own scans, learn from all that came, and amend the tracks."""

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
from dmot_ros.registration.snapshot import Round, Snapshot

_INTERVAL = 0.5
"""The time scales between rounds, once the sensors agree and none of them drifts."""
_LONGEST_SILENCE = 30.0
"""A sensor is forgotten after this many time scales without a scan."""
_UNCORRECTED = PoseEstimate(np.zeros(3), np.zeros((3, 3)), EXACT)


class Registrar:
    def __init__(
        self, sensors: Mapping[str, PoseUncertainty | None], settings: FilterSettings, ledger: Ledger
    ) -> None:
        """`sensors` are the node's own, with None for an exact one."""
        self._settings, self._ledger = settings, ledger
        self._poses, self._round = PoseFilter(settings.scales), Round(settings.scales)
        self._own = {
            name: OwnSensor(name, uncertainty, self._poses, settings.scales, ledger)
            for name, uncertainty in sensors.items()
            if uncertainty is not None
        }
        self._exact = {name: JumpDetector() for name in sensors if name not in self._own}
        self._proved_wrong: set[str] = set()
        """The sensors whose poses were said to be exact, and are estimated all the same."""
        self._active = bool(self._own)
        """Whether it knows of any sensor that is not exact."""
        self._scans: list[Scan] = []
        self._tracks: Tracks | None = None
        self._lasting: LastingError | None = None

    def correct(self, scans: Sequence[Scan]) -> list[Scan]:
        """The node's own scans for the filter and the neighbours: none of a sensor that is searching."""
        self._scans = []
        jumps: dict[str, Floats] = {}
        for stated in scans:
            # The tracks follow a jump only at the end of the step, so its later scans must be bridged too.
            scan = self._corrected(stated, jumps.get(stated.sensor.name))
            if _bridges(scan):
                jumps[scan.sensor.name] = -_estimate(scan).correction
            self._scans.append(scan)
        return self.placed_scans

    @property
    def placed_scans(self) -> list[Scan]:
        """The node's own scans of this step with corrected poses, but for those of sensors that are
        searching."""
        return [scan for scan in self._scans if not self._is_searching(scan)]

    def doubt(self, name: str) -> None:
        """Estimate the pose of one of the node's sensors anew, also if it was said to be exact."""
        if name in self._own:
            self._own[name].doubt()
            return
        scales = self._settings.scales
        self._own[name] = OwnSensor(
            name, PoseUncertainty(plausible_error(scales)), self._poses, scales, self._ledger
        )
        del self._exact[name]
        self._proved_wrong.add(name)

    def contradict(self, name: str, opponents: Sequence[str], outvoted: bool) -> None:
        """Say which sensors contradict one of the node's own, if any, and whether they are a majority.

        It then searches for its place among their detections. An exact pose yields only to a majority.
        """
        if opponents and outvoted and not (name in self._own and self._own[name].outvoted):
            self.doubt(name)
        if sensor := self._own.get(name):
            sensor.opponents, sensor.outvoted = opponents, outvoted

    def update(self, posterior: Density, relayed: Sequence[Scan], time: int) -> Density:
        """Learn from the step's scans. Gives the posterior, with tracks moved where a pose has leapt."""
        scans = [scan for scan in (*self._scans, *relayed) if scan.sensor.locates]
        if not self._active and all(scan.pose_estimate is None for scan in scans):
            return posterior
        posterior = self._after_jumps(
            posterior, [scan for scan in scans if not self._is_searching(scan)], time
        )
        scans = [scan for scan in scans if not _bridges(scan)]
        self._active |= any(scan.pose_estimate is not None for scan in scans)
        eager = any(self._is_searching(scan) or _is_changing(scan) for scan in scans)
        interval = 1 if eager else self._settings.scales.nanoseconds(_INTERVAL)
        if self._active and (gathered := self._round.gather(scans, time, interval)):
            placed = [scan for scan in gathered if not self._is_searching(scan)]
            if placed:
                posterior = self._register(posterior, placed, time)
                self._search(gathered, placed)
        return posterior

    def report(self, tracks: Tracks) -> Tracks:
        """The tracks with the node's corrections, and with the poses' error in their covariances."""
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
        bridging = {scan.sensor.name: index for index, scan in enumerate(scans) if _bridges(scan)}
        jumps = [(index, -_estimate(scans[index]).correction) for index in bridging.values()]
        if not jumps:
            return posterior
        return move_tracks(posterior, Snapshot.of(scans, self._tracks, self._settings, time), jumps)

    def _register(self, posterior: Density, scans: Sequence[Scan], time: int) -> Density:
        """One round, as in `clcp`: average with the other nodes' beliefs, and correct with every pair."""
        poses, region = self._poses, self._settings.region
        snapshot = Snapshot.of(scans, self._tracks, self._settings, max(scan.stamp for scan in scans))
        snapshot = snapshot.moved(-self._follow(snapshot, time))
        cells = poses.cells(snapshot.names)
        pairs = pair(snapshot, cells, poses.covariance, region)
        others = [scan for scan in scans if self._is_foreign(scan) and len(scan.detections)]
        matrix, vector = poses.consensus([scan.sensor.name for scan in others], [*map(_estimate, others)])
        if len(pairs.weights):
            of_pairs = normal_equations(pairs, len(scans), len(vector))
            matrix, vector = matrix + of_pairs[0], vector + of_pairs[1]
        changes = poses.update(matrix, vector)[cells]

        pair_counts = pairs.by_scans(pairs.weights, len(scans))
        for index, name in enumerate(snapshot.names):
            if name in self._own:
                self._own[name].paired(index, snapshot, pair_counts[index])
            if name in self._proved_wrong:
                self._ledger.find(f"{name} corrected", self._correction_in_use(index, snapshot))
        if len(snapshot.owners):
            self._lasting = LastingError.of(snapshot, poses.covariance[cells[:, :, None], cells[:, None]])
        leaps = [(index, changes[index]) for index in noticeable(snapshot, changes)]
        return move_tracks(posterior, snapshot, leaps) if leaps else posterior

    def _correction_in_use(self, index: int, snapshot: Snapshot) -> str | None:
        """The finding that a pose which was said to be exact is corrected, as long as the correction
        matters."""
        name = snapshot.names[index]
        correction = self._poses.estimate(name).correction
        if not (snapshot.owners == index).any():
            return self._ledger.findings.get(f"{name} corrected")
        if index not in noticeable(snapshot, np.tile(2 * correction, (len(snapshot.scans), 1))):
            return None
        x, y, yaw = correction.tolist()
        return (
            f"{name} is not where its stated pose says, by the objects that it and "
            "other sensors see. It is used "
            f"with a correction of {x:+.2f} m in x, {y:+.2f} m in y and {yaw:+.3f} rad "
            "in yaw. Check its mount or "
            "its localization."
        )

    def _follow(self, snapshot: Snapshot, time: int) -> Floats:
        """Bring the filter to these scans. Gives the corrections that they came with less its own."""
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
                self._take_in(scan, len(scans))
        offsets = poses.offsets(snapshot.names, [*map(_estimate, scans)])
        for index in noticeable(snapshot, offsets):
            # Its node knows best: it has restarted, found the sensor elsewhere, or undone a jump.
            if self._is_foreign(scans[index]):
                self._take_in(scans[index], len(scans))
                offsets[index] = 0
        return offsets

    def _take_in(self, scan: Scan, count: int) -> None:
        """Estimates that have learnt from each other are not independent, so each of `count` has a share."""
        estimate = _estimate(scan)
        if estimate.correction.any():
            estimate = estimate._replace(covariance=count * estimate.covariance)
        self._poses.start(scan.sensor.name, stated_pose(scan), scan.stamp, estimate)

    def _is_foreign(self, scan: Scan) -> bool:
        """Whether another node corrects it."""
        return scan.pose_estimate is not None and scan.sensor.name not in self._own

    def _search(self, scans: Sequence[Scan], placed: Sequence[Scan]) -> None:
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
                sensor.search(
                    scan, Snapshot.of(references, self._tracks, self._settings, scan.stamp), self._settings
                )


def _estimate(scan: Scan) -> PoseEstimate:
    return scan.pose_estimate or _UNCORRECTED


def _rank(scan: Scan) -> tuple[bool, bool, bool, str]:
    """Of two sensors that dispute each other, the lower in rank looks for its place, so that only one
    moves."""
    estimate = _estimate(scan)
    return (
        scan.pose_estimate is None,
        estimate.confirmed,
        estimate.uncertainty.std is not None,
        scan.sensor.name,
    )


def _bridges(scan: Scan) -> bool:
    """Whether its pose has jumped, and it comes with the pose from before."""
    return scan.pose_estimate is not None and scan.pose_estimate.uncertainty == EXACT


def _is_changing(scan: Scan) -> bool:
    """Whether its correction needs every scan: it drifts, is in doubt, or still widens the noise."""
    if (estimate := scan.pose_estimate) is None:
        return False
    return any(estimate.uncertainty.drift) or not estimate.confirmed or scan.pose_covariance is not None
