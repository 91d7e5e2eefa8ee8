"""Finding one object anywhere in the region, by a sum of many small Gaussians.

One Gaussian cannot hold the ring that a range gives, two mirror images, or a choice among false
detections. This can, at a cost that is worth paying only until the object is found.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dmot_ros.arrays import Floats, safe_log
from dmot_ros.densities.gaussians import invert, outer, quadratic
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import merge, prune
from dmot_ros.filters.kalman import Observation, Update
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.birth.models import AdaptiveBirth
from dmot_ros.models.geometry import Region
from dmot_ros.models.motion import Mode, Motion
from dmot_ros.models.scan import NEAREST, Scan

_PIECES = 48
"""Into how many Gaussians a ring or a ray is cut."""
_MOST_CANDIDATES = 1500
_MOST_PAIRS = 100_000
"""Of a candidate and a detection. A crowded scan is held against the likeliest candidates only."""
_NEGLIGIBLE = 1e-9
_ALIKE = 1.0
"""Candidates merge within this squared distance, at which the pieces of a ring stay apart."""
_ELSEWHERE = 1e-3
"""The chance, at each step, that every candidate is wrong."""
_CERTAIN = 0.999


class Search:
    def __init__(self, settings: FilterSettings, speed_std: float) -> None:
        motion = settings.motion
        turning = speed_std * max(abs(mode.turn_rate) for mode in motion.modes)
        liveliest = Motion(motion.period, (Mode(motion.acceleration_std + turning),))
        self._settings = replace(settings, motion=liveliest, update="unscented")
        self._birth = AdaptiveBirth(rate=1.0, velocity_std=speed_std, max_existence=1.0)
        self._candidates = Mixture.empty()
        self._elsewhere = 1.0
        """The probability that is still spread evenly over the region."""

    def step(self, observations: Iterable[Observation]) -> tuple[Floats, Floats] | None:
        """One period on. Returns the object's mean and covariance if all candidates now agree."""
        self._candidates = self._settings.motion.advance(self._candidates)
        self._elsewhere += _ELSEWHERE
        for observation in observations:
            self._correct(observation)
        self._candidates = merge(self._candidates, _ALIKE)
        return self._agreement()

    def _correct(self, observation: Observation) -> None:
        candidates, sensor, count = (
            self._candidates,
            observation.scan.sensor,
            len(observation.scan.detections),
        )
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
        """Candidates at every place, in the region and in view, that could have caused a detection."""
        scan, region = observation.scan, self._settings.region
        positions, spreads, areas = _places(scan, region)
        margins = np.sqrt(spreads[:, 0, 0] + spreads[:, 1, 1])
        possible = region.overshoot(positions).max(axis=1) < 2 * margins
        possible &= scan.sensor.field_of_view.depth(scan.pose.to_local(positions)) > -3 * margins
        odds = scan.sensor.detection_probability / (observation.clutter_intensity * region.area)
        if "range_rate" in scan.sensor.quantities:
            odds /= 2 * scan.sensor.range_rate_limit
        states = self._birth.at_rest(positions[possible], spreads[possible], observation.lag)
        newcomers = Mixture.of_gaussians(*states).weighted(safe_log(self._elsewhere * odds * areas[possible]))
        return newcomers.owned_by(np.zeros(newcomers.size, np.int64))

    def _agreement(self) -> tuple[Floats, Floats] | None:
        candidates = self._candidates
        if not candidates.size:
            return None
        best = candidates.log_weights.argmax()
        spreads = (candidates.covariances + candidates.covariances[best])[:, :2, :2]
        distances = quadratic(invert(spreads)[0], (candidates.means - candidates.means[best])[:, :2])
        cluster = candidates.take(distances <= self._settings.gate)
        weights = np.exp(candidates.log_weights)
        if np.exp(cluster.log_weights).sum() < _CERTAIN * (weights.sum() + self._elsewhere):
            return None
        means, covariances = cluster.normalized(1)[0].moments(1)
        return means[0], covariances[0]


def _places(scan: Scan, region: Region) -> tuple[Floats, Floats, Floats]:
    """Gaussians that cover where each detection may have come from, and ∫ g(z|x) dx over each."""
    count, values = len(scan.detections), scan.measurements[:, :1]
    if scan.sensor.locates:
        return *scan.located, np.ones(count) if scan.sensor.type == "position" else np.abs(values[:, 0])
    noise, grid = scan.noise[:, :1, 0], np.ones((count, _PIECES))
    if scan.sensor.type == "range":
        pitch = 2 * np.pi / _PIECES
        distances, angles = np.maximum(values, np.sqrt(noise)) * grid, pitch * np.arange(_PIECES) * grid
        areas = pitch * distances
        # An arc bends away from its tangent.
        along, across = noise + (distances * pitch**2 / 4) ** 2, (0.6 * areas) ** 2
    else:
        farthest = max(np.hypot(*(region.corners - scan.pose.position).T).max(), NEAREST)
        pitch = 0.2  # Each piece of a ray is longer than the last by this share.
        distances = farthest * np.exp(-pitch * np.arange(_PIECES)) * grid
        angles = (values + scan.pose.yaw) * grid
        areas = pitch * distances**2
        along, across = (0.6 * pitch * distances) ** 2, noise * distances**2
    radial = np.stack((np.cos(angles.ravel()), np.sin(angles.ravel())), axis=1)
    sideways = radial[:, ::-1] * (-1, 1)
    spreads = along.reshape(-1, 1, 1) * outer(radial) + across.reshape(-1, 1, 1) * outer(sideways)
    return scan.pose.position + distances.reshape(-1, 1) * radial, spreads, areas.ravel()
