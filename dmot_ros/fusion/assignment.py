"""Which tracks with different labels are one object: gating, then global nearest neighbour assignment."""

from collections import defaultdict

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, Texts, any_in_row, near_pairs
from dmot_ros.densities.gaussians import bhattacharyya, mahalanobis
from dmot_ros.densities.state_space import PLANE, SPACE
from dmot_ros.graphs import best_pairs

GATE = {PLANE: 16.0, SPACE: 20.0}
"""The squared Mahalanobis distance within which two states may be one object's (χ², 99.7%)."""


def first_of_each(objects: Ints, *keys: Ints | Floats | Bools) -> Ints:
    """Each object's entry with the least keys, of which the last counts most. Of equals, the first."""
    order = np.lexsort((*keys, objects))
    sizes = np.bincount(objects)
    first: Ints = order[sizes.cumsum() - sizes]
    return first


def match_tracks(
    means: Floats, covariances: Floats, gate: float, holders: Bools, alive: Bools, tags: Texts | None = None
) -> Ints:
    """For each track, the one that it is the same as: itself, unless some node knows it by another label.

    `holders` (tracks, nodes) says who holds each. Two tracks that one node holds are two objects, and so
    are two with different tags. The nodes take turns to have their remaining tracks assigned to the earlier
    nodes', on the Bhattacharyya distance, within a `gate` on the squared Mahalanobis distance.
    """
    partners = np.arange(len(means))
    pairs = _gated_pairs(means, covariances, gate, holders, alive)
    if not pairs:
        return partners
    involved = {track for pair in pairs for track in pair[:2]}
    nodes = {track: set(holders[track].nonzero()[0].tolist()) for track in involved}
    borne = {track: set() if tags is None else {str(tags[track])} - {""} for track in involved}
    turns = defaultdict(list)
    for one, other, gain in pairs:
        early, late = (one, other) if min(nodes[one]) < min(nodes[other]) else (other, one)
        turns[min(nodes[late])].append((early, late, gain))
    for turn in sorted(turns):
        edges = [(late, int(partners[early]), gain) for early, late, gain in turns[turn]]
        possible = [
            (source, target, gain)
            for source, target, gain in edges
            if nodes[source].isdisjoint(nodes[target]) and len(borne[source] | borne[target]) <= 1
        ]
        for source, target in _best_matching(possible):
            partners[source] = target
            nodes[target] |= nodes[source]
            borne[target] |= borne[source]
    return partners


def _best_matching(edges: list[tuple[int, int, float]]) -> list[tuple[int, int]]:
    gains = {(row, column): gain for row, column, gain in edges}
    if not gains:
        return []
    rows, columns = np.array(list(gains)).T
    taken = best_pairs(rows, columns, np.array(list(gains.values())))
    return list(zip(rows[taken].tolist(), columns[taken].tolist(), strict=True))


def _gated_pairs(
    means: Floats, covariances: Floats, gate: float, holders: Bools, alive: Bools
) -> list[tuple[int, int, float]]:
    """Near pairs with no holder in common, and how well each fits. They are few."""
    # Boxes in x and y rule most pairs out. That of the less certain track of a pair holds their gate.
    candidates = alive.nonzero()[0]
    positions = PLANE.positions(means).take(candidates, 0)
    reach = np.sqrt(2 * gate * PLANE.position_variances(covariances).take(candidates, 0))
    rows, columns = near_pairs(positions, reach, positions)
    one, other = candidates[rows], candidates[columns]
    if not len(apart := (~any_in_row(holders.take(one, 0) & holders.take(other, 0))).nonzero()[0]):
        return []
    one, other = one[apart], other[apart]
    offsets = means.take(one, 0) - means.take(other, 0)
    first, second = covariances.take(one, 0), covariances.take(other, 0)
    if not len(near := (mahalanobis(offsets, first + second) < gate).nonzero()[0]):
        return []
    gains = np.ones(1)
    if len(near) > 1:
        gains = 1 / (1 + bhattacharyya(offsets[near], first[near], second[near]))
    return list(zip(one[near].tolist(), other[near].tolist(), gains.tolist(), strict=True))
