"""The Kalman update of every component by every detection near it, unscented or extended."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, near_pairs, no_floats, no_ints
from dmot_ros.densities.gaussians import (
    LOG_TWO_PI,
    apply,
    invert,
    outer,
    quadratic,
    square_root,
    symmetric,
    transpose,
)
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.scan import Scan

_SUREST = 1 - 1e-4
"""With P_D = 1, one empty scan would be impossible under any track that certainly exists."""
OUT_OF_VIEW = 1e-3
_FEW_PAIRS = 250
"""Up to this many, weighing every pair is quicker than finding the near ones."""
_SIGMA_POINTS = 2 * np.concatenate((np.zeros((1, 4)), np.eye(4), -np.eye(4)))
"""In standard deviations, for α = 1, β = 2 and κ = 0, with which no weight is negative."""


class Observation(NamedTuple):
    """A scan, as one node's filter takes it at one step."""

    scan: Scan
    clutter_intensity: float
    """κ(z), of all detections that come from no track; never zero."""
    lag: float = 0.0
    """Seconds from the scan's stamp to the step."""
    hops: float = 0.0
    """How far the scan has travelled."""


class Forecast(NamedTuple):
    """What each component expects a sensor to measure."""

    measurements: Floats
    """ẑ, (n, quantities)."""
    covariances: Floats
    """S - R."""
    cross_covariances: Floats
    """Of the state at the step and the measurement, (n, 4, quantities)."""


def forecast(
    means: Floats, covariances: Floats, scan: Scan, lag: float, settings: FilterSettings
) -> Forecast:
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
    sensitivity = scan.jacobian(_earlier(means, lag))
    drift = settings.motion.acceleration_std * (
        sensitivity[..., :2] * lag**2 / 2 - sensitivity[..., 2:] * lag
    )
    return result._replace(covariances=result.covariances + drift @ transpose(drift))


def _earlier(states: Floats, lag: float) -> Floats:
    if not lag:
        return states
    return np.concatenate((states[..., :2] - lag * states[..., 2:], states[..., 2:]), axis=-1)


def _extended(means: Floats, covariances: Floats, scan: Scan, lag: float) -> Forecast:
    states = _earlier(means, lag)
    jacobian = scan.jacobian(states)
    jacobian[..., 2:] -= lag * jacobian[..., :2]
    cross = covariances @ transpose(jacobian)
    return Forecast(scan.measure(states), jacobian @ cross, cross)


def _unscented(means: Floats, covariances: Floats, scan: Scan, lag: float) -> Forecast:
    """The unscented transform (thesis, chapter 2), on differences from the centre so that bearings wrap."""
    offsets = _SIGMA_POINTS @ transpose(square_root(covariances))
    measured = scan.measure(_earlier(means[:, None] + offsets, lag))
    differences = scan.sensor.wrapped(measured - measured[:, :1])
    shift = differences.sum(axis=1) / 8
    spread = transpose(differences) @ differences / 8 + outer(shift)
    return Forecast(measured[:, 0] + shift, spread, transpose(offsets) @ differences / 8)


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
        detection_probability = min(scan.sensor.detection_probability, _SUREST)
        self._mixture = mixture
        self.visibility = visibility_of(mixture, scan, lag)
        self.detection_probabilities = detection_probability * self.visibility
        self.components, self.detections, self.ratios = no_ints(), no_ints(), no_floats()
        in_view = (self.visibility > OUT_OF_VIEW).nonzero()[0]
        if not len(in_view) or not len(scan.detections):
            return
        expected = forecast(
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
        gains = cross @ self._information.take(pairs, 0)
        means = prior.means + apply(gains, self._residuals.take(pairs, 0))
        covariances = symmetric(prior.covariances - gains @ transpose(cross))
        return Mixture(prior.log_weights, means, covariances, prior.owners, prior.modes)


def visibility_of(mixture: Mixture, scan: Scan, lag: float) -> Floats:
    """For each component, the probability that it was in the scan's view."""
    view = scan.sensor.field_of_view
    if not view.limited:
        return np.ones(mixture.size)
    position_std = np.sqrt((mixture.covariances[:, 0, 0] + mixture.covariances[:, 1, 1]) / 2)
    return view.visibility(scan.pose.to_local(_earlier(mixture.means, lag)[:, :2]), position_std)


def _near(expected: Forecast, scan: Scan, gate: float) -> tuple[Ints, Ints]:
    """Pairs that may lie within the gate, judged by the leading quantities that do not wrap."""
    pair_count = len(expected.measurements) * len(scan.detections)
    if pair_count <= _FEW_PAIRS or scan.sensor.type == "bearing":
        return np.divmod(np.arange(pair_count), len(scan.detections))
    width = 2 if scan.sensor.type == "position" else 1
    variances = expected.covariances.diagonal(axis1=1, axis2=2) + scan.noise.max(axis=0).diagonal()
    reach = np.sqrt(gate * variances[:, :width])
    return near_pairs(expected.measurements[:, :width], reach, scan.measurements[:, :width])
