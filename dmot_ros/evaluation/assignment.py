"""The best pairing in a large, sparse graph that falls into many small pieces.

All steps of a run are paired at once. SciPy's solvers would be called once for each step and node, and take
longer to import than a short run takes to score.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints

Claim = tuple[int, float, int]
"""A row, its gain from a column, and the index of that pair."""


def best_pairs(rows: Ints, columns: Ints, gains: Floats) -> Bools:
    """Which pairs to take for the greatest total gain, with no row or column taken twice."""
    taken = uncontested(rows, columns)
    contested = (~taken).nonzero()[0]
    chosen = solve(rows[contested].tolist(), columns[contested].tolist(), gains[contested].tolist())
    taken[contested[chosen]] = True
    return taken


def uncontested(rows: Ints, columns: Ints) -> Bools:
    """Which pairs share neither their row nor their column with another."""
    alone: Bools = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    return alone


def solve(rows: Sequence[int], columns: Sequence[int], gains: Sequence[float]) -> list[int]:
    """The indices of the best pairs, by shortest augmenting paths (the Hungarian method).

    Each row also has a column of its own, ~row, which stands for staying unpaired.
    """
    options: dict[int, list[tuple[int, float, int]]] = {}
    for index, (row, column, gain) in enumerate(zip(rows, columns, gains, strict=True)):
        options.setdefault(row, [(~row, 0.0, -1)]).append((column, gain, index))
    prices: dict[int, float] = {}
    holders: dict[int, Claim] = {}
    for newcomer in options:
        _make_room(newcomer, options, prices, holders)
    return [index for _, _, index in holders.values() if index >= 0]


def _make_room(
    row: int,
    options: dict[int, list[tuple[int, float, int]]],
    prices: dict[int, float],
    holders: dict[int, Claim],
) -> None:
    """Give a row a column by the cheapest chain of displacements. Prices keep every row's choice its best."""
    queue: list[tuple[float, int, Claim, int | None]] = []
    reached: dict[int, tuple[float, int | None, Claim]] = {}
    column: int | None = None
    offset = 0.0
    while True:
        for other, gain, index in options[row]:
            if other not in reached:
                heapq.heappush(
                    queue, (offset + prices.get(other, 0.0) - gain, other, (row, gain, index), column)
                )
        while column is None or column in reached:
            loss, column, claim, vacated = heapq.heappop(queue)
        reached[column] = (loss, vacated, claim)
        if column not in holders:
            break
        row, gain, _ = holders[column]
        offset = loss + gain - prices.get(column, 0.0)
    for other, (earlier_loss, _, _) in reached.items():
        prices[other] = prices.get(other, 0.0) + loss - earlier_loss
    while column is not None:
        _, vacated, holders[column] = reached[column]
        column = vacated
