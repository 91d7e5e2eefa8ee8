"""Packs a likelihood for transmission, with its information matrix as a single-precision triangular factor.

A range or a bearing gives no information along some directions. Rounding the matrix itself would put a little
information there, perhaps negative, which a wide prior cannot outweigh. A rounded factor keeps the rank.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.gaussians import apply, dot, transpose
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.network.wire.packing import Array, triangle


class PackedLikelihood(NamedTuple):
    """The fields of msg/Likelihood.msg, with a row for each motion mode."""

    sensor_fraction: float
    log_mode_likelihoods: Floats
    """The log-likelihood of each mode after the first, relative to that of the first."""
    information_vectors: Floats
    information_factors: Array


def pack_likelihood(likelihood: Likelihood, near: Floats) -> PackedLikelihood:
    """Round the likelihood g so that log g keeps its value and gradient at the state `near`.

    That state is measured from the region's centre.
    """
    matrices, vectors, logs, sensor_fraction = likelihood
    rows, columns = triangle(likelihood.width)
    # Cholesky's method fails on a singular matrix.
    values, directions = np.linalg.eigh(np.nan_to_num(matrices))
    roots = transpose(directions) * np.sqrt(np.maximum(values, 0))[..., None]
    factors = np.array([np.linalg.qr(root)[1][columns, rows] for root in roots], "<f4")
    state = np.zeros(likelihood.width)
    state[: len(near)] = near
    slopes = apply(_matrices(factors, likelihood.width) - matrices, state)
    logs = logs - dot(slopes, state) / 2
    return PackedLikelihood(sensor_fraction, logs[1:] - logs[0], vectors + slopes, factors)


def unpack_likelihood(packed: PackedLikelihood) -> Likelihood:
    sensor_fraction, logs, vectors, factors = packed
    return Likelihood(_matrices(factors, vectors.shape[1]), vectors, np.append(0.0, logs), sensor_fraction)


def _matrices(triangles: Array, width: int) -> Floats:
    """Return the information matrices δΩ = L Lᵀ, given the lower triangles of the factors L."""
    rows, columns = triangle(width)
    factors = np.zeros((len(triangles), width, width))
    factors[:, rows, columns] = triangles
    return factors @ transpose(factors)
