"""Which tracks with different labels are one object: gating, then global nearest neighbour assignment."""

import functools
from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, Texts, distinct, near_pairs, numbered
from dmot_ros.densities.gaussians import bhattacharyya, quadratic
from dmot_ros.densities.state_space import PLANE, SPACE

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
    early, late, gains = _gated_pairs(means, covariances, gate, holders, alive)
    if not len(gains):
        return partners
    holders = holders.copy()
    tags = None if tags is None else tags.copy()
    turns = holders[late].argmax(axis=1)
    for turn in distinct(turns):
        possible = (turns == turn) & ~(holders[partners[early]] & holders[late]).any(axis=1)
        if tags is not None:
            first, second = tags[partners[early]], tags[late]
            possible &= (first == second) | (first == "") | (second == "")
        targets, sources = _best_pairs(partners[early[possible]], late[possible], gains[possible])
        partners[sources] = targets
        holders[targets] |= holders[sources]
        if tags is not None:
            tags[targets] = np.where(tags[targets] == "", tags[sources], tags[targets])
    return partners


def _gated_pairs(
    means: Floats, covariances: Floats, gate: float, holders: Bools, alive: Bools
) -> tuple[Ints, Ints, Floats]:
    """Near pairs with no holder in common, the earlier node's track first, and how well each fits."""
    candidates = (alive & ~holders.all(axis=1)).nonzero()[0]
    # Boxes in x and y rule most pairs out. That of the less certain track of a pair holds their gate.
    positions = PLANE.positions(means[candidates])
    reach = np.sqrt(2 * gate * PLANE.position_variances(covariances[candidates]))
    one, other = (candidates[side] for side in near_pairs(positions, reach, positions))
    disjoint = ~(holders[one] & holders[other]).any(axis=1)
    one, other = one[disjoint], other[disjoint]
    if not len(one):
        return one, other, np.zeros(0)
    offsets = means[one] - means[other]
    near = quadratic(np.linalg.inv(covariances[one] + covariances[other]), offsets) < gate
    one, other = one[near], other[near]
    gains = 1 / (1 + bhattacharyya(offsets[near], covariances[one], covariances[other]))
    in_order = holders[one].argmax(axis=1) < holders[other].argmax(axis=1)
    return np.where(in_order, one, other), np.where(in_order, other, one), gains


def _best_pairs(first: Ints, second: Ints, gains: Floats) -> tuple[Ints, Ints]:
    """Of the pairs (first[i], second[i]), those with the greatest total gain that use no track twice."""
    first_tracks, rows = numbered(first)
    second_tracks, columns = numbered(second)
    if len(first_tracks) == len(second_tracks) == len(distinct(rows * len(second_tracks) + columns)):
        return first, second  # No two pairs contend.
    table = np.zeros((len(first_tracks), len(second_tracks)))
    table[rows, columns] = gains
    rows, columns = assignment_solver()(-table)
    offered = table[rows, columns] > 0
    return first_tracks[rows[offered]], second_tracks[columns[offered]]


@functools.cache
def assignment_solver() -> Callable[[Floats], tuple[Ints, Ints]]:
    """SciPy's solver. It takes long to import, which a filter with no neighbours should not pay."""
    from scipy.optimize import linear_sum_assignment

    solver: Callable[[Floats], tuple[Ints, Ints]] = linear_sum_assignment
    return solver
