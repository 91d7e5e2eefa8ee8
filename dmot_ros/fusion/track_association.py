"""Track-to-track association: which tracks of several nodes are the same object, and which label it gets."""

from typing import NamedTuple, TypeVar

import numpy as np

from dmot_ros.arrays import (
    Bools,
    Floats,
    Ints,
    first_of_each,
    group_sum,
    numbered,
    run_starts,
)
from dmot_ros.densities.density import TrackTable
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.fusion.same_object import log_ratios, match_tracks
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.models.labels import sibling_label

Column = TypeVar("Column", Ints, Floats)

_SAME_LABEL = 26.0
"""The empirical log prior odds that two tracks with the same label are the same object.

With this value, two such tracks count as different objects at about eight standard deviations apart.
"""
_RECENT = 5
"""A track that is more than this many steps staler than another cannot pass on its label. It is empirical."""


class TrackAssociation(NamedTuple):
    """The assignment of entries to objects.

    The entries are the tracks of all local densities, concatenated.
    """

    parts: Ints
    """Which local density each entry comes from."""
    objects: Ints
    """The object that each entry belongs to."""
    weights: Floats
    """The fusion weight ω of each entry: zero if it is left out, and summing to one over each object."""
    existence: Floats
    """The existence probability r of each entry."""
    means: Floats
    covariances: Floats
    tracks: TrackTable
    """One row for each object. Its existence is the arithmetic average."""


def associate_tracks(local: LocalDensities, min_existence: float) -> TrackAssociation:
    """Associate entries by label, and the rest by assignment. Each density may hold a label only once.

    In a geometric mean, a node that cannot see an object would veto it. An object is therefore averaged only
    over the entries that a scan has covered most recently, and a node that lacks a track adopts it.
    """
    entries = TrackTable.concatenate([density.tracks for density in local.densities])
    parts = np.arange(len(local.densities)).repeat([density.size for density in local.densities])
    moments = [density.moments() for density in local.densities]
    means, covariances = (np.concatenate(column) for column in zip(*moments, strict=True))
    # The delay of an entry's message does not count towards its staleness.
    staleness = entries.unseen - local.delays[parts]

    objects, freshest = _by_label(entries, staleness, means, covariances)
    holders = np.zeros((len(freshest), len(local.densities)), bool)
    holders[objects, parts] = True
    alive = entries.existence[freshest] >= min_existence
    tags = (
        entries.attributes.tags[first_of_each(objects, entries.attributes.tags == "")]
        if entries.attributes
        else None
    )
    partners = match_tracks(means[freshest], covariances[freshest], holders, alive, tags)
    fused = np.ones(len(objects), bool)
    if matched := (partners != np.arange(len(partners))).any():
        # A tentative track that turns out to duplicate a confirmed one is left out of the average.
        was_confirmed = _any_of_object(objects, entries.confirmed)
        _, objects = numbered(partners[objects])
        fused = was_confirmed | ~_any_of_object(objects, entries.confirmed)
        freshest = first_of_each(objects, entries.unseen, ~fused)

    count, unseen = len(freshest), entries.unseen[freshest]
    fused &= staleness <= unseen[objects]
    weights = local.weights[parts] * fused
    weights /= group_sum(objects, weights, count)[objects]
    labels = entries.labels[freshest]
    if matched or (labels[1:] == labels[:-1]).any():
        outdated = staleness > unseen[objects] + _RECENT
        labels = _labels(entries, objects, outdated, means[freshest, 0])
    tracks = TrackTable(
        labels=labels,
        existence=group_sum(objects, weights * entries.existence, count),
        confirmed=np.bincount(objects, entries.confirmed, count) > 0,
        unseen=unseen,
        hops=_least(objects, entries.hops, fused, freshest),
        undetected=_least(objects, entries.undetected, fused, freshest),
        witnesses=entries.witnesses[first_of_each(objects, parts)],
        attributes=entries.attributes and entries.attributes.average(objects, weights, count),
    )
    return TrackAssociation(parts, objects, weights, entries.existence, means, covariances, tracks)


def _least(objects: Ints, values: Column, fused: Bools, freshest: Ints) -> Column:
    """Return each object's smallest value among its fused entries, which include its freshest entry."""
    least = values[freshest]
    np.minimum.at(least, objects[fused], values[fused])
    return least


def _any_of_object(objects: Ints, flags: Bools) -> Bools:
    """For each entry, whether any entry of its object has the flag."""
    return np.bincount(objects, flags)[objects] > 0


def _by_label(entries: TrackTable, staleness: Ints, means: Floats, covariances: Floats) -> tuple[Ints, Ints]:
    """Group the entries by label. Return each entry's object, and each object's most recently covered entry.

    A label is split into several objects if its entries lie far apart, as they can after a network partition,
    or if they have different tags.
    """
    order = np.lexsort((entries.unseen, entries.labels))
    first, objects = run_starts(entries.labels[order]), np.empty_like(order)
    objects[order], freshest = first.cumsum() - 1, order[first]
    others, space = freshest[objects], StateSpace.of(means)
    positions, spreads = space.positions(means), space.position_covariances(covariances)
    elsewhere = log_ratios(positions - positions[others], spreads + spreads[others]) + _SAME_LABEL < 0
    elsewhere &= entries.confirmed & entries.confirmed[others] & (staleness <= entries.unseen[others])
    keys: list[Ints | Bools] = [elsewhere] if elsewhere.any() else []
    if entries.attributes and (tagged := entries.attributes.tags != "").any():
        # An entry without a tag goes with the tag that was read last.
        tags = entries.attributes.tags
        latest = first_of_each(objects, entries.attributes.tag_ages, ~tagged)[objects]
        if (other_tag := entries.attributes.distinct_objects(np.arange(len(objects)), latest)).any():
            keys.append(other_tag * (1 + np.unique(tags, return_inverse=True)[1]))
    for key in keys:
        _, objects = numbered(objects * (len(objects) + 1) + key)
    return objects, first_of_each(objects, entries.unseen) if keys else freshest


def _labels(entries: TrackTable, objects: Ints, outdated: Bools, eastings: Floats) -> Ints:
    """Choose each object's oldest label, preferring those that are confirmed and not outdated."""
    preference = (entries.labels, outdated, ~entries.confirmed)
    labels = entries.labels[first_of_each(objects, *preference)]
    if len(np.unique(labels)) == len(labels):
        return labels
    # Two objects claim the same label. The one with the smaller x gets it, a rule that every node can apply.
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
