"""The expectation step of learning a sensor's figures: which object caused which detection of a scan.

The objects are the tracks as they were predicted before the scan, or a truth. They do not contain the scan's
own noise, so a false track cannot confirm the detection that started it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, group_sum
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import log_normal, sandwich
from dmot_ros.filters.association.belief_propagation import distinct_marginals
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.score import track_scores
from dmot_ros.models import detection
from dmot_ros.models.geometry import Region
from dmot_ros.models.measurement.sensors import measurable_volume
from dmot_ros.models.motion import Mode
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks

_GATE = 36.0
"""The gate on the squared normalized innovation, which is six standard deviations."""
_TOLERANCE = 0.02
"""The convergence tolerance of belief propagation."""
_IN_VIEW = 0.05
"""An object that is less likely than this to lie in the field of view is not considered."""
_RAREST_CLUTTER = 0.01
"""The lowest clutter rate that association assumes, which keeps its odds finite."""
_WIDENING = 2.0
"""Association multiplies the noise variance by this. It is empirical.

Otherwise a noise that is stated far too small would reject the very residuals that reveal it.
"""


class Objects(NamedTuple):
    """The objects with which a scan is compared, at the scan's stamp."""

    labels: Ints
    existence: Floats
    established: Bools
    """Which objects are certain. A tentative track may explain a detection, but is not learned from."""
    witnesses: Ints
    """A bit for each sensor that detected the object at its latest detection."""
    means: Floats
    covariances: Floats

    @staticmethod
    def predicted(posterior: Density, seconds: float, settings: FilterSettings) -> Objects:
        """Return the tracks of a posterior, predicted at constant velocity over this many seconds."""
        density, mode = glmb.as_lmb(posterior), Mode(settings.motion.nominal_acceleration_std)
        tracks, (means, covariances) = density.tracks, density.moments()
        transition = mode.transition(seconds, settings.space)
        return Objects(
            tracks.labels,
            np.minimum(tracks.existence, 1) * settings.survival_probability,
            tracks.confirmed & (track_scores(tracks) > 0.5),
            tracks.witnesses,
            means @ transition.T,
            transition @ covariances @ transition.T + mode.noise(seconds, settings.space),
        )

    @staticmethod
    def of_tracks(tracks: Tracks) -> Objects:
        """Return reported tracks or true states as established objects that other sensors detect too."""
        count = len(tracks.ids)
        everyone = np.full(count, -1)
        return Objects(
            tracks.ids, tracks.existence, np.ones(count, bool), everyone, tracks.means, tracks.covariances
        )


class Sightings(NamedTuple):
    """One scan's detections, associated with the objects that it had in view."""

    objects: Ints
    """For each pair of an object and a detection, the object's row."""
    detections: Ints
    """For each pair, the detection's row."""
    weights: Floats
    """β, the probability that the pair is right."""
    residuals: Floats
    """The innovation ν = z - h(x̂) of each pair, (pairs, quantities)."""
    prediction_variances: Floats
    """What the errors of the object's state and of the sensor's pose add to the variance of ν."""
    in_view: Floats
    """For each object, the probability that it was in the field of view."""
    detected: Floats
    """For each object, the probability that the scan detected it."""
    unexplained: Floats
    """For each detection, the probability that none of the objects caused it."""


def sightings(scan: Scan, objects: Objects, region: Region) -> Sightings:
    """Associate the scan's detections with the objects, under the figures of the scan's sensor."""
    sensor, space = scan.sensor, region.space
    stds = space.position_std(objects.covariances)
    in_view = detection.visibility([scan], space.positions(objects.means), stds)[0]
    near = (in_view > _IN_VIEW).nonzero()[0]
    states = objects.means[near]
    spreads = sandwich(scan.jacobian(states), objects.covariances[near]) + scan.pose_noise(states)

    residuals = sensor.wrapped(scan.measurements - scan.measure(states)[:, None])
    variances = spreads.diagonal(0, 1, 2)[:, None] + scan.noise.diagonal(0, 1, 2)
    rows, detections = ((residuals**2 / variances).sum(axis=2) < _GATE).nonzero()
    residuals, own_noise = residuals[rows, detections], scan.own_noise[detections]
    of_prediction, rows = spreads[rows] + scan.noise[detections] - own_noise, near[rows]

    # The odds of each pair are r P_D N(ν; 0, S) / ((1 - r P_D) κ), against a miss and a false detection.
    chances = (objects.existence * in_view)[rows] * detection.peak_detection_probability(scan)
    intensity = max(sensor.clutter_rate, _RAREST_CLUTTER) / measurable_volume(sensor, scan.pose, region)
    likelihoods = np.exp(log_normal(residuals, of_prediction + _WIDENING * own_noise))
    odds, counts = chances / (1 - chances) * likelihoods / intensity, (len(in_view), len(scan.detections))
    unexplained = distinct_marginals(rows, detections, odds, counts, _TOLERANCE).unexplained
    # Tentative tracks start at an established track's outliers, so β is computed without them.
    weights = distinct_marginals(rows, detections, odds * objects.established[rows], counts, _TOLERANCE).pairs

    variances, detected = of_prediction.diagonal(0, 1, 2), group_sum(rows, weights, len(in_view))
    return Sightings(rows, detections, weights, residuals, variances, in_view, detected, unexplained)
