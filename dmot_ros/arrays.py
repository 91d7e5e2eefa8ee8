"""Array types, and the grouped reductions that stand in for loops over tracks."""

from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

# Quoted, because NumPy 1.21 cannot subscript its scalar types.
Floats: TypeAlias = NDArray["np.floating[Any]"]
Ints: TypeAlias = NDArray["np.signedinteger[Any]"]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]

TINY = 1e-300
"""Stands in for zero under a logarithm."""

SECOND = 1_000_000_000
"""Time is counted in integer nanoseconds."""


def safe_log(values: Floats | float) -> Floats:
    """The logarithm, finite at zero."""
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


def group_max(groups: Ints, values: Floats, count: int) -> Floats:
    """The largest value of each group; minus infinity for an empty one."""
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return largest


def group_log_sum(groups: Ints, log_values: Floats, count: int) -> Floats:
    """log Σ exp over each group; minus infinity for an empty one."""
    peak = group_max(groups, log_values, count)
    return peak + safe_log(group_sum(groups, np.exp(log_values - peak[groups]), count))


def distinct(values: Ints) -> Ints:
    """The values that occur, in order. On short arrays this is several times faster than np.unique."""
    ordered = values.copy()
    ordered.sort()
    first = np.empty(len(ordered), bool)
    first[:1], first[1:] = True, ordered[1:] != ordered[:-1]
    return ordered[first]


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and which of them each key is."""
    values = distinct(keys)
    return values, values.searchsorted(keys)


def rank_in_group(sorted_groups: Ints) -> Ints:
    """0, 1, 2, ... within each run of equal values."""
    return np.arange(len(sorted_groups)) - sorted_groups.searchsorted(sorted_groups)


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, j) with starts[i] <= j < starts[i] + counts[i]."""
    rows = np.arange(len(counts)).repeat(counts)
    return rows, np.arange(len(rows)) + (starts + counts - counts.cumsum())[rows]


def join(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All index pairs (i, j) with left[i] == right[j]."""
    order = right.argsort(kind="stable")
    ordered = right[order]
    starts = ordered.searchsorted(left)
    rows, columns = ranges(starts, ordered.searchsorted(left, "right") - starts)
    return rows, order[columns]


def near_pairs(centres: Floats, reach: Floats, points: Floats) -> tuple[Ints, Ints]:
    """All pairs (i, j) whose point j lies in the box of half-widths reach[i] around centre i."""
    if len(centres) * len(points) <= 4096:
        # Axis by axis, since reducing over a short last axis is slow.
        within = np.abs(points[:, 0] - centres[:, :1]) <= reach[:, :1]
        rows, columns = np.divmod(within.ravel().nonzero()[0], max(len(points), 1))
        for axis in range(1, points.shape[1]):
            near = np.abs(points[columns, axis] - centres[rows, axis]) <= reach[rows, axis]
            rows, columns = rows[near], columns[near]
        return rows, columns
    # Sweep along the first axis, so that the work follows the number of near pairs, not of all pairs.
    order = points[:, 0].argsort(kind="stable")
    swept = points[order, 0]
    starts = swept.searchsorted(centres[:, 0] - reach[:, 0])
    rows, columns = ranges(starts, swept.searchsorted(centres[:, 0] + reach[:, 0], "right") - starts)
    columns = order[columns]
    inside = (np.abs(points[columns] - centres[rows]) <= reach[rows]).all(axis=1)
    return rows[inside], columns[inside]


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Between each point of the first and each of the second. Importing SciPy's cdist takes a node 0.3 s."""
    squares = np.zeros((len(first), len(second)))
    for one, other in zip(first.T, second.T, strict=True):
        squares += (one[:, None] - other) ** 2
    return squares


def wrap(angles: Floats) -> Floats:
    """Angles brought into [-π, π)."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def logistic(log_odds: Floats) -> Floats:
    """The probability with these log odds."""
    probabilities: Floats = 0.5 + 0.5 * np.tanh(0.5 * log_odds)
    return probabilities


def normal_distribution(deviations: Floats) -> Floats:
    """Φ, to within 0.01. The logistic curve's heavier tails suit the edge of a view or of a shadow."""
    return logistic(1.702 * deviations)
