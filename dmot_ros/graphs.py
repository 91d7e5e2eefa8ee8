"""SciPy's assignment and graph routines, for graphs that are given as lists of edges.

SciPy is imported on first use, so that a command which meets no contested pair starts without it.
"""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, numbered

_PAIRS_AT_ONCE = 1000
"""The solver's time grows with the square of a graph's size, however sparse that is."""


def best_pairs(rows: Ints, columns: Ints, gains: Floats, steps: Ints | None = None) -> Bools:
    """Which pairs to take for the greatest total gain, with no row or column taken twice.

    `steps` is sorted, and says which pairs belong together: no two steps share a row or a column.
    """
    taken = uncontested(rows, columns)
    contested = np.flatnonzero(~taken)
    batches = [contested]
    if steps is not None:
        contested_steps = steps[contested]
        batches = np.split(contested, contested_steps.searchsorted(contested_steps[::_PAIRS_AT_ONCE]))
    for batch in filter(len, batches):
        taken[batch] = _matched(rows[batch], columns[batch], gains[batch])
    return taken


def uncontested(rows: Ints, columns: Ints) -> Bools:
    """Which pairs share neither their row nor their column with another."""
    alone: Bools = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    return alone


def connected_components(one: Ints, other: Ints, count: int) -> Ints:
    """For each of `count` vertices, the lowest vertex that the edges (one, other) connect it to."""
    if not len(one):
        return np.arange(count)
    from scipy.sparse import csgraph, csr_matrix

    edges = csr_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    _, components = csgraph.connected_components(edges, directed=False)
    lowest: Ints = np.unique(components, return_index=True)[1][components]
    return lowest


def _matched(rows: Ints, columns: Ints, gains: Floats) -> Bools:
    """SciPy's solver pairs every row, so each row gets a column of its own that stands for no partner."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    rows, columns = numbered(rows)[1], numbered(columns)[1]
    height, width = rows.max() + 1, columns.max() + 1
    every_row = np.arange(height)
    no_gain = 2 * gains.max()  # The solver takes a cost of zero for no pair at all.
    costs = np.append(no_gain - gains, np.full(height, no_gain))
    cells = np.append(rows, every_row), np.append(columns, width + every_row)
    _, partners = min_weight_full_bipartite_matching(csr_matrix((costs, cells)))
    matched: Bools = partners[rows] == columns
    return matched
