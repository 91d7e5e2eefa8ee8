"""One object's correction by one scan: probabilistic data association (Bar-Shalom and Tse, 1975)."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.densities.gaussians import LOG_TWO_PI, apply, invert, outer, quadratic, symmetric, transpose
from dmot_ros.filters.kalman import Observation, predict_measurement, visibility_of
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.single_object.mode_bank import Bank
from dmot_ros.models.detection import OUT_OF_VIEW
from dmot_ros.models.scan import Scan

_LEAST_MISS = 1e-4
_STRAIGHT = 0.25
"""A range or bearing is nearly linear over an error of up to this share of the distance."""
_ROUNDING = 1 + 1e-13
"""Keeps a covariance positive definite when an update takes away nearly all of it."""


class Correction(NamedTuple):
    observation: Observation
    prior: Bank
    posterior: Bank
    used: int
    """How many detections may be the object's. The rest were ignored."""
    log_ratio: float
    """How much likelier the scan is with the object where the prior has it, than as clutter alone."""


def correct(bank: Bank, observation: Observation, settings: FilterSettings) -> Correction:
    """Weigh each detection in the gate, and the chance that none is the object's.

    With one detection from a sensor that has no clutter, this is exactly the Kalman update.
    """
    scan, (log_weights, means, covariances) = observation.scan, bank
    if not len(scan.detections):
        return Correction(observation, bank, bank, 0, 0.0)
    if settings.update == "extended" and too_wide(bank, scan):
        # A Jacobian would be confidently wrong. Sigma points count their own misfit as noise.
        settings = replace(settings, update="unscented")
    expected = predict_measurement(means, covariances, scan, observation.lag, settings)
    residuals = scan.sensor.wrapped(scan.measurements - expected.measurements[:, None])
    information, log_volumes = invert(expected.covariances[:, None] + scan.noise)
    distances = quadratic(information, residuals)
    seen = _in_view(bank, observation)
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

    cross = expected.cross_covariances[:, None]
    gains = cross @ information[:, gated]
    shifts = apply(gains, residuals[:, gated])
    shift = (shares[..., None] * shifts).sum(axis=1)
    gained = (shares[..., None, None] * (gains @ transpose(cross))).sum(axis=1)
    doubt = (shares[..., None, None] * outer(shifts)).sum(axis=1) - outer(shift)
    covariances = symmetric(_ROUNDING * covariances - gained + doubt)
    log_ratio = float(np.logaddexp.reduce(log_weights + log_ratios))
    posterior = Bank(log_weights + log_ratios - log_ratio, means + shift, covariances)
    return Correction(observation, bank, posterior, log_hits.shape[1], log_ratio)


def too_wide(bank: Bank, scan: Scan) -> bool:
    """Whether the sensor's range or bearing bends too much over the density to be linearized."""
    if scan.sensor.type == "position":
        return False
    mean, covariance = bank.moments()
    squared_distance = (mean[0] - scan.pose.x) ** 2 + (mean[1] - scan.pose.y) ** 2
    return bool(covariance[0, 0] + covariance[1, 1] > _STRAIGHT**2 * squared_distance)


def _in_view(bank: Bank, observation: Observation) -> float:
    """The probability that the object is in the sensor's view."""
    if not observation.scan.sensor.field_of_view.limited:
        return 1.0
    mixture = bank.mixture()
    return float(np.exp(mixture.log_weights) @ visibility_of(mixture, observation.scan, observation.lag))
