"""Biases without a truth, from the sensors' disagreement about objects that several of them see.

A track follows the bias of the sensors that feed it, so one sensor's residuals show only a part of its own.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dmot_ros.arrays import Floats, Ints, group_sum
from dmot_ros.evaluation.calibration.fit import Fit
from dmot_ros.evaluation.calibration.sightings import Sightings
from dmot_ros.models.sensors import Sensor

_PRIOR = 0.1
"""The configured bias counts as this many detections. It holds what no disagreement shows, such as a shift
that all sensors share."""
_KNOWN = 2.0
"""A bias is changed only if the disagreements are worth this many detections against a truth."""


def registered(
    fits: Mapping[str, Fit], sightings: Mapping[str, Sightings], configured: Mapping[str, Sensor]
) -> dict[str, Fit]:
    """The fits with the biases b that best explain all residuals as r = b + H e + noise.

    e, the error of a track at a step, is unknown and the same for all sensors, and is eliminated.
    """
    # A range rate depends on the velocity's error instead, which positions keep from following its bias.
    unknowns = [
        (name, column)
        for name, one in fits.items()
        for column, quantity in enumerate(one.model.quantities)
        if one.enough and quantity != "range_rate"
    ]
    if not unknowns:
        return dict(fits)
    parts = []
    for index, (name, column) in enumerate(unknowns):
        pairs, weights, model = sightings[name].pairs, fits[name].weights, fits[name].model
        likely, offset = weights > 0.5, sightings[name].believed.bias[column] - configured[name].bias[column]
        residuals = pairs.residuals[likely, column] + offset
        information = weights[likely] / model.noise_std[column] ** 2
        rows = (pairs.references[likely], pairs.gradients[likely, column], residuals, information)
        parts.append((np.full(len(residuals), index), *rows))
    normal, evidence = _normal_equations(len(unknowns), *map(np.concatenate, zip(*parts, strict=True)))
    one_detection = np.array([fits[name].model.noise_std[column] ** -2 for name, column in unknowns])
    shifts = np.atleast_1d(spsolve((normal + sparse.diags(_PRIOR * one_detection)).tocsc(), evidence))
    known = normal.diagonal() / one_detection >= _KNOWN

    result = dict(fits)
    for (name, column), shift, is_known in zip(unknowns, shifts.tolist(), known.tolist(), strict=True):
        one, bias = result[name], list(result[name].model.bias)
        bias[column] = configured[name].bias[column] + shift * is_known
        result[name] = one._replace(
            model=replace(one.model, bias=tuple(bias)), bias_known=one.bias_known and is_known
        )
    return result


def _normal_equations(
    count: int, biases: Ints, references: Ints, gradients: Floats, residuals: Floats, information: Floats
) -> tuple[sparse.spmatrix, Floats]:
    """Of the biases alone: the Schur complement of the weighted least squares for them and the errors."""
    distinct, errors = np.unique(references, return_inverse=True)
    weighted = information[:, None] * gradients
    blocks = group_sum(errors, weighted[:, :, None] * gradients[:, None], len(distinct))
    size, cells = 2 * len(distinct), (biases.repeat(2), (2 * errors[:, None] + (0, 1)).ravel())
    diagonal = np.arange(len(distinct) + 1)
    inverse = sparse.bsr_matrix((np.linalg.pinv(blocks, 1e-9), diagonal[:-1], diagonal), (size, size))
    coupling = sparse.csr_matrix((weighted.ravel(), cells), (count, size))
    gain = coupling @ inverse
    pull = group_sum(errors, weighted * residuals[:, None], len(distinct)).ravel()
    normal = sparse.diags(group_sum(biases, information, count)) - gain @ coupling.T
    return normal, group_sum(biases, information * residuals, count) - gain @ pull
