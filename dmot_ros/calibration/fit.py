"""Estimating one sensor's model from a whole recording.

The noise, the detection probability and the clutter rate come from the estimator that each node runs, here
with a memory that never fades. The same sightings also give the sensor's bias and the meaning of its scores.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, group_sum
from dmot_ros.calibration.references import Reference
from dmot_ros.calibration.score_curve import fit_score_curve
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.sensors.figures import FigureEstimator, Figures
from dmot_ros.sensors.running_mean import RunningMean
from dmot_ros.sensors.sightings import Sightings

_MIN_MATCHED = 30
"""The number of detections of objects that an estimate needs."""
_FIRST_PASS_LENGTH, _FIRST_PASS_MEMORY = 200, 50.0
"""The number of detections of objects that the first pass uses, and the number that its bias remembers."""
_INITIAL_NOISE_FACTOR = 3.0
"""The noise starts at this multiple of the stated one, so that a large bias still passes the gate."""


class Fit(NamedTuple):
    """A sensor's estimated model, and the amount of data behind it."""

    model: Sensor
    """The estimated model."""
    scan_count: int
    """The number of scans that were used."""
    matched: int
    """The number of its detections that objects caused."""
    checked: bool
    """Whether most of those had the truth, or another sensor's detection, to be compared with."""

    @property
    def enough(self) -> bool:
        """Whether there were enough detections of objects for `model` to mean anything."""
        return self.matched >= _MIN_MATCHED


def fit(references: Sequence[Reference], region: Region, against_truth: bool) -> Fit:
    """Estimate the model of the sensor whose scans these are, in the order of their stamps."""
    stated = references[0].scan.sensor
    # A short first pass, which forgets as a node does, gives a starting point. The second pass then weighs
    # all scans equally.
    start = Figures((_INITIAL_NOISE_FACTOR,) * len(stated.quantities))
    rough = _Pass(FigureEstimator(stated, region, 1.0, start, not against_truth), _FIRST_PASS_MEMORY)
    for reference in takewhile(lambda _: rough.matched < _FIRST_PASS_LENGTH, references):
        rough.learn(reference, rough.shift)
    estimator = FigureEstimator(stated, region, math.inf, rough.estimator.figures, not against_truth)
    final, scores, true = _Pass(estimator, math.inf), [], []
    for reference in references:
        attributes, seen = reference.scan.attributes, final.learn(reference, rough.shift)
        count = len(reference.scan.detections)
        scores.append(np.full(count, np.nan) if attributes.scores is None else attributes.scores)
        true.append(np.minimum(group_sum(seen.detections, seen.weights, count), 1))

    model = estimator.estimate
    # Without other sensors to compare with, the noise is underestimated, so it may only be raised.
    noise_std = np.maximum(model.noise_std, 0.0 if estimator.is_checked else stated.noise_std)
    # Runs of misses end tracks and go uncounted, so without a truth P_D may only be lowered.
    chance = min(model.detection_probability, 1.0 if against_truth else stated.detection_probability)
    model = replace(
        model,
        noise_std=tuple(noise_std.tolist()),
        detection_probability=chance,
        bias=tuple(stated.wrapped(stated.bias + final.shift).tolist()),
        score=fit_score_curve(np.concatenate(scores), np.concatenate(true)),
    )
    return Fit(model, len(references), round(final.matched), estimator.is_checked)


class _Pass:
    """One pass of the nodes' estimator over the scans, which also averages the innovations into a bias."""

    def __init__(self, estimator: FigureEstimator, memory: float) -> None:
        self.estimator = estimator
        self._means = [RunningMean(memory) for _ in estimator.stated.quantities]

    @property
    def matched(self) -> float:
        """The number of detections of objects so far."""
        return self._means[0].total_weight

    @property
    def shift(self) -> Floats:
        """The amount to add to the stated bias. It is zero for a lone sensor, whose tracks share its bias."""
        return np.array([mean.mean * self.estimator.is_checked for mean in self._means])

    def learn(self, reference: Reference, shift: Floats) -> Sightings:
        """Learn from a scan, with this shift taken off its detections."""
        scan = replace(reference.scan, detections=reference.scan.detections - shift)
        seen = self.estimator.learn(self.estimator.figures.applied_to(scan), reference.objects)
        for mean, total in zip(self._means, (seen.weights @ (seen.residuals + shift)).tolist(), strict=True):
            mean.add(total, float(seen.weights.sum()))
        return seen
