"""The matching of greatest weight in a sparse bipartite graph.

The graphs of track-to-track association have a handful of edges. Importing SciPy's solver would cost each
node more time than a hundred steps, and a third of its memory.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable


def best_matching(edges: Iterable[tuple[int, int, float]]) -> dict[int, int]:
    """The column of each matched row, from edges (row, column, gain) whose rows and columns are not negative.

    This is the Hungarian method by shortest augmenting paths (Jonker and Volgenant, Computing 38, 1987).
    """
    gains: dict[int, dict[int, float]] = {}
    for row, column, gain in edges:
        gains.setdefault(row, {~row: 0.0})[column] = gain  # Its own column ~row stands for no match.
    prices: dict[int, float] = defaultdict(float)
    holders: dict[int, int] = {}
    held: dict[int, int] = {}
    for newcomer in gains:
        # Dijkstra's search, over the columns, for the chain of displacements that loses least.
        queue = sorted((prices[column] - gain, column, newcomer) for column, gain in gains[newcomer].items())
        reached: dict[int, tuple[float, int]] = {}
        while True:
            loss, column, row = heapq.heappop(queue)
            if column in reached:
                continue
            reached[column] = loss, row
            if column not in holders:
                break
            displaced = holders[column]
            given_up = gains[displaced][column] - prices[column]
            for other, gain in gains[displaced].items():
                heapq.heappush(queue, (loss + given_up - gain + prices[other], other, displaced))
        for other, (nearer, _) in reached.items():
            prices[other] += loss - nearer
        while row != newcomer:
            holders[column], held[row], column = row, column, held[row]
            row = reached[column][1]
        holders[column], held[row] = row, column
    return {row: column for row, column in held.items() if column >= 0}
