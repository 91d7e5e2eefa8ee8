"""SciPy's assignment and graph routines, for graphs that are given as lists of edges.

SciPy is imported on first use, so a command that meets only small assignment problems never loads it.
"""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, numbered

_PAIRS_AT_ONCE = 1000
"""Large problems are solved in batches of about this many pairs, since SciPy's time grows quadratically."""
_EXHAUSTIVE_PAIRS = 16
"""Up to this many pairs, enumerating the matchings is cheap, and spares the import of SciPy."""


def best_pairs(rows: Ints, columns: Ints, gains: Floats, steps: Ints | None = None) -> Bools:
    """Solve the assignment problem: return a mask of the one-to-one pairs with the greatest total gain.

    `steps`, if given, is sorted and splits the pairs into independent problems that share no row or column.
    """
    taken = uncontested(rows, columns)
    contested = np.flatnonzero(~taken)
    batches = [contested]
    if steps is not None:
        contested_steps = steps[contested]
        batches = np.split(contested, contested_steps.searchsorted(contested_steps[::_PAIRS_AT_ONCE]))
    for batch in filter(len, batches):
        solve = _solve_exhaustively if len(batch) <= _EXHAUSTIVE_PAIRS else _solve_with_scipy
        taken[batch] = solve(rows[batch], columns[batch], gains[batch])
    return taken


def uncontested(rows: Ints, columns: Ints) -> Bools:
    """Return a mask of the pairs that share neither their row nor their column with another."""
    alone: Bools = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    return alone


def connected_components(one: Ints, other: Ints, count: int) -> Ints:
    """Label each of `count` vertices with the lowest vertex that the edges (one, other) connect it to."""
    if not len(one):
        return np.arange(count)
    from scipy.sparse import csgraph, csr_matrix

    edges = csr_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    _, components = csgraph.connected_components(edges, directed=False)
    lowest: Ints = np.unique(components, return_index=True)[1][components]
    return lowest


def _solve_exhaustively(rows: Ints, columns: Ints, gains: Floats) -> Bools:
    """Enumerate all one-to-one subsets of the pairs, and return the one with the greatest total gain."""
    conflicts = (rows[:, None] == rows) | (columns[:, None] == columns)
    subsets = np.zeros((1, len(gains)), bool)
    for pair, conflicting in enumerate(conflicts):
        extended = subsets[~(subsets & conflicting).any(axis=1)]
        extended[:, pair] = True
        subsets = np.concatenate((subsets, extended))
    best: Bools = subsets[(subsets @ gains).argmax()]
    return best


def _solve_with_scipy(rows: Ints, columns: Ints, gains: Floats) -> Bools:
    """Solve with SciPy. It must match every row, so each row gets a dummy column that means unmatched."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    rows, columns = numbered(rows)[1], numbered(columns)[1]
    height, width = rows.max() + 1, columns.max() + 1
    every_row = np.arange(height)
    no_gain = 2 * gains.max()  # SciPy would read a cost of zero as a missing edge.
    costs = np.append(no_gain - gains, np.full(height, no_gain))
    cells = np.append(rows, every_row), np.append(columns, width + every_row)
    _, partners = min_weight_full_bipartite_matching(csr_matrix((costs, cells)))
    matched: Bools = partners[rows] == columns
    return matched
