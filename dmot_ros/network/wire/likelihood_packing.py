"""A likelihood as it travels: its information matrix as a triangular factor in single precision.

A range or a bearing says nothing along some directions. To round the matrix itself would give those a little
information, perhaps negative, which a wide prior cannot outweigh. A rounded factor keeps its rank.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.gaussians import apply, dot, transpose
from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.network.wire.packing import Array, triangle


class PackedLikelihood(NamedTuple):
    """As msg/Likelihood.msg, but with a row for each mode."""

    sensor_fraction: float
    log_mode_likelihoods: Floats
    """Of all modes but the first."""
    information_vectors: Floats
    information_factors: Array


def pack_likelihood(likelihood: Likelihood, near: Floats) -> PackedLikelihood:
    """At the state `near`, which counts from the region's centre, log g keeps its value and its slope."""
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
    """δΩ = L Lᵀ."""
    rows, columns = triangle(width)
    factors = np.zeros((len(triangles), width, width))
    factors[:, rows, columns] = triangles
    return factors @ transpose(factors)
