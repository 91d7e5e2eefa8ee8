"""Packs densities for transmission as flat single-precision arrays. Offline runs round in the same way."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.density import Density, Hypotheses, TrackTable
from dmot_ros.densities.gaussians import square_root, transpose
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.state_space import PLANE, StateSpace
from dmot_ros.densities.track_attributes import TrackAttributes

Array = NDArray[Any]

_GRID = 1024.0
"""The grid of origins, in metres. With it, nodes with nearly the same tracks round them in the same way."""
LEAST_PIVOT = 1e-18
"""A covariance counts as singular unless every diagonal entry of its Cholesky factor exceeds this."""
_UINT16_MAX = 0xFFFF
"""The largest value of an unsigned 16-bit integer, at which counters saturate."""
_RATIO_STEPS = 4096
"""A coarse factor stores entries in 4096ths of their row's diagonal, so 16 bits hold ratios below 8."""

LISTS = {
    "existence": "<f4",
    "labels": "<i8",
    "confirmed": "u1",
    "unseen": "<u2",
    "undetected": "<u2",
    "hops": "<u2",
    "component_counts": "<u2",
    "log_weights": "<f4",
    "modes": "u1",
    "means": "<f4",
    "factors": "<f4",
    "factor_ratios": "<i2",
    "cardinality": "<f4",
    "hypothesis_log_weights": "<f4",
    "hypothesis_clusters": "<u2",
    "hypothesis_sizes": "<u2",
    "hypothesis_members": "<u2",
}
"""The lists of msg/Density.msg, in its order, with their types."""
_EMPTY = {name: np.zeros(0, dtype) for name, dtype in LISTS.items()}


class PackedAttributes(NamedTuple):
    """The fields of msg/DensityAttributes.msg."""

    class_names: Sequence[str]
    tags: Sequence[str]
    columns: Array
    values: Array


class PackedDensity(NamedTuple):
    """The fields of msg/Density.msg. That file says what each holds, and when it is empty."""

    space: StateSpace
    origin: Array
    existence: Array
    labels: Array
    confirmed: Array
    unseen: Array
    undetected: Array
    hops: Array
    component_counts: Array
    log_weights: Array
    modes: Array
    means: Array
    factors: Array
    factor_ratios: Array
    cardinality: Array
    hypothesis_log_weights: Array
    hypothesis_clusters: Array
    hypothesis_sizes: Array
    hypothesis_members: Array
    attributes: PackedAttributes | None


def pack(density: Density, coarse: bool = False) -> PackedDensity:
    """Pack a density for a message, leaving out the columns that hold only their default.

    `coarse` saves a third of the covariances' bytes, and rounds them to about one part in a thousand.
    """
    tracks, space = density.tracks, StateSpace.of(density.mixture.means)
    mixture = density.mixture
    if not mixture.plain:
        mixture = mixture.take(mixture.owners.argsort(kind="stable"))
    origin = np.rint(PLANE.positions(mixture.means).sum(axis=0) / (max(mixture.size, 1) * _GRID)) * _GRID
    means = mixture.means.copy()
    means[:, PLANE.position] -= origin
    lists: dict[str, Array] = {"labels": tracks.labels, "means": means, "cardinality": density.cardinality}
    factors = square_root(mixture.covariances)
    lists |= (_coarse(factors) if coarse else {}) or {"factors": _triangles(factors)}
    if np.count_nonzero(tracks.existence != 1):
        lists["existence"] = tracks.existence
    if np.count_nonzero(tracks.confirmed) < density.size:
        lists["confirmed"] = tracks.confirmed
    if np.count_nonzero(tracks.unseen):
        lists["unseen"] = np.minimum(tracks.unseen, _UINT16_MAX)
    if np.count_nonzero(tracks.undetected != tracks.unseen):
        lists["undetected"] = np.minimum(tracks.undetected, _UINT16_MAX)
    if np.count_nonzero(tracks.hops):
        lists["hops"] = np.minimum(8 * tracks.hops, _UINT16_MAX)
    if mixture.size != density.size:
        lists["component_counts"], lists["log_weights"] = np.bincount(mixture.owners), mixture.log_weights
    if np.count_nonzero(mixture.modes):
        lists["modes"] = mixture.modes
    if density.hypotheses is not None:
        lists |= {f"hypothesis_{name}": column for name, column in density.hypotheses._asdict().items()}
    rounded = _EMPTY | {name: values.astype(LISTS[name]).ravel() for name, values in lists.items()}
    attributes = None if tracks.attributes is None else _pack_attributes(tracks.attributes)
    return PackedDensity._make([space, origin, *rounded.values(), attributes])


def unpack(packed: PackedDensity) -> Density:
    """Return the density that `packed` holds. It must have passed `check_density`."""
    count, dimension = len(packed.labels), packed.space.dimension
    means = packed.means.reshape(-1, dimension).astype(float)
    means[:, PLANE.position] += packed.origin
    factors = _factors(packed, len(means))
    mixture = Mixture.of_gaussians(means, factors @ transpose(factors).copy())
    if len(packed.component_counts):
        owners = np.arange(count).repeat(packed.component_counts)
        mixture, _ = mixture.owned_by(owners).weighted(packed.log_weights.astype(float)).normalized(count)
    if len(packed.modes):
        mixture = mixture._replace(modes=packed.modes.astype(np.int64))
    unseen = packed.unseen.astype(np.int64) if len(packed.unseen) else np.zeros(count, np.int64)
    tracks = TrackTable(
        labels=packed.labels.astype(np.int64),
        existence=packed.existence.astype(float) if len(packed.existence) else np.ones(count),
        confirmed=packed.confirmed > 0 if len(packed.confirmed) else np.ones(count, bool),
        unseen=unseen,
        hops=packed.hops / 8 if len(packed.hops) else np.zeros(count),
        undetected=packed.undetected.astype(np.int64) if len(packed.undetected) else unseen,
        witnesses=np.zeros(count, np.int64),
        attributes=None if packed.attributes is None else unpack_attributes(packed.attributes, count),
    )
    hypotheses = None
    if len(packed.hypothesis_log_weights):
        indices = (packed.hypothesis_clusters, packed.hypothesis_sizes, packed.hypothesis_members)
        log_weights = packed.hypothesis_log_weights.astype(float)
        hypotheses = Hypotheses(log_weights, *(column.astype(np.int64) for column in indices))
    return Density(mixture, tracks, packed.cardinality.astype(float), hypotheses)


@functools.cache
def triangle(dimension: int, diagonal: bool = True) -> tuple[Ints, Ints]:
    """The rows and columns of a lower triangle, row after row."""
    rows, columns = np.tril_indices(dimension, 0 if diagonal else -1)
    return rows, columns


def pivots(triangles: Array, dimension: int) -> tuple[Array, Array]:
    """Return the diagonal's indices in packed triangles L, and the least values that keep L Lᵀ regular."""
    starts = np.arange(dimension).cumsum()
    largest: Array = np.maximum.reduceat(np.abs(triangles), starts, axis=1)
    return starts + np.arange(dimension), LEAST_PIVOT + 1e-7 * largest


def _triangles(factors: Floats) -> Floats:
    """Flatten the Cholesky factors L of P = L Lᵀ. Rounding P itself could make it indefinite."""
    rows, columns = triangle(factors.shape[1])
    triangles = factors[:, rows, columns]
    diagonal, least = pivots(triangles, factors.shape[1])
    triangles[:, diagonal] = np.maximum(triangles[:, diagonal], 2 * least)
    return triangles


def _coarse(factors: Floats) -> dict[str, Array]:
    """Return the diagonal of L and the other entries as ratios to it, or nothing if a ratio overflows."""
    size, dimension, _ = factors.shape
    diagonals = factors.diagonal(axis1=1, axis2=2)
    scaled = (factors * (_RATIO_STEPS / diagonals)[..., None]).reshape(size, dimension * dimension)
    ratios = np.rint(scaled.take(_cells(dimension, diagonal=False), 1))
    fits = np.abs(ratios).max(initial=0) <= _UINT16_MAX // 2
    return {"factors": np.maximum(diagonals, 2 * LEAST_PIVOT), "factor_ratios": ratios} if fits else {}


def _factors(packed: PackedDensity, size: int) -> Floats:
    """Return the Cholesky factor L of each component's covariance."""
    dimension, coarse = packed.space.dimension, len(packed.factor_ratios) > 0
    entries = packed.factor_ratios / _RATIO_STEPS if coarse else packed.factors
    factors = np.zeros((size, dimension * dimension))
    cells = _cells(dimension, diagonal=not coarse)
    factors[:, cells] = entries.reshape(size, len(cells))
    if not coarse:
        return factors.reshape(size, dimension, dimension)
    factors[:, :: dimension + 1] = 1
    return factors.reshape(size, dimension, dimension) * packed.factors.reshape(size, dimension, 1)


@functools.cache
def _cells(dimension: int, diagonal: bool) -> Ints:
    """Return the indices of the lower triangle in a flattened matrix."""
    rows, columns = triangle(dimension, diagonal)
    return rows * dimension + columns


def _pack_attributes(attributes: TrackAttributes) -> PackedAttributes:
    attributes = attributes.bounded()
    numbers = np.column_stack(list(_numeric(attributes).values())).astype("<f4")
    columns = np.flatnonzero(numbers.any(axis=0))
    tags = attributes.tags.tolist()
    return PackedAttributes(
        attributes.class_names, tags if any(tags) else [], columns.astype("<u2"), numbers[:, columns].ravel()
    )


def unpack_attributes(packed: PackedAttributes, count: int) -> TrackAttributes:
    """Unpack the attributes of `count` tracks. Raise IndexError or ValueError if the lengths do not fit."""
    blank = TrackAttributes.unknown(count).with_classes(tuple(packed.class_names))
    fields = _numeric(blank)
    ends = np.cumsum([math.prod(field.shape[1:]) for field in fields.values()])
    numbers = np.zeros((count, ends[-1]))
    numbers[:, packed.columns] = packed.values.reshape(count, len(packed.columns))
    filled: dict[str, Any] = {
        name: block.reshape(field.shape).astype(field.dtype)
        for (name, field), block in zip(fields.items(), np.split(numbers, ends[:-1], axis=1), strict=True)
    }
    if packed.tags:
        filled["tags"] = np.array(packed.tags, str).reshape(count)
    return blank._replace(**filled)


def _numeric(attributes: TrackAttributes) -> dict[str, Array]:
    """The columns of msg/DensityAttributes.msg, in its order."""
    return {name: getattr(attributes, name) for name in ("class_evidence", "tag_ages", "means", "counts")}
