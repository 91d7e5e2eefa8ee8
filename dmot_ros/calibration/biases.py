"""The biases and noise that sensors' disagreement about shared objects shows, when there is no truth.

A track follows the errors that last, so one sensor's residuals hide most of its bias, and any noise that
changes slowly. Another sensor that sees the same object shows both. Poses are found before
this, by registration; what is left are biases that no pose explains, as of a range, and sensors that do
not locate.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dmot_ros.arrays import Floats, Ints, group_sum
from dmot_ros.calibration.fit import Fit
from dmot_ros.calibration.sightings import Sightings
from dmot_ros.densities.gaussians import apply
from dmot_ros.models.measurement.sensors import Sensor

_PRIOR = 0.1
"""The configured bias counts as this many detections. It holds what no disagreement shows, such as a shift
that all sensors share."""
_KNOWN = 2.0
"""A bias is changed only if the disagreements are worth this many detections against a truth."""
_ROUNDS = 6


class _Residuals(NamedTuple):
    """r = b + H e + noise, where e is the error of a track at a step, and the same for all sensors."""

    channels: Ints
    """Which quantity of which sensor, and so which b."""
    errors: Ints
    """Which e."""
    gradients: Floats
    values: Floats


def with_biases(
    fits: Mapping[str, Fit], sightings: Mapping[str, Sightings], configured: Mapping[str, Sensor]
) -> dict[str, Fit]:
    """The fits with the biases that the disagreement shows, and with its noise where that is greater."""
    # A range rate depends on the velocity's error instead, which positions keep from following its bias.
    channels = [
        (name, column) for name, one in fits.items() for column in range(len(one.model.placing)) if one.enough
    ]
    if not channels:
        return dict(fits)
    parts = []
    for index, (name, column) in enumerate(channels):
        pairs, likely = sightings[name].pairs, fits[name].weights > 0.5
        offset = sightings[name].believed.bias[column] - configured[name].bias[column]
        rows = (
            pairs.references[likely],
            pairs.gradients[likely, column],
            pairs.residuals[likely, column] + offset,
        )
        parts.append((np.full(likely.sum(), index), *rows))
    residuals = _Residuals._make(map(np.concatenate, zip(*parts, strict=True)))
    residuals = residuals._replace(errors=np.unique(residuals.errors, return_inverse=True)[1])

    variances = least = np.array([fits[name].model.noise_std[column] ** 2 for name, column in channels])
    for _ in range(_ROUNDS):
        shifts, squares, redundancy = _adjustment(residuals, variances)
        # Förstner's estimate of variance components, where it is two standard errors above the fit's.
        shown = squares / np.maximum(redundancy, 1)
        variances = np.where(shown * (1 - np.sqrt(8 / np.maximum(redundancy, 1))) > least, shown, least)

    result = {name: fits[name]._replace(checked=share) for name, share in _shared(fits, sightings).items()}
    for index, (name, column) in enumerate(channels):
        one, known = result[name], bool(redundancy[index] >= _KNOWN)
        noise_std, bias = list(one.model.noise_std), list(one.model.bias)
        noise_std[column] = float(np.sqrt(variances[index]))
        bias[column] = configured[name].bias[column] + float(shifts[index]) * known
        model = replace(one.model, noise_std=tuple(noise_std), bias=tuple(bias))
        result[name] = one._replace(model=model, bias_known=one.bias_known and known)
    return result


def _shared(fits: Mapping[str, Fit], sightings: Mapping[str, Sightings]) -> dict[str, float]:
    """For each sensor, the share of its tracks and steps in which another detected the track too."""
    seen = {name: np.unique(sightings[name].pairs.references[fits[name].weights > 0.5]) for name in fits}
    detectors = np.bincount(np.concatenate(list(seen.values())))
    return {name: float((detectors[rows] > 1).sum() / max(len(rows), 1)) for name, rows in seen.items()}


def _adjustment(residuals: _Residuals, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """Weighted least squares for all b, with the errors e eliminated by the Schur complement.

    For each channel: b, the sum of the squares that are left, and the degrees of freedom that they have.
    """
    channels, errors, gradients, values = residuals
    count, error_count = len(variances), int(errors.max(initial=0)) + 1
    weighted = gradients / variances[channels, None]
    inverses = np.linalg.pinv(group_sum(errors, weighted[:, :, None] * gradients[:, None], error_count), 1e-9)
    gains = apply(inverses[errors], weighted)

    def unexplained(values: Floats) -> Floats:
        explained: Floats = (gradients * group_sum(errors, gains * values[:, None], error_count)[errors]).sum(
            axis=1
        )
        return values - explained

    axes = gradients.shape[1]
    cells = channels.repeat(axes), (axes * errors[:, None] + np.arange(axes)).ravel()
    shape = count, axes * error_count
    coupling, gain = (sparse.csr_matrix((part.ravel(), cells), shape) for part in (weighted, gains))
    sizes, absorbed = np.bincount(channels, minlength=count), gain @ coupling.T
    normal = sparse.diags((sizes + _PRIOR) / variances) - absorbed
    shifts = np.atleast_1d(
        spsolve(normal.tocsc(), group_sum(channels, unexplained(values), count) / variances)
    )
    squares = group_sum(channels, unexplained(values - shifts[channels]) ** 2, count)
    return shifts, squares, sizes - absorbed.diagonal() * variances
