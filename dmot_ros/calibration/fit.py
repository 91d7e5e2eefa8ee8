"""One sensor's model from a whole recording.

The noise, the detection probability and the clutter rate come from the estimator that each node runs, here
with a memory that never fades. The same sightings also give the sensor's bias and the meaning of its scores.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import group_sum
from dmot_ros.calibration.references import Reference
from dmot_ros.calibration.score_curve import fit_score_curve
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.sensors.figures import FigureEstimator, Figures
from dmot_ros.sensors.running_mean import RunningMean

_ENOUGH = 30
"""An estimate takes this many detections of objects."""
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
    estimator = FigureEstimator(stated, region, memory=math.inf)
    estimator.figures = Figures((_AT_FIRST,) * len(stated.quantities))
    offsets = [RunningMean(math.inf) for _ in stated.quantities]
    scores, true = [], []
    for scan, objects in references:
        # Alone, a sensor's bias moves the tracks with it, and its residuals would only show their lag.
        shift = np.array([offset.mean for offset in offsets]) * (estimator.checked.mean > 0.5)
        seen = estimator.learn(
            estimator.figures.applied_to(replace(scan, detections=scan.detections - shift)), objects
        )
        for offset, total in zip(offsets, seen.weights @ (seen.residuals + shift), strict=True):
            offset.add(total, seen.weights.sum())
        count = len(scan.detections)
        scores.append(np.full(count, np.nan) if scan.attributes.scores is None else scan.attributes.scores)
        true.append(np.minimum(group_sum(seen.detections, seen.weights, count), 1))

    model, checked = estimator.estimate, bool(estimator.checked.mean > 0.5)
    bias = stated.wrapped(np.add(stated.bias, [offset.mean * checked for offset in offsets]))
    model = replace(
        model,
        # Without a check the estimate of the noise is too hopeful, so it may only raise the stated one.
        noise_std=model.noise_std
        if checked
        else tuple(np.maximum(model.noise_std, stated.noise_std).tolist()),
        bias=tuple(bias.tolist()),
        score=fit_score_curve(np.concatenate(scores), np.concatenate(true)),
    )
    return Fit(model, len(references), round(offsets[0].total_weight), checked)
