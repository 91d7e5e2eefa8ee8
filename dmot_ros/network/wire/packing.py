"""Densities as they travel: single precision, and triangles for matrices. Offline runs round alike."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmot_ros.densities.density import Density, Hypotheses, TrackTable
from dmot_ros.densities.gaussians import square_root, transpose
from dmot_ros.densities.mixture import Mixture

Array = NDArray[Any]

_ROWS, _COLUMNS = np.tril_indices(4)
DIAGONAL = (_ROWS == _COLUMNS).nonzero()[0]
"""Where a packed triangle has its diagonal."""
_GRID = 1024.0
"""Origins lie on a grid, so that nodes with nearly the same tracks round them in the same way."""


class PackedDensity(NamedTuple):
    """Flat arrays, field for field as in the ROS message. Components are ordered by track."""

    origin: Array
    """float64 x and y, from which positions count. It keeps them exact in a frame such as UTM."""
    labels: Array
    """int64, for each track."""
    existence: Array
    """float32."""
    confirmed: Array
    """uint8, zero or one."""
    unseen: Array
    """uint16."""
    hops: Array
    """uint16, in eighths."""
    component_counts: Array
    """uint16, for each track; empty if each has one."""
    log_weights: Array
    """float32, for each component; empty if each track has one."""
    modes: Array
    """uint8, for each component; empty if all are in mode zero."""
    means: Array
    """float32, four for each component."""
    factors: Array
    """float32, ten for each: the rows of L, with P = L Lᵀ. Rounding P itself could make it indefinite."""
    cardinality: Array
    """float32."""
    hypothesis_log_weights: Array
    """float32."""
    hypothesis_clusters: Array
    """uint16."""
    hypothesis_sizes: Array
    """uint16."""
    hypothesis_members: Array
    """uint16."""


def least_pivots(factors: Array) -> Array:
    """For packed triangles (n, 10), the diagonals at which L Lᵀ would be singular to double precision."""
    largest: Array = np.maximum.reduceat(np.abs(factors), (0, 1, 3, 6), axis=1)
    return 1e-18 + 1e-7 * largest


def pack(density: Density) -> PackedDensity:
    tracks = density.tracks
    mixture = density.mixture.take(density.mixture.owners.argsort(kind="stable"))
    origin = np.round(mixture.means[:, :2].sum(axis=0) / (max(mixture.size, 1) * _GRID)) * _GRID
    factors = square_root(mixture.covariances)[:, _ROWS, _COLUMNS]
    factors[:, DIAGONAL] = np.maximum(factors[:, DIAGONAL], 2 * least_pivots(factors))
    single = mixture.size == density.size
    nothing = np.zeros(0)
    hypotheses = density.hypotheses or (nothing,) * 4
    return PackedDensity(
        origin,
        tracks.labels,
        tracks.existence.astype(np.float32),
        tracks.confirmed.astype(np.uint8),
        np.minimum(tracks.unseen, 0xFFFF).astype(np.uint16),
        np.minimum(8 * tracks.hops, 0xFFFF).astype(np.uint16),
        (nothing if single else np.bincount(mixture.owners)).astype(np.uint16),
        (nothing if single else mixture.log_weights).astype(np.float32),
        (mixture.modes if mixture.modes.any() else nothing).astype(np.uint8),
        (mixture.means - (*origin, 0, 0)).astype(np.float32).ravel(),
        factors.astype(np.float32).ravel(),
        density.cardinality.astype(np.float32),
        hypotheses[0].astype(np.float32),
        *(column.astype(np.uint16) for column in hypotheses[1:]),
    )


def unpack(packed: PackedDensity) -> Density:
    """The density of a packed one that has been validated."""
    count, size = len(packed.labels), len(packed.means) // 4
    factors = np.zeros((size, 4, 4))
    factors[:, _ROWS, _COLUMNS] = packed.factors.reshape(size, 10)
    means = packed.means.reshape(size, 4).astype(float) + np.concatenate((packed.origin, (0, 0)))
    mixture = Mixture.of_gaussians(means, factors @ transpose(factors))
    if len(packed.component_counts):
        owners = np.arange(count).repeat(packed.component_counts)
        mixture, _ = mixture.owned_by(owners).weighted(packed.log_weights.astype(float)).normalized(count)
    if len(packed.modes):
        mixture = mixture._replace(modes=packed.modes.astype(np.int64))
    tracks = TrackTable(
        packed.labels.astype(np.int64),
        packed.existence.astype(float),
        packed.confirmed > 0,
        packed.unseen.astype(np.int64),
        packed.hops / 8,
        packed.unseen.astype(np.int64),
    )
    hypotheses = None
    if len(packed.hypothesis_log_weights):
        indices = (packed.hypothesis_clusters, packed.hypothesis_sizes, packed.hypothesis_members)
        log_weights = packed.hypothesis_log_weights.astype(float)
        hypotheses = Hypotheses(log_weights, *(column.astype(np.int64) for column in indices))
    return Density(mixture, tracks, packed.cardinality.astype(float), hypotheses)
