"""One sensor's model by expectation-maximization over which object caused which detection."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, group_sum
from dmot_ros.calibration.score_curve import fit_score_curve
from dmot_ros.calibration.sightings import Sightings
from dmot_ros.filters.association.belief_propagation import marginals
from dmot_ros.models.measurement.sensors import Sensor

_MOST_ROUNDS = 200
_TOLERANCE = 1e-3
_ENOUGH = 30
"""Detections of objects, for an estimate."""


class Fit(NamedTuple):
    model: Sensor
    scan_count: int
    weights: Floats
    """β, for each pair of the sightings, the probability that it is right."""
    checked: float = 1.0
    """The share of its detections that had the truth, or another sensor's, to be compared with."""
    bias_known: bool = True
    settled: bool = True

    @property
    def matched(self) -> int:
        """The number of detections that objects caused."""
        return round(float(self.weights.sum()))

    @property
    def enough(self) -> bool:
        """Whether there were enough of those for `model` to mean anything."""
        return self.matched >= _ENOUGH


def fit(sightings: Sightings) -> Fit:
    """The model that the filters assume: Gaussian errors, independent misses and uniform Poisson clutter."""
    believed, scan_count, detection_count, presence, pairs, scores = sightings
    if len(pairs.objects) < _ENOUGH:
        return Fit(believed, scan_count, np.zeros(len(pairs.objects)))
    shift, noise = _first_guess(sightings)
    # Where the reference is much less certain than the sensor, the likelihood is flat down to zero noise.
    # Too little noise loses tracks, while a little too much does no harm.
    floor = np.maximum(0.25 * np.median(pairs.variances, axis=0), 1e-4 * np.square(believed.noise_std))
    detection_probability, clutter_rate = 0.5, detection_count / scan_count / 2
    for _ in range(_MOST_ROUNDS):
        spreads, squares = pairs.variances + noise, np.square(pairs.residuals - shift)
        odds = association_odds(sightings, shift, noise, detection_probability, clutter_rate)
        weights = marginals(pairs.objects, pairs.detections, odds, len(presence), detection_count).pairs
        matched = float(weights.sum())
        if matched < 1:
            break
        before = np.array((shift, np.sqrt(noise))), detection_probability
        # Fisher scoring, since each residual has a known variance of its own beside the sensor's.
        information = weights[:, None] / spreads
        shift = np.average(pairs.residuals, 0, information)
        noise = np.maximum(np.average(squares - pairs.variances, 0, information / spreads), floor)
        # The rule of succession: no finite record shows that misses or false detections never happen.
        detection_probability = (min(matched, presence.sum()) + 1) / (presence.sum() + 2)
        clutter_rate = (max(detection_count - matched, 0) + 1) / scan_count
        change = np.abs(before[0] - (shift, np.sqrt(noise))) / np.sqrt(noise)
        if max(change.max(), abs(detection_probability - before[1])) < _TOLERANCE:
            break
    model = replace(
        believed,
        noise_std=tuple(np.sqrt(noise).tolist()),
        bias=tuple(believed.wrapped(believed.bias + shift).tolist()),
        detection_probability=float(detection_probability),
        clutter_rate=clutter_rate,
        score=fit_score_curve(scores, np.minimum(group_sum(pairs.detections, weights, detection_count), 1)),
    )
    return Fit(model, scan_count, weights)


def association_odds(
    sightings: Sightings,
    shift: Floats | float,
    noise: Floats,
    detection_probability: float,
    clutter_rate: float,
) -> Floats:
    """For each pair, P_D N(ν; shift, S) / ((1 - P_D) κ): its odds against a miss and clutter."""
    pairs = sightings.pairs
    spreads, squares = pairs.variances + noise, np.square(pairs.residuals - shift)
    likelihoods = np.exp(-0.5 * (squares / spreads + np.log(2 * np.pi * spreads)).sum(axis=1))
    chances = detection_probability * sightings.presence[pairs.objects]
    odds: Floats = chances / (1 - chances) * likelihoods * pairs.volumes / clutter_rate
    return odds


def _first_guess(sightings: Sightings) -> tuple[Floats, Floats]:
    """The median and the variance, robustly, of each object's nearest detection.

    Missed objects make it too wide, which is the side from which the fit converges.
    """
    pairs = sightings.pairs
    distances = np.square(pairs.residuals / sightings.believed.noise_std).sum(axis=1)
    order = np.lexsort((distances, pairs.objects))
    nearest = pairs.residuals[order[np.unique(pairs.objects[order], return_index=True)[1]]]
    shift = np.median(nearest, axis=0)
    spread = 1.4826 * np.median(np.abs(nearest - shift), axis=0)
    return shift, np.square(np.maximum(spread, 0.1 * np.array(sightings.believed.noise_std)))
