"""Gating and the unscented or extended Kalman update, for all components and detections of a scan."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, near_pairs, no_floats, no_ints
from dmot_ros.densities.gaussians import (
    LOG_TWO_PI,
    apply,
    invert,
    kalman_update,
    outer,
    quadratic,
    square_root,
    transpose,
)
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.scans.retrodiction import augment
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models import detection
from dmot_ros.models.motion import Motion, noise_gain
from dmot_ros.models.scan import Scan

_FEW_PAIRS = 250
"""Up to this many pairs, evaluating all of them is faster than a spatial search. It is empirical."""


class Observation(NamedTuple):
    """A scan, together with what one node's filter needs in order to use it at one step."""

    scan: Scan
    clutter_intensity: float
    """The intensity κ(z) > 0 of detections from no track. A `detectability`, if given, overrides it."""
    lag: float = 0.0
    """The time from the scan's stamp to the step, in seconds."""
    hops: Floats | float = 0.0
    """The number of hops that the scan has travelled.

    A scan group gives, for each track, its covering scan's.
    """
    detectability: detection.Detectability | None = None
    """The detection model. If it is None, P_D depends only on the field of view."""
    witnesses: Ints | int = 1
    """The sensor's bit in `TrackTable.witnesses`. A scan group gives, for each track, its covering scan's."""


class PredictedMeasurement(NamedTuple):
    """The measurement that each Gaussian component predicts for one sensor."""

    measurements: Floats
    """The predicted measurement ẑ, (n, quantities)."""
    covariances: Floats
    """The innovation covariance without the measurement noise, S - R."""
    cross_covariances: Floats
    """The cross-covariance of the state at the step and the measurement, (n, dimension, quantities)."""


def predict_measurement(
    means: Floats, covariances: Floats, scan: Scan, lag: float, settings: FilterSettings, modes: Ints
) -> PredictedMeasurement:
    """Predict each Gaussian's measurement, under its motion mode, in a scan `lag` seconds before the step.

    For several lagged scans in one step, this is exact only if the states are augmented (retrodiction.py).
    """
    motion, width = settings.motion, means.shape[1]
    if lag and width == motion.space.dimension:
        means, covariances = augment(means, covariances, motion.acceleration_stds[modes], motion)
    if scan.sensor.linear and not lag and not any(scan.pose):
        return _selected(means, covariances, slice(len(scan.sensor.quantities)))
    back = _retrodiction(motion, lag, modes, means.shape[1])
    linear = settings.update == "extended" or scan.sensor.linear
    measurements, spreads, cross = (_extended if linear else _unscented)(means, covariances, scan, back)
    if scan.pose_covariance is not None:
        spreads = spreads + scan.pose_noise(apply(back, means))
    if lag > motion.period:
        # The acceleration of the periods before is not in the state, and counts as noise.
        gain = motion.acceleration_std * noise_gain(motion.period - lag, motion.space)
        drift = scan.jacobian(apply(back, means)) @ gain
        spreads = spreads + drift @ transpose(drift)
    return PredictedMeasurement(measurements, spreads, cross[:, :width])


def predict_positions(means: Floats, covariances: Floats, lag: float, motion: Motion) -> PredictedMeasurement:
    """Predict position measurements under the first motion mode. With a lag, the states must be augmented."""
    position = motion.space.position
    if not lag:
        return _selected(means, covariances, position)
    observing = motion.retrodictions(lag)[0, position]
    cross = covariances @ observing.T
    spreads = observing @ cross
    if lag > motion.period:
        spreads += (motion.acceleration_std * (lag - motion.period) ** 2 / 2) ** 2 * np.eye(len(observing))
    return PredictedMeasurement(means @ observing.T, spreads, cross)


def _selected(means: Floats, covariances: Floats, measured: slice) -> PredictedMeasurement:
    """Predict measurements that are simply the first entries of the state, so that H is a selection."""
    cross = covariances[..., measured]
    return PredictedMeasurement(means[:, measured], cross[:, measured], cross)


def _retrodiction(motion: Motion, lag: float, modes: Ints, width: int) -> Floats:
    """Return the matrix that maps a state back to the scan's stamp: one for all, or one per component."""
    matrices = motion.retrodictions(lag)[..., :width]
    chosen: Floats = matrices[0] if len(matrices) == 1 or not lag else matrices[modes]
    return chosen


def _extended(means: Floats, covariances: Floats, scan: Scan, back: Floats) -> PredictedMeasurement:
    """Linearize as the EKF does: ẑ = h(x̂), C = P Hᵀ and S - R = H P Hᵀ (thesis, chapter 2)."""
    states = apply(back, means)
    jacobian = scan.jacobian(states) @ back
    cross = covariances @ transpose(jacobian)
    return PredictedMeasurement(scan.measure(states), jacobian @ cross, cross)


def _unscented(means: Floats, covariances: Floats, scan: Scan, back: Floats) -> PredictedMeasurement:
    """Apply the unscented transform (thesis, chapter 2), relative to the central point so that bearings wrap.

    Its parameters are α = 1, β = 2 and κ = 0, with which no weight is negative.
    """
    dimension = means.shape[1]
    offsets = _sigma_points(dimension) @ transpose(square_root(covariances))
    measured = scan.measure((means[:, None] + offsets) @ transpose(back))
    differences = scan.sensor.wrapped(measured - measured[:, :1])
    weight = 1 / (2 * dimension)
    shift = weight * differences.sum(axis=1)
    spread = weight * transpose(differences) @ differences + outer(shift)
    return PredictedMeasurement(measured[:, 0] + shift, spread, weight * transpose(offsets) @ differences)


@cache
def _sigma_points(dimension: int) -> Floats:
    """Return the sigma points of a standard normal: the centre, then ±√n along each axis."""
    axes = math.sqrt(dimension) * np.eye(dimension)
    return np.concatenate((np.zeros((1, dimension)), axes, -axes))


class Update:
    """The gated pairs of a component and a detection, with their likelihood ratios and Kalman updates."""

    detection_probabilities: Floats
    """The detection probability P_D of each component."""
    components: Ints
    """The component of each pair."""
    detections: Ints
    """The detection of each pair."""
    ratios: Floats
    """The likelihood ratio P_D q(z) / κ(z) of each pair, where q is the predicted measurement's density."""

    def __init__(self, mixture: Mixture, observation: Observation, settings: FilterSettings) -> None:
        scan, lag = observation.scan, observation.lag
        detectability = observation.detectability or _by_field_of_view(mixture, observation, settings.motion)
        self._mixture, self._exposed = mixture, detectability.exposed
        self.detection_probabilities = detectability.probabilities
        in_view = (detectability.in_view > detection.OUT_OF_VIEW).nonzero()[0]
        self.components, self.detections, self.ratios = no_ints(), no_ints(), no_floats()
        self._residuals: Floats = scan.measurements[:0]
        if not len(in_view) or not len(scan.detections):
            return
        expected = predict_measurement(
            mixture.means[in_view],
            mixture.covariances[in_view],
            scan,
            lag,
            settings,
            mixture.modes[in_view],
        )
        rows, columns = _near(expected, scan, settings.gate)
        residuals = scan.sensor.wrapped(scan.measurements[columns] - expected.measurements[rows])
        information, log_volume = invert(expected.covariances[rows] + scan.noise[columns])
        distances = quadratic(information, residuals)
        gated = (distances <= settings.gate).nonzero()[0]
        self._rows, self._cross_covariances = rows[gated], expected.cross_covariances
        self._residuals, self._information = residuals[gated], information[gated]
        self.components, self.detections = in_view[self._rows], columns[gated]
        likelihoods = np.exp(-0.5 * (distances + log_volume + residuals.shape[1] * LOG_TWO_PI)[gated])
        self.ratios = likelihoods * detectability.pair_factors(
            mixture.owners[self.components], self.detections
        )

    def corrected(self, pairs: Ints) -> Mixture:
        """Return the Kalman-updated component of each of these pairs, still with its prior weight."""
        prior = self._mixture.take(self.components[pairs])
        if not len(pairs):
            return prior
        cross = self._cross_covariances[self._rows[pairs]]
        means, covariances = kalman_update(
            prior.means,
            prior.covariances,
            cross,
            self._information[pairs],
            self._residuals[pairs],
        )
        return Mixture(prior.log_weights, means, covariances, prior.owners, prior.modes)

    def association(self, weights: Floats, unassociated: Floats, track_count: int) -> Association:
        """Build the scan's Association from the probability that the filter has found for each pair."""
        owners = self._mixture.owners
        visibility = group_sum(owners, np.exp(self._mixture.log_weights) * self._exposed, track_count)
        tracks = owners[self.components]
        return Association(tracks, self.detections, weights, self._residuals, unassociated, visibility)


def visibility_of(mixture: Mixture, scan: Scan, lag: float, motion: Motion) -> Floats:
    """Return, for each component, the probability that it was in the scan's field of view."""
    if not scan.sensor.field_of_view.limited:
        return np.ones(mixture.size)
    positions, stds = positions_at_stamp(mixture, lag, motion), motion.space.position_std(mixture.covariances)
    in_view: Floats = detection.visibility([scan], positions, stds)[0]
    return in_view


def positions_at_stamp(mixture: Mixture, lag: float, motion: Motion) -> Floats:
    """Return the position of each component `lag` seconds before the step."""
    states = mixture.means
    if lag:
        states = apply(_retrodiction(motion, lag, mixture.modes, states.shape[1]), states)
    return motion.space.positions(states)


def _by_field_of_view(mixture: Mixture, observation: Observation, motion: Motion) -> detection.Detectability:
    peak = detection.peak_detection_probability(observation.scan)
    in_view = visibility_of(mixture, observation.scan, observation.lag, motion)
    return detection.Detectability(
        in_view, in_view, peak * in_view, lambda *_: peak / observation.clutter_intensity
    )


def _near(expected: PredictedMeasurement, scan: Scan, gate: float) -> tuple[Ints, Ints]:
    """Return the pairs that pass a coarse box gate on the leading quantities that are not angles."""
    pair_count = len(expected.measurements) * len(scan.detections)
    if pair_count <= _FEW_PAIRS or scan.sensor.type == "bearing":
        return np.divmod(np.arange(pair_count), len(scan.detections))
    width = 2 if scan.sensor.type == "position" else 1
    variances = expected.covariances.diagonal(axis1=1, axis2=2) + scan.noise.max(axis=0).diagonal()
    reach = np.sqrt(gate * variances[:, :width])
    return near_pairs(expected.measurements[:, :width], reach, scan.measurements[:, :width])
