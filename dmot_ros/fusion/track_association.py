"""Which tracks of several nodes are one object, what it is called, and who has a say in it."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, distinct, group_sum, near_pairs, numbered
from dmot_ros.densities.density import TrackTable
from dmot_ros.densities.gaussians import bhattacharyya, invert, quadratic
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.labels import sibling_label

_GATE = 16.0
"""Tracks of different labels may be one object within this squared Mahalanobis distance (99.7%)."""
_APART = 64.0
"""Tracks of one label are two objects beyond this one, in position alone."""
_RECENT = 5
"""A track that is staler than another by more steps than this cannot pass its label on to it."""


class TrackAssociation(NamedTuple):
    """The tracks of all opinions, one opinion after another, are the entries. Each joins one object."""

    parts: Ints
    """Which opinion each entry comes from."""
    objects: Ints
    """Which object it is."""
    weights: Floats
    """ω for each entry: zero if it has no say, and summing to one over each object."""
    existence: Floats
    """r of each entry."""
    means: Floats
    covariances: Floats
    tracks: TrackTable
    """One row for each object. Its existence is the arithmetic average."""


def associate_tracks(local: LocalDensities, min_existence: float) -> TrackAssociation:
    """Join entries by label, and those left over by assignment. Each opinion holds a label at most once.

    A geometric mean lets a node that cannot see an object veto it. So only the nodes whose news of an
    object is freshest have a say, and a node that lacks a track adopts it.
    """
    entries = TrackTable.concatenate([density.tracks for density in local.densities])
    parts = np.arange(len(local.densities)).repeat([density.size for density in local.densities])
    moments = [density.moments() for density in local.densities]
    means, covariances = (np.concatenate(column) for column in zip(*moments, strict=True))
    staleness = entries.unseen - local.delays[parts]

    _, objects = numbered(entries.labels)
    leaders = _first_of_each(objects, entries.unseen)
    strays = _strays(entries, staleness, means, covariances, leaders[objects])
    if strays.any():
        _, objects = numbered(2 * objects + strays)
        leaders = _first_of_each(objects, entries.unseen)
    holders = np.zeros((len(leaders), len(local.densities)), bool)
    holders[objects, parts] = True
    alive = entries.existence[leaders] >= min_existence
    partners = _match(means[leaders], covariances[leaders], holders, alive)
    speaks = np.ones(len(objects), bool)
    if (partners != np.arange(len(partners))).any():
        # A tentative track that turns out to be a confirmed one's double knows nothing that counts.
        tentative = group_sum(objects, entries.confirmed * 1.0, len(leaders))[objects] == 0
        _, objects = numbered(partners[objects])
        speaks = ~tentative | (np.bincount(objects, entries.confirmed)[objects] == 0)
        leaders = _first_of_each(objects, entries.unseen, ~speaks)

    count, freshest = len(leaders), entries.unseen[leaders]
    speaks &= staleness <= freshest[objects]
    weights = local.weights[parts] * speaks
    weights /= group_sum(objects, weights, count)[objects]
    outdated = staleness > freshest[objects] + _RECENT
    tracks = TrackTable(
        labels=_name(entries, objects, outdated, means[leaders, 0]),
        existence=group_sum(objects, weights * entries.existence, count),
        confirmed=group_sum(objects, entries.confirmed * 1.0, count) > 0,
        unseen=freshest,
        hops=entries.hops[_first_of_each(objects, entries.hops, ~speaks)],
        undetected=entries.undetected[_first_of_each(objects, entries.undetected, ~speaks)],
        attributes=entries.attributes and entries.attributes.average(objects, weights, count),
    )
    return TrackAssociation(parts, objects, weights, entries.existence, means, covariances, tracks)


@functools.cache
def assignment_solver() -> Callable[[Floats], tuple[Ints, Ints]]:
    """SciPy's solver. It takes long to import, which a filter with no neighbours should not pay."""
    from scipy.optimize import linear_sum_assignment

    solver: Callable[[Floats], tuple[Ints, Ints]] = linear_sum_assignment
    return solver


def _first_of_each(objects: Ints, *keys: Ints | Floats | Bools) -> Ints:
    """Each object's entry with the least keys, of which the last counts most."""
    order = np.lexsort((*keys, objects))
    return order[objects[order].searchsorted(np.arange(objects.max(initial=-1) + 1))]


def _strays(entries: TrackTable, staleness: Ints, means: Floats, covariances: Floats, leaders: Ints) -> Bools:
    """Entries whose label has gone to another object than their leader's, as a partition can bring about."""
    spreads = covariances[:, :2, :2]
    distances = quadratic(invert(spreads + spreads[leaders])[0], means[:, :2] - means[leaders, :2])
    rivals = entries.confirmed & entries.confirmed[leaders] & (staleness <= entries.unseen[leaders])
    return rivals & (distances > _APART)


def _match(means: Floats, covariances: Floats, holders: Bools, alive: Bools) -> Ints:
    """For each track, the one that it is the same as: itself, unless some node knows it by another label.

    Two tracks that one node holds are two objects. The opinions take turns to have their remaining tracks
    assigned to the earlier ones', on the Bhattacharyya distance.
    """
    partners = np.arange(len(means))
    early, late, gains = _possible_matches(means, covariances, holders, alive)
    turns = holders.argmax(axis=1)[late]
    for turn in distinct(turns):
        pairs = (turns == turn) & ~(holders[partners[early]] & holders[late]).any(axis=1)
        targets, rows = np.unique(partners[early[pairs]], return_inverse=True)
        sources, columns = np.unique(late[pairs], return_inverse=True)
        table = np.zeros((len(targets), len(sources)))
        table[rows, columns] = gains[pairs]
        rows, columns = assignment_solver()(-table)
        good = table[rows, columns] > 0
        partners[sources[columns[good]]] = targets[rows[good]]
        holders[targets[rows[good]]] |= holders[sources[columns[good]]]
    return partners


def _possible_matches(
    means: Floats, covariances: Floats, holders: Bools, alive: Bools
) -> tuple[Ints, Ints, Floats]:
    """Near pairs with no holder in common, the earlier opinion's track first, and how well each fits."""
    open_rows = (alive & ~holders.all(axis=1)).nonzero()[0]
    positions = means[open_rows, :2]
    reach = np.sqrt(2 * _GATE * covariances[open_rows].diagonal(axis1=1, axis2=2)[:, :2])
    one, other = (open_rows[side] for side in near_pairs(positions, reach, positions))
    disjoint = ~(holders[one] & holders[other]).any(axis=1)
    one, other = one[disjoint], other[disjoint]
    if not len(one):
        return one, other, np.zeros(0)
    offsets = means[one] - means[other]
    near = quadratic(np.linalg.inv(covariances[one] + covariances[other]), offsets) < _GATE
    one, other = one[near], other[near]
    gains = 1 / (1 + bhattacharyya(offsets[near], covariances[one], covariances[other]))
    in_order = holders[one].argmax(axis=1) < holders[other].argmax(axis=1)
    return np.where(in_order, one, other), np.where(in_order, other, one), gains


def _name(entries: TrackTable, objects: Ints, outdated: Bools, eastings: Floats) -> Ints:
    """Each object's oldest label, among those that are confirmed and current if there are any."""
    preference = (entries.labels, outdated, ~entries.confirmed)
    labels = entries.labels[_first_of_each(objects, *preference)]
    if len(distinct(labels)) == len(labels):
        return labels
    # Two objects claim one label. The more westerly gets it, since every node can tell which that is.
    chosen: dict[int, int] = {}
    taken: set[int] = set()
    for entry in np.lexsort((eastings[objects], *preference)).tolist():
        claimant, label = int(objects[entry]), int(entries.labels[entry])
        if claimant not in chosen and label not in taken:
            chosen[claimant] = label
            taken.add(label)
    for claimant, label in enumerate(labels.tolist()):
        if claimant not in chosen:
            chosen[claimant] = sibling_label(label)
            while chosen[claimant] in taken:
                chosen[claimant] = sibling_label(chosen[claimant])
            taken.add(chosen[claimant])
        labels[claimant] = chosen[claimant]
    return labels
