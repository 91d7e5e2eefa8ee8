"""A sensor's noise, detection probability and clutter rate, by online expectation-maximization.

Each figure is the running mean of a statistic of the scans' sightings (Cappé and Moulines, JRSS B 71(3),
2009):

    noise     σ² ← mean of ν² - H P Hᵀ over the pairs, each weighted by β and by its Fisher information
    P_D          ← the share that are detected, of the objects that the sensor also detected last time
    λ            ← the mean number of detections that no object explains

An object that the sensor has not been detecting may be hidden, so it cannot lower P_D.

The figures in use stay as they are until an estimate differs from them by a margin that matters. So figures
that are right in the network file cost nothing. To trust a sensor too much does far more harm than to trust
it too little, since real errors have heavy tails and last from scan to scan. So an estimate that is more
hopeful than the figure in use is first made more cautious by the same margin, and P_D never rises above the
stated one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, find, no_floats, no_ints
from dmot_ros.densities.gaussians import outer
from dmot_ros.filters.tracks.record import witness_bits
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.sensors.running_mean import RunningMean
from dmot_ros.sensors.sightings import Objects, Sightings, sightings

_NOISE_MEMORY, _DETECTION_MEMORY, _CLUTTER_MEMORY = 150.0, 150.0, 20.0
"""How many pairs, objects and scans the estimates remember once they have settled. They are empirical."""
_NOISE_MARGIN, _DETECTION_MARGIN, _CLUTTER_MARGIN = 1.4, 0.08, 1.5
"""The ratio of standard deviations, the difference of probabilities and the ratio of rates that matter."""
_LONE_MARGIN = 1.7
"""The margin for the noise of a sensor that no other checks, whose residuals also hold every sharp turn."""
_NOISE_STEP = 1.2
"""Once the stated noise has been given up, the noise in use follows the estimate in steps of this ratio."""
_LEAST_SHARE = 0.5
"""The noise is not lowered below this share of the prediction's variance. Down there the likelihood is flat,
and too little noise loses tracks, while a little too much does no harm."""
_LEAST_DETECTION_PROBABILITY, _LEAST_CLUTTER_RATE, _MOST_NOISE_FACTOR = 0.1, 0.1, 30.0
_FEWEST_TO_LOWER = 2.0
_WORTH_OF_THE_OLD = 6.0
"""The detection probability in use counts as this many trials, so that three misses cannot bring it to
zero."""


class Figures(NamedTuple):
    """How a sensor differs from its stated model. None stands for the stated figure."""

    noise_factors: tuple[float, ...] | None = None
    """For each quantity, the factor on its standard deviation."""
    detection_probability: float | None = None
    clutter_rate: float | None = None

    def applied_to(self, scan: Scan) -> Scan:
        """The scan with these figures in its sensor's model, and in its detections' own covariances."""
        if self == _AS_STATED:
            return scan
        covariances = scan.covariances
        if covariances is not None and self.noise_factors is not None:
            covariances = covariances * outer(np.array(self.noise_factors))
        return replace(scan, sensor=self.model(scan.sensor), covariances=covariances)

    def model(self, stated: Sensor) -> Sensor:
        """The stated model with these figures."""
        return _model(stated, self)


_AS_STATED = Figures()


@lru_cache(maxsize=1024)
def _model(stated: Sensor, figures: Figures) -> Sensor:
    factors, detection_probability, clutter_rate = figures
    return replace(
        stated,
        noise_std=tuple(np.multiply(stated.noise_std, factors or 1.0).tolist()),
        detection_probability=detection_probability or stated.detection_probability,
        clutter_rate=stated.clutter_rate if clutter_rate is None else clutter_rate,
    )


class FigureEstimator:
    """Learns the figures of one sensor from its scans."""

    def __init__(self, stated: Sensor, region: Region, memory: float = 1.0) -> None:
        """`memory` multiplies how much is remembered. It is infinite for a sensor that does not change."""
        self.stated, self.figures, self._region = stated, _AS_STATED, region
        self._variances = [RunningMean(memory * _NOISE_MEMORY) for _ in stated.quantities]
        """The variance of each quantity, in units of the stated one."""
        self._prediction_variances = [RunningMean(memory * _NOISE_MEMORY) for _ in stated.quantities]
        self._detections = RunningMean(memory * _DETECTION_MEMORY)
        """The share that it detects of the objects which it detected last time."""
        self._all_detections = RunningMean(memory * _DETECTION_MEMORY)
        """The share that it detects of all objects in its field of view."""
        self._clutter = RunningMean(memory * _CLUTTER_MEMORY)
        self.checked = RunningMean(memory * _NOISE_MEMORY)
        """The share of its detections that were of objects which other sensors detect too."""
        self._last_labels, self._last_detected = no_ints(), no_floats()

    @property
    def model(self) -> Sensor:
        """The sensor's model with the figures that are in use."""
        return self.figures.model(self.stated)

    @property
    def estimate(self) -> Sensor:
        """The sensor's model with the estimates as they are, without margins or caution."""
        factors = tuple(
            math.sqrt(max(variance.mean, _LEAST_SHARE * of_prediction.mean, _MOST_NOISE_FACTOR**-2))
            if variance.weight
            else 1.0
            for variance, of_prediction in zip(self._variances, self._prediction_variances, strict=True)
        )
        # Objects that were hidden must not lower P_D, and runs of detections must not raise it.
        shares = self._detections.mean, self._all_detections.mean, self.stated.detection_probability
        return Figures(factors, float(np.median(shares)) or None, self._clutter.mean).model(self.stated)

    def learn(self, scan: Scan, objects: Objects) -> Sightings:
        """Learn from a scan that bears the figures in use, and return how its detections were associated."""
        seen = sightings(scan, objects, self._region)
        self.figures = Figures(
            self._noise_factors(scan, objects, seen),
            self._detection_probability(scan, objects, seen),
            self._clutter_rate(scan, seen),
        )
        return seen

    def _noise_factors(self, scan: Scan, objects: Objects, seen: Sightings) -> tuple[float, ...] | None:
        by_others = objects.witnesses & ~witness_bits([scan]) != 0
        self.checked.add(seen.detected @ by_others, seen.detected.sum())
        factors = list(self.figures.noise_factors or [1.0] * len(self._variances))
        noise, of_prediction = scan.own_noise.diagonal(0, 1, 2)[seen.detections], seen.prediction_variances
        weights = seen.weights[:, None] * (noise / (noise + of_prediction)) ** 2
        in_stated_units = weights * np.square(factors) / noise
        for column, factor in enumerate(factors):
            weight, scale, predicted = (
                weights[:, column].sum(),
                in_stated_units[:, column],
                of_prediction[:, column],
            )
            self._variances[column].add(scale @ (seen.residuals[:, column] ** 2 - predicted), weight)
            self._prediction_variances[column].add(scale @ predicted, weight)
            factors[column] = self._noise_factor(column, factor)
        return None if all(factor == 1 for factor in factors) else tuple(factors)

    def _noise_factor(self, column: int, used: float) -> float:
        variance, of_prediction = self._variances[column], self._prediction_variances[column].mean
        estimate, is_checked = max(variance.mean, 0.0), self.checked.mean > 0.5
        if estimate < 1:
            # A track follows the slow errors of its only sensor, which then seems far better than it is.
            estimate = (
                min(max(_NOISE_MARGIN**2 * estimate, _LEAST_SHARE * of_prediction), 1) if is_checked else 1
            )
        if used == 1:
            # What matters to the filter is the variance of the innovation, S = H P Hᵀ + R.
            ratio = math.sqrt((of_prediction + estimate) / (of_prediction + 1))
            margin = _NOISE_MARGIN if is_checked else _LONE_MARGIN
            is_wrong = not 1 / margin < ratio < margin and variance.differs(1, math.sqrt(2))
        else:
            is_wrong = not 1 / _NOISE_STEP < math.sqrt(estimate) / used < _NOISE_STEP
        # A few small residuals must not close the gate, since then no large one could reopen it.
        is_wrong &= estimate > used**2 or variance.weight > _FEWEST_TO_LOWER
        factor = min(max(math.sqrt(estimate), 1 / _MOST_NOISE_FACTOR), _MOST_NOISE_FACTOR)
        return factor if is_wrong else used

    def _detection_probability(self, scan: Scan, objects: Objects, seen: Sightings) -> float | None:
        used = scan.sensor.detection_probability
        detected_before = np.append(self._last_detected, 0.0)[find(objects.labels, self._last_labels)]
        self._last_labels, self._last_detected = objects.labels, seen.detected
        present = objects.established * (seen.in_view > 0.9)
        # An object that was missed may have been gone, and then it was no trial.
        still_there = objects.existence * (1 - used) / (1 - objects.existence * used + TINY)
        trials = seen.detected + (1 - seen.detected) * still_there
        for share, weights in (
            (self._detections, present * detected_before),
            (self._all_detections, present),
        ):
            share.add(weights @ seen.detected, weights @ trials)

        share = self._detections
        estimate = (share.weight * share.mean + _WORTH_OF_THE_OLD * used) / (share.weight + _WORTH_OF_THE_OLD)
        if abs(estimate - used) < _DETECTION_MARGIN or not share.differs(
            used, math.sqrt(max(used * (1 - used), 0.1))
        ):
            return self.figures.detection_probability
        # Where misses come in runs, they end the very tracks that would show them, and the estimate is too
        # high.
        is_lower = estimate < self.stated.detection_probability - _DETECTION_MARGIN
        return float(max(estimate, _LEAST_DETECTION_PROBABILITY)) if is_lower else None

    def _clutter_rate(self, scan: Scan, seen: Sightings) -> float | None:
        used, rate = scan.sensor.clutter_rate, self._clutter
        rate.add(float(seen.unexplained.sum()), 1.0)
        cautious = (
            rate.mean
            if rate.mean > used
            else min(max(_CLUTTER_MARGIN * rate.mean, _LEAST_CLUTTER_RATE), used)
        )
        matters = max(cautious, used) > _CLUTTER_MARGIN * min(cautious, used)
        if matters and rate.differs(used, math.sqrt(max(rate.mean, used))):
            return cautious
        return self.figures.clutter_rate
