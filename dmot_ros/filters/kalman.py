"""The Kalman update of every component by every detection near it, unscented or extended."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, near_pairs, no_floats, no_ints
from dmot_ros.densities.gaussians import (
    LOG_TWO_PI,
    invert,
    kalman_update,
    outer,
    quadratic,
    square_root,
    transpose,
)
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models import detection
from dmot_ros.models.motion import Mode, noise_gain
from dmot_ros.models.scan import Scan

_FEW_PAIRS = 250
"""Up to this many, weighing every pair is quicker than finding the near ones."""


class Observation(NamedTuple):
    """A scan, as one node's filter takes it at one step."""

    scan: Scan
    clutter_intensity: float
    """κ(z), of all detections that come from no track; never zero."""
    lag: float = 0.0
    """Seconds from the scan's stamp to the step."""
    hops: float = 0.0
    """How far the scan has travelled."""


class PredictedMeasurement(NamedTuple):
    """What each component expects a sensor to measure."""

    measurements: Floats
    """ẑ, (n, quantities)."""
    covariances: Floats
    """S - R."""
    cross_covariances: Floats
    """Of the state at the step and the measurement, (n, dimension, quantities)."""


def predict_measurement(
    means: Floats, covariances: Floats, scan: Scan, lag: float, settings: FilterSettings
) -> PredictedMeasurement:
    """A scan is a measurement of where the object was `lag` seconds before the step.

    So one prediction per step serves scans of any stamp, in any order, and late ones too.
    """
    if settings.update == "extended" or scan.sensor.quantities == ("x", "y"):
        result = _extended(means, covariances, scan, lag)
    else:
        result = _unscented(means, covariances, scan, lag)
    if not lag:
        return result
    # The acceleration since the stamp is unknown, and counts as noise.
    sensitivity = scan.jacobian(_retrodicted(means, lag))
    drift = settings.motion.acceleration_std * sensitivity @ noise_gain(-lag, settings.space)
    return result._replace(covariances=result.covariances + drift @ transpose(drift))


def _retrodicted(states: Floats, lag: float) -> Floats:
    if not lag:
        return states
    return states @ Mode(0.0).transition(-lag, StateSpace.of(states)).T


def _extended(means: Floats, covariances: Floats, scan: Scan, lag: float) -> PredictedMeasurement:
    states = _retrodicted(means, lag)
    jacobian = scan.jacobian(states)
    if lag:
        jacobian = jacobian @ Mode(0.0).transition(-lag, StateSpace.of(means))
    cross = covariances @ transpose(jacobian)
    return PredictedMeasurement(scan.measure(states), jacobian @ cross, cross)


def _unscented(means: Floats, covariances: Floats, scan: Scan, lag: float) -> PredictedMeasurement:
    """The unscented transform (thesis, chapter 2), on differences from the centre so that bearings wrap.

    Its parameters are α = 1, β = 2 and κ = 0, with which no weight is negative.
    """
    dimension = means.shape[1]
    offsets = _sigma_points(dimension) @ transpose(square_root(covariances))
    measured = scan.measure(_retrodicted(means[:, None] + offsets, lag))
    differences = scan.sensor.wrapped(measured - measured[:, :1])
    weight = 1 / (2 * dimension)
    shift = weight * differences.sum(axis=1)
    spread = weight * transpose(differences) @ differences + outer(shift)
    return PredictedMeasurement(measured[:, 0] + shift, spread, weight * transpose(offsets) @ differences)


@cache
def _sigma_points(dimension: int) -> Floats:
    """In standard deviations: the centre, then √n to either side along each axis."""
    axes = math.sqrt(dimension) * np.eye(dimension)
    return np.concatenate((np.zeros((1, dimension)), axes, -axes))


class Update:
    """The pairs of a component and a detection within its gate, and how likely each is."""

    visibility: Floats
    """For each component, the probability that it is in view."""
    detection_probabilities: Floats
    """For each component, P_D times that."""
    components: Ints
    """For each pair, its component."""
    detections: Ints
    """For each pair, its detection."""
    ratios: Floats
    """For each pair, P_D q(z) / κ(z). What was detected was in view, so this P_D is the full one."""

    def __init__(self, mixture: Mixture, observation: Observation, settings: FilterSettings) -> None:
        scan, lag = observation.scan, observation.lag
        detection_probability = detection.peak_detection_probability(scan)
        self._mixture = mixture
        self.visibility = visibility_of(mixture, scan, lag)
        self.detection_probabilities = detection_probability * self.visibility
        self.components, self.detections, self.ratios = no_ints(), no_ints(), no_floats()
        self._residuals: Floats = scan.measurements[:0]
        in_view = (self.visibility > detection.OUT_OF_VIEW).nonzero()[0]
        if not len(in_view) or not len(scan.detections):
            return
        expected = predict_measurement(
            mixture.means.take(in_view, 0), mixture.covariances.take(in_view, 0), scan, lag, settings
        )
        rows, columns = _near(expected, scan, settings.gate)
        residuals = scan.sensor.wrapped(
            scan.measurements.take(columns, 0) - expected.measurements.take(rows, 0)
        )
        information, log_volume = invert(expected.covariances.take(rows, 0) + scan.noise.take(columns, 0))
        distances = quadratic(information, residuals)
        gated = (distances <= settings.gate).nonzero()[0]
        self._rows, self._cross_covariances = rows[gated], expected.cross_covariances
        self._residuals, self._information = residuals.take(gated, 0), information.take(gated, 0)
        self.components, self.detections = in_view[self._rows], columns[gated]
        likelihoods = np.exp(-0.5 * (distances + log_volume + residuals.shape[1] * LOG_TWO_PI)[gated])
        self.ratios = likelihoods * (detection_probability / observation.clutter_intensity)

    def corrected(self, pairs: Ints) -> Mixture:
        """The components of these pairs after the update, with their old weights."""
        prior = self._mixture.take(self.components[pairs])
        if not len(pairs):
            return prior
        cross = self._cross_covariances.take(self._rows[pairs], 0)
        means, covariances = kalman_update(
            prior.means,
            prior.covariances,
            cross,
            self._information.take(pairs, 0),
            self._residuals.take(pairs, 0),
        )
        return Mixture(prior.log_weights, means, covariances, prior.owners, prior.modes)

    def association(self, weights: Floats, unassociated: Floats, track_count: int) -> Association:
        """The outcome, given the probability that the filter has found for each pair."""
        owners = self._mixture.owners
        visibility = group_sum(owners, np.exp(self._mixture.log_weights) * self.visibility, track_count)
        tracks = owners[self.components]
        return Association(tracks, self.detections, weights, self._residuals, unassociated, visibility)


def visibility_of(mixture: Mixture, scan: Scan, lag: float) -> Floats:
    """For each component, the probability that it was in the scan's view."""
    space = StateSpace.of(mixture.means)
    positions = space.positions(_retrodicted(mixture.means, lag))
    return detection.visibility(scan, positions, space.position_std(mixture.covariances))


def _near(expected: PredictedMeasurement, scan: Scan, gate: float) -> tuple[Ints, Ints]:
    """Pairs that may lie within the gate, judged by the leading quantities that do not wrap."""
    pair_count = len(expected.measurements) * len(scan.detections)
    if pair_count <= _FEW_PAIRS or scan.sensor.type == "bearing":
        return np.divmod(np.arange(pair_count), len(scan.detections))
    width = 2 if scan.sensor.type == "position" else 1
    variances = expected.covariances.diagonal(axis1=1, axis2=2) + scan.noise.max(axis=0).diagonal()
    reach = np.sqrt(gate * variances[:, :width])
    return near_pairs(expected.measurements[:, :width], reach, scan.measurements[:, :width])
