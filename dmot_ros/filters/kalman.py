"""The Kalman update of every component by every detection near it, unscented or extended."""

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
"""Up to this many, weighing every pair is quicker than finding the near ones."""


class Observation(NamedTuple):
    """A scan, as one node's filter takes it at one step."""

    scan: Scan
    clutter_intensity: float
    """κ(z), of all detections that come from no track; never zero. A `detectability` has its own."""
    lag: float = 0.0
    """Seconds from the scan's stamp to the step."""
    hops: Floats | float = 0.0
    """How far the scan has travelled. Of a group: for each track, how far the scan that covers it has."""
    detectability: detection.Detectability | None = None
    """Left out, P_D depends on the field of view alone."""
    witnesses: Ints | int = 1
    """The sensor's bit in `TrackTable.witnesses`. Of a group: for each track, that of the scan that covers
    it."""


class PredictedMeasurement(NamedTuple):
    """What each component expects a sensor to measure."""

    measurements: Floats
    """ẑ, (n, quantities)."""
    covariances: Floats
    """S - R."""
    cross_covariances: Floats
    """Of the state at the step and the measurement, (n, dimension, quantities)."""


def predict_measurement(
    means: Floats, covariances: Floats, scan: Scan, lag: float, settings: FilterSettings, modes: Ints
) -> PredictedMeasurement:
    """What each Gaussian, in its motion mode, expects of a scan made `lag` seconds before the step.

    Only with states that have been augmented (see retrodiction.py) is that exact for several such scans.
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
    """The same for converted measurements and the first mode, with states that are augmented if they lag."""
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
    """Converted measurements are the first elements of the state, so H only selects them."""
    cross = covariances[..., measured]
    return PredictedMeasurement(means[:, measured], cross[:, measured], cross)


def _retrodiction(motion: Motion, lag: float, modes: Ints, width: int) -> Floats:
    """The matrix from a state of this width to that at the scan's stamp: one for all, or one for each."""
    matrices = motion.retrodictions(lag)[..., :width]
    chosen: Floats = matrices[0] if len(matrices) == 1 or not lag else matrices[modes]
    return chosen


def _extended(means: Floats, covariances: Floats, scan: Scan, back: Floats) -> PredictedMeasurement:
    """ẑ = h(x̂), C = P Hᵀ and S - R = H P Hᵀ (thesis, chapter 2)."""
    states = apply(back, means)
    jacobian = scan.jacobian(states) @ back
    cross = covariances @ transpose(jacobian)
    return PredictedMeasurement(scan.measure(states), jacobian @ cross, cross)


def _unscented(means: Floats, covariances: Floats, scan: Scan, back: Floats) -> PredictedMeasurement:
    """The unscented transform (thesis, chapter 2), on differences from the centre so that bearings wrap.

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
    """In standard deviations: the centre, then √n to either side along each axis."""
    axes = math.sqrt(dimension) * np.eye(dimension)
    return np.concatenate((np.zeros((1, dimension)), axes, -axes))


class Update:
    """The pairs of a component and a detection within its gate, and how likely each is."""

    detection_probabilities: Floats
    """For each component, P_D."""
    components: Ints
    """For each pair, its component."""
    detections: Ints
    """For each pair, its detection."""
    ratios: Floats
    """For each pair, P_D q(z) / κ(z)."""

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
            mixture.means.take(in_view, 0),
            mixture.covariances.take(in_view, 0),
            scan,
            lag,
            settings,
            mixture.modes[in_view],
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
        self.ratios = likelihoods * detectability.pair_factors(
            mixture.owners[self.components], self.detections
        )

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
        visibility = group_sum(owners, np.exp(self._mixture.log_weights) * self._exposed, track_count)
        tracks = owners[self.components]
        return Association(tracks, self.detections, weights, self._residuals, unassociated, visibility)


def visibility_of(mixture: Mixture, scan: Scan, lag: float, motion: Motion) -> Floats:
    """For each component, the probability that it was in the scan's field of view."""
    if not scan.sensor.field_of_view.limited:
        return np.ones(mixture.size)
    positions, stds = positions_at_stamp(mixture, lag, motion), motion.space.position_std(mixture.covariances)
    in_view: Floats = detection.visibility([scan], positions, stds)[0]
    return in_view


def positions_at_stamp(mixture: Mixture, lag: float, motion: Motion) -> Floats:
    """Where each component was `lag` seconds before the step."""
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
    """Pairs that may lie within the gate, judged by the leading quantities that do not wrap."""
    pair_count = len(expected.measurements) * len(scan.detections)
    if pair_count <= _FEW_PAIRS or scan.sensor.type == "bearing":
        return np.divmod(np.arange(pair_count), len(scan.detections))
    width = 2 if scan.sensor.type == "position" else 1
    variances = expected.covariances.diagonal(axis1=1, axis2=2) + scan.noise.max(axis=0).diagonal()
    reach = np.sqrt(gate * variances[:, :width])
    return near_pairs(expected.measurements[:, :width], reach, scan.measurements[:, :width])
