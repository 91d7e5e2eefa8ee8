"""One sensor's model from a whole recording.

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

_ENOUGH = 30
"""An estimate takes this many detections of objects."""
_ROUGHLY, _SHORT = 200, 50.0
"""The first pass takes this many detections of objects, and remembers the second number of them."""
_AT_FIRST = 3.0
"""The noise is at first taken to be this many times the stated one, so that a large bias is still found."""


class Fit(NamedTuple):
    """A sensor's estimated model, and what it rests on."""

    model: Sensor
    scan_count: int
    matched: int
    """The number of its detections that objects caused."""
    checked: bool
    """Whether most of those had the truth, or another sensor's detection, to be compared with."""

    @property
    def enough(self) -> bool:
        """Whether there were enough detections of objects for `model` to mean anything."""
        return self.matched >= _ENOUGH


def fit(references: Sequence[Reference], region: Region) -> Fit:
    """Estimate the model of the sensor whose scans these are, in the order of their stamps."""
    stated = references[0].scan.sensor
    # A first pass, which forgets as a node does, gets near. The second then weighs all scans alike.
    rough = _Pass(
        FigureEstimator(stated, region, start=Figures((_AT_FIRST,) * len(stated.quantities))), _SHORT
    )
    for reference in takewhile(lambda _: rough.matched < _ROUGHLY, references):
        rough.learn(reference, rough.shift)
    estimator, shift = FigureEstimator(stated, region, math.inf, rough.estimator.figures), rough.shift
    final, scores, true = _Pass(estimator, math.inf), [], []
    for reference in references:
        said, seen = reference.scan.attributes, final.learn(reference, shift)
        count = len(reference.scan.detections)
        scores.append(np.full(count, np.nan) if said.scores is None else said.scores)
        true.append(np.minimum(group_sum(seen.detections, seen.weights, count), 1))

    model = estimator.estimate
    # Without a check the estimate of the noise is too hopeful, so it may only raise the stated one.
    noise_std = np.maximum(model.noise_std, 0.0 if estimator.is_checked else stated.noise_std)
    model = replace(
        model,
        noise_std=tuple(noise_std.tolist()),
        bias=tuple(stated.wrapped(stated.bias + final.shift).tolist()),
        score=fit_score_curve(np.concatenate(scores), np.concatenate(true)),
    )
    return Fit(model, len(references), round(final.matched), estimator.is_checked)


class _Pass:
    """The nodes' estimator, and beside it the mean of the innovations, which is the bias."""

    def __init__(self, estimator: FigureEstimator, memory: float) -> None:
        self.estimator = estimator
        self._means = [RunningMean(memory) for _ in estimator.stated.quantities]

    @property
    def matched(self) -> float:
        """The number of detections of objects so far."""
        return self._means[0].total_weight

    @property
    def shift(self) -> Floats:
        """What to add to the stated bias. A sensor that is alone moves the tracks with its bias, and hides
        it."""
        return np.array([mean.mean * self.estimator.is_checked for mean in self._means])

    def learn(self, reference: Reference, shift: Floats) -> Sightings:
        """Learn from a scan, with this shift taken off its detections."""
        scan = replace(reference.scan, detections=reference.scan.detections - shift)
        seen = self.estimator.learn(self.estimator.figures.applied_to(scan), reference.objects)
        for mean, total in zip(self._means, (seen.weights @ (seen.residuals + shift)).tolist(), strict=True):
            mean.add(total, float(seen.weights.sum()))
        return seen
