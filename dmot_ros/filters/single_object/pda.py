"""The single-object update for one scan, by probabilistic data association (Bar-Shalom and Tse, 1975)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.densities.gaussians import LOG_TWO_PI, invert, kalman_update, outer, quadratic
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.filters.kalman import Observation, PredictedMeasurement, predict_measurement, visibility_of
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.models.detection import OUT_OF_VIEW
from dmot_ros.models.scan import Scan

_LEAST_MISS = 1e-4
"""The floor on the probability of a missed detection, which keeps its logarithm finite when P_D = 1."""
_LINEAR_ERROR_RATIO = 0.25
"""A range or bearing is treated as linear while the position error is below this fraction of the distance."""
_ROUNDING = 1e-13
"""This fraction of the prior covariance is kept, so that a very precise update stays positive definite."""


class Correction(NamedTuple):
    observation: Observation
    prior: Bank
    posterior: Bank
    used: int
    """The number of detections within the gate. The others were ignored."""
    log_ratio: float
    """The log likelihood ratio of the scan: the object as the prior predicts it, against clutter alone."""


def correct(bank: Bank, observation: Observation, settings: FilterSettings) -> Correction:
    """Weigh each detection in the gate, and the chance that none is the object's.

    Detection i is the object's with the probability βᵢ ∝ P_D N(zᵢ; ẑ, S) / κ, and none is with β₀ ∝ 1 - P_D.
    The posterior has the moments of β₀ N(x̂, P) + Σ βᵢ N(x̂ᵢ, Pᵢ), where x̂ᵢ and Pᵢ are the Kalman update by zᵢ.
    With one detection from a sensor that has no clutter, this is exactly the Kalman update.
    """
    scan, (log_weights, means, covariances) = observation.scan, bank
    if not len(scan.detections):
        return Correction(observation, bank, bank, 0, 0.0)
    if settings.update == "extended" and too_wide(bank, scan):
        # Linearizing would be overconfident here. The unscented transform adds the linearization error as
        # noise.
        settings = replace(settings, update="unscented")
    expected = predicted_by_mode(bank, observation, settings)
    residuals = scan.sensor.wrapped(scan.measurements - expected.measurements[:, None])
    information, log_volumes = invert(expected.covariances[:, None] + scan.noise)
    distances = quadratic(information, residuals)
    seen = _in_view(bank, observation, settings)
    # All modes share one gate, or they would be judged on different detections.
    gated = (distances.min(axis=0) <= settings.gate) & (seen > OUT_OF_VIEW)
    log_miss = math.log(max(1 - scan.sensor.detection_probability * seen, _LEAST_MISS))
    if not gated.any():
        return Correction(observation, bank, bank, 0, log_miss)

    log_hits = -0.5 * (distances + log_volumes + residuals.shape[-1] * LOG_TWO_PI)[:, gated]
    log_hits += math.log(scan.sensor.detection_probability / observation.clutter_intensity)
    log_ratios = np.logaddexp.reduce(log_hits, axis=1)
    if scan.sensor.clutter_rate:
        log_ratios = np.logaddexp(log_ratios, log_miss)
    shares = np.exp(log_hits - log_ratios[:, None])  # β

    hit_means, hit_covariances = kalman_update(
        means[:, None],
        covariances[:, None],
        expected.cross_covariances[:, None],
        information[:, gated],
        residuals[:, gated],
    )
    shifts = hit_means - means[:, None]
    shift = (shares[..., None] * shifts).sum(axis=1)
    missed = np.maximum(1 - shares.sum(axis=1), 0) + _ROUNDING  # β₀
    second_moments = (shares[..., None, None] * (hit_covariances + outer(shifts))).sum(axis=1)
    covariances = missed[:, None, None] * covariances + second_moments - outer(shift)
    log_ratio = float(np.logaddexp.reduce(log_weights + log_ratios))
    posterior = Bank(log_weights + log_ratios - log_ratio, means + shift, covariances)
    return Correction(observation, bank, posterior, log_hits.shape[1], log_ratio)


def predicted_by_mode(bank: Bank, observation: Observation, settings: FilterSettings) -> PredictedMeasurement:
    """Predict each mode's measurement, retrodicted to the scan's stamp by that mode's own motion model."""
    modes = np.arange(len(bank.means))
    return predict_measurement(
        bank.means, bank.covariances, observation.scan, observation.lag, settings, modes
    )


def too_wide(bank: Bank, scan: Scan) -> bool:
    """Return whether the density is too wide for the sensor's range or bearing to be linearized over it."""
    if scan.sensor.models[0].linear:
        return False
    space, (mean, covariance) = StateSpace(scan.pose.axes), bank.moments()
    squared_distance = np.square(space.positions(mean) - scan.pose.position).sum()
    return bool(space.position_variances(covariance).sum() > _LINEAR_ERROR_RATIO**2 * squared_distance)


def _in_view(bank: Bank, observation: Observation, settings: FilterSettings) -> float:
    """The probability that the object is in the sensor's view."""
    if not observation.scan.sensor.field_of_view.limited:
        return 1.0
    mixture = bank.mixture()
    visibility = visibility_of(mixture, observation.scan, observation.lag, settings.motion)
    return float(np.exp(mixture.log_weights) @ visibility)
