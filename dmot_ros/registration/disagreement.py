"""Noticing that two sensors which are said to be exact steadily disagree about where objects are."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.densities.gaussians import apply, mahalanobis
from dmot_ros.errors import Ledger
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.geometry import PoseEstimate, PoseUncertainty
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.registration.corrections import traces
from dmot_ros.registration.pairing import normal_equations, pair
from dmot_ros.registration.pose_filter import PoseFilter
from dmot_ros.registration.snapshot import Round, Snapshot

_INTERVAL = SECOND
_MEMORY = 0.9
"""Of a sample's weight, what is left at the next."""
_FADING = 60 * SECOND
"""The weights also fade with time, since mistaken pairs that are minutes apart make no steady offset."""
_ENOUGH = 6.0
"""Samples with a pair, by their remaining weights."""
_RAISED, _CLEARED = 2.0, 1.0
"""The squared offset between the two sensors, in units of the variance of their difference."""
_QUIET, _REST = 0.5, 5 * SECOND
"""A squared offset that is no cause for concern, and the time between samples while all are below it."""
_SETTLING = 5
"""Quiet samples in a row before the first rest, since the trial poses take a few to find an offset."""
_DRIFT = (0.05, 0.05, 0.01)
"""Supposed of a sensor that moves."""
_LONGEST_SILENCE = 30 * SECOND
_MOST_SENSORS = 64
"""The cost grows with their cube, and a central node may have thousands."""


def plausible_error(scans: Sequence[Scan], settings: FilterSettings) -> PoseUncertainty:
    """How wrong a pose that was meant to be exact may be: decimetres and degrees, or twice the noise."""
    variances = np.concatenate([traces(scan.located_in(settings.region)[1][:, :2, :2]) for scan in scans])
    position = max(0.3, float(np.sqrt(2 * np.median(variances)))) if len(variances) else 0.3
    return PoseUncertainty((position, position, 0.05))


class Disagreement:
    """Registers the sensors on trial, from an occasional round of scans, and corrects nothing."""

    def __init__(self, own: Collection[str], settings: FilterSettings, ledger: Ledger) -> None:
        self._own, self._settings, self._ledger = own, settings, ledger
        self._filter, self._round = PoseFilter(), Round(_INTERVAL)
        self._sampled = self._resting_until = self._quiet_samples = 0
        self._offsets: dict[tuple[str, str], Floats] = {}
        """For two sensors, fading sums of 1, the offset in both units, and its place x, y and x² + y²."""

    def watch(self, scans: Sequence[Scan], tracks: Tracks | None, time: int) -> None:
        """Take a step's scans of exact sensors that locate."""
        if time < self._resting_until:
            return
        scans = self._round.gather(scans, time)
        scans = sorted(scans, key=lambda scan: scan.sensor.name not in self._own)[:_MOST_SENSORS]
        if len(scans) < 2 or not any(scan.sensor.name in self._own for scan in scans):
            return
        self._follow(scans, time)
        fading = math.exp((self._sampled - time) / _FADING)
        self._offsets = {names: fading * sums for names, sums in self._offsets.items()}
        self._sampled = time
        snapshot = Snapshot.of(scans, tracks, self._settings, max(scan.stamp for scan in scans))
        cells = self._filter.cells(snapshot.names)
        snapshot = snapshot.moved(self._filter.mean[cells])
        pairs = pair(snapshot, cells, self._filter.covariance, self._settings.region)
        if not len(pairs.weights):
            return
        self._filter.update(*normal_equations(pairs, len(scans), len(self._filter.mean)))

        offsets = apply(pairs.jacobians, self._filter.mean[pairs.cells])
        significance = mahalanobis(offsets, pairs.noise + 4 * pairs.from_poses)
        places = snapshot.positions[pairs.detections[:, 0], :2] - self._settings.region.centre[:2]
        metres, squares = np.linalg.norm(offsets, axis=1), np.square(places).sum(axis=1)
        columns = np.column_stack((np.ones(len(places)), significance, metres, places, squares)).T
        sums = np.stack([pairs.by_scans(pairs.weights * column, len(scans)) for column in columns], axis=2)
        for first, second in zip(*np.nonzero(np.triu(sums[..., 0]) > 0.5), strict=True):
            names = scans[first].sensor.name, scans[second].sensor.name
            if names[0] in self._own:
                self._judge(names, sums[first, second] / sums[first, second, 0])
        quiet = self._offsets and all(sums[1] < _QUIET * sums[0] for sums in self._offsets.values())
        self._quiet_samples = self._quiet_samples + 1 if quiet else 0
        if self._quiet_samples >= _SETTLING:
            self._resting_until = time + _REST

    def _follow(self, scans: Sequence[Scan], time: int) -> None:
        prior = None
        for scan in scans:
            name, known = scan.sensor.name, self._filter.sensors.get(scan.sensor.name)
            if known is None:
                prior = prior or plausible_error(scans, self._settings)
                estimate = PoseEstimate(np.zeros(3), np.diag(np.square(prior.std or ())), prior)
                self._filter.start(name, scan.pose, scan.stamp, estimate)
                continue
            if scan.pose != known.stated:
                self._filter.sensors[name] = known._replace(
                    uncertainty=known.uncertainty._replace(drift=_DRIFT)
                )
            self._filter.predict(name, scan.pose, scan.stamp)
        if gone := self._filter.forget_until(time - _LONGEST_SILENCE):
            for names in [names for names in self._offsets if not gone.isdisjoint(names)]:
                del self._offsets[names]
                self._ledger.find(_subject(names), None)

    def _judge(self, names: tuple[str, str], sample: Floats) -> None:
        sums = self._offsets[names] = _MEMORY * self._offsets.get(names, 0 * sample) + sample
        _, significance, metres, x, y, square = (sums / sums[0]).tolist()
        # Two objects that stand apart, each seen by one of the sensors, look like an offset at one place.
        widespread = square - x**2 - y**2 > metres**2
        if sums[0] > _ENOUGH and significance > _RAISED and widespread:
            self._ledger.find(
                _subject(names),
                f"{names[0]} and {names[1]} steadily place the same objects {metres:.2f} m apart, so a pose "
                "or a bias is wrong. Give the less certain sensor a pose_std (a pose_drift, if it moves by "
                "odometry), or run dmot calibrate.",
            )
        elif significance < _CLEARED:
            self._ledger.find(_subject(names), None)


def _subject(names: tuple[str, str]) -> str:
    return f"poses of {names[0]} and {names[1]}"
