"""A sensor's noise, detection probability and clutter rate, by online expectation-maximization.

Each figure is the running mean of a statistic of the scans' sightings (Cappé and Moulines, JRSS B 71(3), 2009):

    noise     σ² ← mean of ν² - H P Hᵀ over the pairs, each weighted by β and by its Fisher information
    P_D          ← the share that are detected, of the objects that the sensor also detected last time
    λ            ← the mean number of detections that no object explains

An object that the sensor has not been detecting may be hidden, so it says nothing of P_D.

The figures in use stay as they are until an estimate differs from them by a margin that matters. So figures
that are right in the network file cost nothing.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, find, no_floats, no_ints
from dmot_ros.densities.gaussians import outer
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.sensors.sightings import Objects, Sightings, sightings

_NOISE_MEMORY, _DETECTION_MEMORY, _CLUTTER_MEMORY = 150.0, 150.0, 20.0
"""How many pairs, objects and scans the estimates remember once they have settled. They are empirical."""
_NOISE_MARGIN, _DETECTION_MARGIN, _CLUTTER_MARGIN = 1.25, 0.08, 1.5
"""The ratio of standard deviations, the difference of probabilities and the ratio of rates that matter."""
_STANDARD_ERRORS = 2.5
"""A difference must also exceed this many standard errors of the estimate."""
_LEAST_SHARE = 0.25
"""The noise is not lowered below this share of the prediction's variance. Down there the likelihood is flat,
and too little noise loses tracks, while a little too much does no harm."""
_DETECTION_LIMITS = 0.1, 0.98
_MOST_NOISE_FACTOR = 30.0
NOISE = PD = CL = 1
DOWN = 1.25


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


class RunningMean:
    """A weighted mean that forgets. Its memory grows with the data, so that a poor start is soon forgotten."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self.mean = self.weight = self.total_weight = 0.0

    def add(self, total: float, weight: float) -> None:
        """Add samples whose weights sum to `weight`, and whose weighted sum is `total`."""
        if weight <= 0:
            return
        self.total_weight += weight
        kept = self.weight * math.exp(-weight / min(self._memory, 1 + self.total_weight / 3))
        self.weight = kept + weight
        self.mean = (kept * self.mean + total) / self.weight

    def differs(self, value: float, margin: float, sample_std: float) -> bool:
        """Whether the mean is more than `margin` from the value, and further than chance would put it."""
        if self.weight < 1:
            return False
        return abs(self.mean - value) > max(margin, _STANDARD_ERRORS * sample_std / math.sqrt(self.weight))


class FigureEstimator:
    """Learns the figures of one sensor from its scans."""

    def __init__(self, stated: Sensor, region: Region) -> None:
        self.stated, self.figures, self._region = stated, _AS_STATED, region
        self._variances = [RunningMean(_NOISE_MEMORY) for _ in stated.quantities]
        """The variance of each quantity, in units of the stated one."""
        self._prediction_variances = [RunningMean(_NOISE_MEMORY) for _ in stated.quantities]
        self._detections, self._clutter = RunningMean(_DETECTION_MEMORY), RunningMean(_CLUTTER_MEMORY)
        self._last_labels, self._last_detected = no_ints(), no_floats()

    @property
    def model(self) -> Sensor:
        """The sensor's model with the figures that are in use."""
        return self.figures.model(self.stated)

    def learn(self, scan: Scan, objects: Objects) -> Sightings:
        """Learn from a scan that bears the figures in use, and return how its detections were associated."""
        seen = sightings(scan, objects, self._region)
        self.figures = Figures(
            self._noise_factors(scan, objects, seen) if NOISE else None,
            self._detection_probability(scan, objects, seen) if PD else None,
            self._clutter_rate(scan, seen) if CL else None,
        )
        return seen

    def _noise_factors(self, scan: Scan, objects: Objects, seen: Sightings) -> tuple[float, ...] | None:
        factors = list(self.figures.noise_factors or [1.0] * len(self._variances))
        noise = scan.own_noise.diagonal(0, 1, 2)[seen.detections]
        stated_noise, of_prediction = noise / np.square(factors), seen.prediction_variances
        weights = (seen.weights * objects.established[seen.objects])[:, None]
        weights = weights * (noise / (noise + of_prediction)) ** 2
        samples = (seen.residuals**2 - of_prediction, of_prediction)
        sums = [(weights * sample / stated_noise).sum(axis=0).tolist() for sample in samples]
        for column, (weight, of_noise, predicted) in enumerate(zip(weights.sum(axis=0), *sums, strict=True)):
            variance, prediction, used = self._variances[column], self._prediction_variances[column], factors[column] ** 2
            variance.add(of_noise, weight)
            prediction.add(predicted, weight)
            estimate = max(variance.mean, min(used, _LEAST_SHARE * prediction.mean))
            ratio = math.sqrt(estimate / used)
            if variance.differs(used, 0.0, math.sqrt(2) * used) and not 1 / DOWN < ratio < _NOISE_MARGIN:
                factors[column] = min(max(math.sqrt(estimate), 1 / _MOST_NOISE_FACTOR), _MOST_NOISE_FACTOR)
        return None if all(factor == 1 for factor in factors) else tuple(factors)

    def _detection_probability(self, scan: Scan, objects: Objects, seen: Sightings) -> float | None:
        used = scan.sensor.detection_probability
        detected_before = np.append(self._last_detected, 0.0)[find(objects.labels, self._last_labels)]
        self._last_labels, self._last_detected = objects.labels, seen.detected
        trials = detected_before * objects.established * (seen.in_view > 0.9)
        # An object that was missed may have been gone, and then it was no trial.
        still_there = objects.existence * (1 - used) / (1 - objects.existence * used + 1e-9)
        hits, misses = trials @ seen.detected, trials @ ((1 - seen.detected) * still_there)
        self._detections.add(hits, hits + misses)
        if self._detections.differs(used, _DETECTION_MARGIN, math.sqrt(max(used * (1 - used), 0.1))):
            return float(np.clip(self._detections.mean, *_DETECTION_LIMITS))
        return self.figures.detection_probability

    def _clutter_rate(self, scan: Scan, seen: Sightings) -> float | None:
        used = scan.sensor.clutter_rate
        self._clutter.add(float(seen.unexplained.sum()), 1.0)
        larger = max(self._clutter.mean, used)
        if self._clutter.differs(used, larger * (1 - 1 / _CLUTTER_MARGIN), math.sqrt(larger)):
            return max(self._clutter.mean, 0.05)
        return self.figures.clutter_rate
