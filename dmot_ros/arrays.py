"""Array type aliases, and the grouped reductions that replace Python loops over tracks."""

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

# Quoted, because NumPy 1.21 cannot subscript its scalar types.
Floats: TypeAlias = NDArray["np.floating[Any]"]
Ints: TypeAlias = NDArray["np.signedinteger[Any]"]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]

TINY = 1e-300
"""A tiny positive number that replaces zero under a logarithm or in a denominator."""

SECOND = 1_000_000_000
"""One second in the package's unit of time, which is the integer nanosecond."""

_HAS_FAST_AT = np.lib.NumpyVersion(np.__version__) >= "1.25.0"
"""Whether `ufunc.at` is fast. Before NumPy 1.25 it takes about 0.1 µs for each element."""


def safe_log(values: Floats | float) -> Floats:
    """Return the logarithm of the values, with a finite result at zero."""
    return np.log(np.maximum(values, TINY))


def no_ints() -> Ints:
    return np.zeros(0, np.int64)


def no_floats() -> Floats:
    return np.zeros(0)


def group_sum(groups: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of `values` that share a group, for the groups 0 to `count` - 1."""
    if not len(groups):
        return np.zeros((count, *values.shape[1:]))
    if values.ndim == 1:
        return cast(Floats, np.bincount(groups, values, count))
    # One flat bincount is many times faster than np.add.at before NumPy 1.25.
    width = values[0].size
    cells = (groups[:, None] * width + np.arange(width)).ravel()
    return cast(Floats, np.bincount(cells, values.ravel(), count * width)).reshape(count, *values.shape[1:])


def group_max(groups: Ints, values: Floats, count: int, least: float = -np.inf) -> Floats:
    """Return the largest value of each group, or `least` if that is greater."""
    largest = np.full(count, least)
    np.maximum.at(largest, groups, values)
    return largest


def group_min(groups: Ints, values: Floats, count: int) -> Floats:
    """Return the smallest value of each group, or infinity for an empty one. It is fast for point clouds."""
    least = np.full(count, np.inf, values.dtype)
    if _HAS_FAST_AT:
        np.minimum.at(least, groups, values)
    else:
        # When an index is repeated, the last assignment wins. Each pass therefore keeps only the values that
        # are smaller than the one stored, until none is left.
        while len(groups):
            least[groups] = values
            smaller = np.flatnonzero(values < least[groups])[::-1]
            groups, values = groups[smaller], values[smaller]
    return least


def group_argmax(groups: Ints, values: Floats, count: int) -> Ints:
    """Return the row of each group's largest value. A tie goes to the first row; an empty group gets zero."""
    rows = (values == group_max(groups, values, count)[groups]).nonzero()[0][::-1]
    chosen = np.zeros(count, np.int64)
    chosen[groups[rows]] = rows
    return chosen


def first_of_each(groups: Ints, *keys: Ints | Floats | Bools) -> Ints:
    """Return the row of each group that sorts first by the keys.

    As in `np.lexsort`, the last key is the primary one. A tie goes to the first row.
    """
    order = np.lexsort((*keys, groups))
    sizes = np.bincount(groups)
    first: Ints = order[sizes.cumsum() - sizes]
    return first


def group_log_sum(groups: Ints, log_values: Floats, count: int) -> Floats:
    """Return the log-sum-exp of each group, or minus infinity for an empty one."""
    peak = group_max(groups, log_values, count)
    return peak + safe_log(group_sum(groups, np.exp(log_values - peak[groups]), count))


def run_starts(values: Ints) -> Bools:
    """Return a mask of the values that differ from their predecessor. The first value is always marked."""
    first = np.empty(len(values), bool)
    first[:1], first[1:] = True, values[1:] != values[:-1]
    return first


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """Return the sorted distinct keys, and the index of each key among them."""
    values = np.unique(keys)
    return values, values.searchsorted(keys)


def rank_in_group(sorted_groups: Ints) -> Ints:
    """Number the elements 0, 1, 2, ... within each run of equal values."""
    return np.arange(len(sorted_groups)) - sorted_groups.searchsorted(sorted_groups)


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return all index pairs (i, j) with starts[i] <= j < starts[i] + counts[i]."""
    rows = np.arange(len(counts)).repeat(counts)
    return rows, np.arange(len(rows)) + (starts + counts - counts.cumsum())[rows]


def join(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return all index pairs (i, j) with left[i] == right[j], like an inner join of two tables."""
    order = right.argsort(kind="stable")
    ordered = right[order]
    starts = ordered.searchsorted(left)
    rows, columns = ranges(starts, ordered.searchsorted(left, "right") - starts)
    return rows, order[columns]


def find(keys: Ints, among: Ints) -> Ints:
    """Return the index of each key in the distinct values `among`, or -1 where it is absent."""
    if not len(among):
        return np.full(len(keys), -1)
    order = among.argsort()
    nearest = order.take(among[order].searchsorted(keys), mode="clip")
    return np.where(among[nearest] == keys, nearest, -1)


def near_pairs(centres: Floats, reach: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Return all pairs (i, j) whose point j lies in the box of half-widths reach[i] around centre i."""
    # Sweep along the first axis, so that the work follows the number of near pairs, not of all pairs.
    order = points[:, 0].argsort(kind="stable")
    swept, middles, half_widths = points[:, 0][order], centres[:, 0], reach[:, 0]
    starts = swept.searchsorted(middles - half_widths)
    rows, columns = ranges(starts, swept.searchsorted(middles + half_widths, "right") - starts)
    columns = order[columns]
    for axis in range(1, points.shape[1]):
        gaps = np.abs(points[:, axis][columns] - centres[:, axis][rows])
        near = (gaps <= reach[:, axis][rows]).nonzero()[0]
        rows, columns = rows[near], columns[near]
    return rows, columns


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Return the squared distance from each point of the first set (rows) to each of the second."""
    squares: Floats = np.square(first[:, None] - second).sum(axis=2)
    return squares


def wrap(angles: Floats) -> Floats:
    """Wrap angles into [-π, π)."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def logistic(log_odds: Floats) -> Floats:
    """Convert log odds to probabilities."""
    probabilities: Floats = 0.5 + 0.5 * np.tanh(0.5 * log_odds)
    return probabilities


def normal_distribution(deviations: Floats) -> Floats:
    """Approximate the standard normal cumulative distribution Φ, to within 0.01, by a logistic curve.

    Its heavier tails suit the uncertain edge of a field of view or of an occlusion.
    """
    return logistic(1.702 * deviations)
