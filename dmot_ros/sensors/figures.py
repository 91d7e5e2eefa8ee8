"""A sensor's noise, detection probability and clutter rate, by online expectation-maximization.

Each figure is a running mean over the sightings of its scans (Cappé and Moulines, JRSS B 71(3), 2009):

    R      the mean of ν² - H P Hᵀ over the pairs of a track and a detection (noise.py)
    P_D    the share that the sensor detects, of the objects that it also detected in its previous scan
    λ      the mean number of detections that no object explains

An object that the sensor has not been detecting may be hidden, so it cannot lower P_D.

The figures in use change only when an estimate differs from them by a margin, so correct figures in the
network file cost no accuracy. Trusting a sensor too much does far more harm than trusting it too little,
since real errors have heavy tails and are correlated from scan to scan. So an optimistic estimate is made
more cautious by the same margin before it is used, and P_D never rises above the stated value.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, find, no_floats, no_ints
from dmot_ros.densities.gaussians import outer
from dmot_ros.filters.tracks.record import witness_bits
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.sensors.noise import NoiseEstimator
from dmot_ros.sensors.running_mean import RunningMean
from dmot_ros.sensors.sightings import Objects, Sightings, sightings

_DETECTION_MEMORY, _CLUTTER_MEMORY = 150.0, 10.0
"""The numbers of detection trials and of scans that the settled estimates remember. They are empirical."""
_DETECTION_MARGIN, _CLUTTER_MARGIN = 0.08, 1.5
"""The difference in P_D, and the ratio of clutter rates, that change a figure in use. They are empirical."""
_LEAST_DETECTION_PROBABILITY, _LEAST_CLUTTER_RATE = 0.1, 0.1
"""The lower bounds of the learned figures."""
_PRIOR_TRIALS = 6.0
"""The P_D in use counts as this many trials, so that a few misses cannot bring the estimate to zero."""


class Figures(NamedTuple):
    """A sensor's learned figures. Where one is None, the stated figure applies."""

    noise_factors: tuple[float, ...] | None = None
    """For each quantity, the factor on its standard deviation."""
    detection_probability: float | None = None
    clutter_rate: float | None = None

    def applied_to(self, scan: Scan) -> Scan:
        """Return the scan with these figures in its sensor's model and its detections' covariances."""
        if self == _AS_STATED:
            return scan
        covariances = scan.covariances
        if covariances is not None and self.noise_factors is not None:
            covariances = covariances * outer(np.array(self.noise_factors))
        return replace(scan, sensor=self.model(scan.sensor), covariances=covariances)

    def model(self, stated: Sensor) -> Sensor:
        """Return the stated model with these figures in place of its own."""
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

    def __init__(
        self,
        stated: Sensor,
        region: Region,
        memory: float = 1.0,
        start: Figures = _AS_STATED,
        is_cautious: bool = True,
    ) -> None:
        """Begin with the figures `start`. `memory` scales how much is remembered, and may be infinite.

        Against a truth the estimator need not be cautious, since no tracks then depend on the noise in use.
        """
        self.stated, self.figures, self._region = stated, start, region
        factors = self.figures.noise_factors or (1.0,) * len(stated.quantities)
        self._noise = [NoiseEstimator(memory, factor, is_cautious) for factor in factors]
        self._detected_again = RunningMean(memory * _DETECTION_MEMORY)
        """The share that the sensor detects of the objects which it detected last time."""
        self._detected = RunningMean(memory * _DETECTION_MEMORY)
        """The share that it detects of all objects in its field of view."""
        self._shared = RunningMean(memory * _DETECTION_MEMORY)
        """The share of its detections of objects that other sensors detect too."""
        self._clutter = RunningMean(memory * _CLUTTER_MEMORY)
        self._last_labels, self._last_detected = no_ints(), no_floats()

    @property
    def is_checked(self) -> bool:
        """Whether other sensors detect most of the objects that this one does."""
        return self._shared.mean > 0.5

    @property
    def model(self) -> Sensor:
        """The sensor's model with the figures that are in use."""
        return self.figures.model(self.stated)

    @property
    def estimate(self) -> Sensor:
        """The sensor's model with the raw estimates, to which no margin has been applied."""
        # Occlusion biases one estimate of P_D down and runs of detections bias the other up, hence the
        # median.
        chance = median((self._detected_again.mean, self._detected.mean, self.stated.detection_probability))
        factors = tuple(noise.estimate for noise in self._noise)
        return Figures(factors, chance or None, self._clutter.mean).model(self.stated)

    def learn(self, scan: Scan, objects: Objects) -> Sightings:
        """Learn from a scan that carries the figures in use, and return its association with the objects."""
        seen = sightings(scan, objects, self._region)
        by_others = objects.witnesses & ~witness_bits([scan]) != 0
        self._shared.add(float(seen.detected @ by_others), float(seen.detected.sum()))
        self._count_detections(scan.sensor.detection_probability, objects, seen)
        self._clutter.add(float(seen.unexplained.sum()), 1.0)
        own_variances = scan.own_noise.diagonal(0, 1, 2)[seen.detections]
        for noise, *columns in zip(
            self._noise, seen.residuals.T, own_variances.T, seen.prediction_variances.T, strict=True
        ):
            innovations, variances, of_prediction = columns
            noise.add(seen.weights, innovations, variances, of_prediction, self.is_checked)

        factors = tuple(noise.factor for noise in self._noise)
        self.figures = Figures(
            None if set(factors) == {1.0} else factors,
            self._detection_probability(scan.sensor.detection_probability),
            self._clutter_rate(scan.sensor.clutter_rate),
        )
        return seen

    def _count_detections(self, used: float, objects: Objects, seen: Sightings) -> None:
        """Count each established object in view as a trial of P_D, whose value in use is `used`."""
        present = objects.established * (seen.in_view > 0.9)
        detected_before = np.append(self._last_detected, 0.0)[find(objects.labels, self._last_labels)]
        self._last_labels, self._last_detected = objects.labels, seen.detected
        # A missed object counts as a trial only with the probability that it still exists.
        still_there = objects.existence * (1 - used) / (1 - objects.existence * used + TINY)
        hits, trials = present * seen.detected, present * (seen.detected + (1 - seen.detected) * still_there)
        self._detected.add(float(hits.sum()), float(trials.sum()))
        self._detected_again.add(float(detected_before @ hits), float(detected_before @ trials))

    def _detection_probability(self, used: float) -> float | None:
        """Return the P_D to use in place of `used`, or None for the stated one."""
        share, trial_std = self._detected_again, math.sqrt(max(used * (1 - used), 0.1))
        estimate = share.with_prior(used, _PRIOR_TRIALS)
        if abs(estimate - used) < _DETECTION_MARGIN or not share.differs(used, trial_std):
            return self.figures.detection_probability
        # A run of misses ends the track that would reveal it, so the estimate is biased upwards.
        is_lower = estimate < self.stated.detection_probability - _DETECTION_MARGIN
        return max(estimate, _LEAST_DETECTION_PROBABILITY) if is_lower else None

    def _clutter_rate(self, used: float) -> float | None:
        """Return the clutter rate to use in place of `used`, or None for the stated one."""
        wanted = estimate = self._clutter.mean
        if estimate < used:
            wanted = min(max(_CLUTTER_MARGIN * estimate, _LEAST_CLUTTER_RATE), used)
        matters = max(wanted, used) > _CLUTTER_MARGIN * min(wanted, used)
        if matters and self._clutter.differs(used, sample_std=math.sqrt(max(estimate, used))):
            return wanted
        return self.figures.clutter_rate
