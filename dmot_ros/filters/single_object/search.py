"""Finding one object anywhere in the region, by a Gaussian sum filter (Alspach and Sorenson, 1972).

A single Gaussian cannot represent the ring that a range measurement gives, two mirror solutions, or a choice
among false detections. A Gaussian sum can, but it is costly, so it runs only until the object is found.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats, safe_log
from dmot_ros.densities.gaussians import mahalanobis
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge, prune
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.scans.retrodiction import augment, augment_new, marginalize
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.measurement.loci import pieces, pose_spreads
from dmot_ros.models.motion import Mode, Motion

_MOST_CANDIDATES = 1500
"""The largest number of Gaussians that the search keeps."""
_MOST_PAIRS = 100_000
"""The largest number of candidate-detection pairs. A dense scan updates only the likeliest candidates."""
_NEGLIGIBLE = 1e-9
"""A candidate lighter than this fraction of the heaviest is pruned."""
_ALIKE = 1.0
"""The merging threshold, a squared Mahalanobis distance. It is small enough to keep a ring's pieces apart."""
_ELSEWHERE = 1e-3
"""The empirical probability, added at each step, that every candidate is wrong."""
_CERTAIN = 0.999
"""The object is found when the candidates around the likeliest one hold this much of the probability."""


class Search:
    """A Gaussian sum filter that starts from a uniform prior over the region."""

    def __init__(self, settings: FilterSettings, speed_std: float) -> None:
        motion = settings.motion
        turning = speed_std * max(abs(mode.turn_rate) for mode in motion.modes)
        liveliest = Motion(motion.period, (Mode(motion.acceleration_std + turning),), space=motion.space)
        self._settings = replace(settings, motion=liveliest, update="unscented")
        self._birth = AdaptiveBirth(rate=1.0, velocity_std=speed_std, max_existence=1.0)
        self._candidates = Mixture.empty(motion.space)
        self._elsewhere = 1.0
        """The probability that is still spread evenly over the region."""

    def step(self, observations: Sequence[Observation]) -> tuple[Floats, Floats] | None:
        """Advance one period.

        Return the object's mean and covariance if the candidates now agree, else None.
        """
        motion = self._settings.motion
        self._candidates = predicted = motion.advance(self._candidates)
        self._elsewhere += _ELSEWHERE
        if any(observation.lag for observation in observations):
            stds = motion.acceleration_stds[predicted.modes]
            means, covariances = augment(predicted.means, predicted.covariances, stds, motion)
            self._candidates = predicted.with_gaussians(means, covariances)
        for observation in observations:
            self._correct(observation)
        means, covariances = marginalize(self._candidates.means, self._candidates.covariances, motion)
        self._candidates = merge(self._candidates.with_gaussians(means, covariances), _ALIKE)
        return self._agreement()

    def _correct(self, observation: Observation) -> None:
        """Update with one scan.

        Each candidate is missed or detected, and each detection adds new candidates.
        """
        candidates, sensor = self._candidates, observation.scan.sensor
        count = len(observation.scan.detections)
        if candidates.size * count > _MOST_PAIRS:
            candidates = prune(candidates, _NEGLIGIBLE, _MOST_PAIRS // count)
        update = Update(candidates, observation, self._settings)
        missed = candidates.weighted(candidates.log_weights + np.log1p(-update.detection_probabilities))
        hits = update.corrected(np.arange(len(update.ratios)))
        hits = hits.weighted(hits.log_weights + safe_log(update.ratios))
        candidates = Mixture.concatenate([missed, hits, self._newcomers(observation)])
        candidates = prune(candidates, _NEGLIGIBLE, _MOST_CANDIDATES)
        if not sensor.field_of_view.limited:
            self._elsewhere *= max(1 - sensor.detection_probability, _ELSEWHERE)
        total = self._elsewhere + np.exp(candidates.log_weights).sum()
        self._candidates = candidates.weighted(candidates.log_weights - np.log(total))
        self._elsewhere /= total

    def _newcomers(self, observation: Observation) -> Mixture:
        """Return new candidates at every position, in the region and in view, that fits a detection."""
        scan, region, motion = observation.scan, self._settings.region, self._settings.motion
        positions, spreads, volumes = pieces(scan.sensor, scan.pose, scan.measurements, scan.noise, region)
        if scan.pose_covariance is not None and not scan.sensor.locates:
            spreads = spreads + pose_spreads(scan.pose, scan.pose_covariance, positions)
        margins = np.sqrt(spreads.trace(axis1=1, axis2=2))
        possible = region.overshoot(positions).max(axis=1) < 2 * margins
        possible &= scan.sensor.field_of_view.depth(scan.pose.to_local(positions)) > -3 * margins
        odds = scan.sensor.detection_probability / (observation.clutter_intensity * region.volume)
        if scan.sensor.measures_velocity:
            odds /= 2 * scan.sensor.range_rate_limit
        states = self._birth.at_rest(positions[possible], spreads[possible], observation.lag)
        newcomers = Mixture.of_gaussians(*states)
        if self._candidates.means.shape[1] > motion.space.dimension:
            newcomers = augment_new(
                newcomers, motion.acceleration_stds[newcomers.modes], observation.lag, motion
            )
        newcomers = newcomers.weighted(safe_log(self._elsewhere * odds * volumes[possible]))
        return newcomers.owned_by(np.zeros(newcomers.size, np.int64))

    def _agreement(self) -> tuple[Floats, Floats] | None:
        """Return the moments of the candidates near the likeliest, if they are nearly certain."""
        candidates, space = self._candidates, self._settings.space
        if not candidates.size:
            return None
        best = candidates.log_weights.argmax()
        spreads = space.position_covariances(candidates.covariances + candidates.covariances[best])
        distances = mahalanobis(space.positions(candidates.means - candidates.means[best]), spreads)
        cluster = candidates.take(distances <= self._settings.gate)
        weights = np.exp(candidates.log_weights)
        if np.exp(cluster.log_weights).sum() < _CERTAIN * (weights.sum() + self._elsewhere):
            return None
        means, covariances = cluster.normalized(1)[0].moments(1)
        return means[0], covariances[0]
