"""The checks that every scan passes on its way in, whether from a file or from a topic."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats
from dmot_ros.config import Config
from dmot_ros.densities.gaussians import outer, transpose
from dmot_ros.errors import Ledger
from dmot_ros.limits import DETECTIONS_PER_SCAN, MAGNITUDE
from dmot_ros.models.scan import Scan

NOT_FINITE = "dropped a detection that is NaN, infinite or huge"

_MOST_PAIRS = 250_000
"""The limit on pairs of detections that could share a gate, with which time and memory grow."""
_GATE_WIDTH = 8
"""The width of such a gate, in standard deviations."""
_ROUNDING = 0.01
"""How far below zero rounding can bring an eigenvalue of a correlation matrix."""


def plausible(values: Floats) -> Bools:
    """Which rows hold only finite numbers of a sensible size."""
    rows: Bools = np.asarray((np.abs(values) <= MAGNITUDE).all(axis=-1))
    return rows


def overload(scan: Scan, config: Config) -> str | None:
    """Return why this scan is too large for the filter, or None if it is not."""
    count = len(scan.detections)
    if count > DETECTIONS_PER_SCAN:
        return f"this scan has {count} detections, and the limit is {DETECTIONS_PER_SCAN}"
    if count * count <= _MOST_PAIRS:
        return None
    # A new track's gate is as wide as the noise and one step at an unknown velocity.
    step = getattr(config.filter.birth, "velocity_std", 0.0) * config.period / SECOND
    models = [model for model in scan.sensor.models if model.places]
    spreads = np.hypot(scan.sensor.noise_std[: len(models)], [0 if each.angular else step for each in models])
    gates = np.floor(scan.detections[:, : len(models)] / (_GATE_WIDTH * spreads))
    pairs = int((np.unique(gates, axis=0, return_counts=True)[1] ** 2).sum())
    if pairs <= _MOST_PAIRS:
        return None
    return f"this scan has {pairs} pairs of detections close together, and the limit is {_MOST_PAIRS}"


def in_order(scan: Scan) -> Scan:
    """Sort a scan's detections.

    Labels come from their indices, and must not depend on the detector's order.
    """
    if len(scan.detections) < 2:
        return scan
    attributes = scan.attributes
    ties = [key for key in (attributes.scores, attributes.classes, attributes.tags) if key is not None]
    return scan.select(np.lexsort((*ties, *scan.detections.T[::-1])))


def screened(scan: Scan, ledger: Ledger) -> Scan:
    """Sort a scan's detections, drop the unusable ones, and make its covariances invertible."""
    name = scan.sensor.name
    usable = plausible(scan.detections)
    if not usable.all():
        ledger.note(NOT_FINITE, name, int((~usable).sum()))
        scan = scan.select(usable)
    if scan.covariances is not None:
        scan = replace(scan, covariances=_repaired_noise(scan.covariances, scan.sensor.noise, name, ledger))
    if scan.pose_covariance is not None:
        scan = replace(scan, pose_covariance=_repaired_pose_covariance(scan.pose_covariance, name, ledger))
    return in_order(scan)


def _repaired_noise(covariances: Floats, noise: Floats, name: str, ledger: Ledger) -> Floats | None:
    """Replace missing or invalid covariances by the sensor's `noise`. Valid ones stay exactly the same."""
    covariances = np.where(np.abs(covariances) <= MAGNITUDE**2, covariances, 0.0)
    covariances = (covariances + transpose(covariances)) / 2
    # Publishers leave a variance that they do not know at zero, or mark it with -1.
    known = np.diagonal(covariances, axis1=1, axis2=2) > 1e-12 * np.diagonal(noise)
    if not known.any():
        return None
    covariances = np.where(known[:, :, None] & known[:, None, :], covariances, noise)
    scale = outer(np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)))
    least = np.linalg.eigvalsh(covariances / scale)[:, 0]
    if (singular := least < 1e-9).any():
        ledger.note("repaired a covariance that is not positive definite", name, int(singular.sum()))
        covariances[singular] += 2 * _ROUNDING * np.eye(len(noise)) * scale[singular]
        covariances[least < -_ROUNDING] = noise
    return covariances


def _repaired_pose_covariance(covariance: Floats, name: str, ledger: Ledger) -> Floats | None:
    """Make a pose covariance positive semidefinite. It is only added to R, so it may be singular."""
    if not (np.abs(covariance) <= MAGNITUDE**2).all():
        ledger.note("ignored a pose covariance that is NaN, infinite or huge", name)
        return None
    covariance = (covariance + covariance.T) / 2
    values, vectors = np.linalg.eigh(covariance)
    if values[0] < -1e-12 * values[-1]:
        ledger.note("repaired a pose covariance with a negative variance", name)
        covariance = (vectors * np.maximum(values, 0)) @ vectors.T
        covariance = (covariance + covariance.T) / 2
    return covariance if covariance.any() else None
