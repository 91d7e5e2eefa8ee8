"""What each node believes of a group of objects, when the nodes have clustered them in different ways."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_max, group_sum, join, numbered, rank_in_group
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.clustering import linked
from dmot_ros.densities.density import Density
from dmot_ros.fusion.bernoulli import log_odds
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities

_UNLISTED = 1e-7
"""The most that a label set weighs at a node that has pruned it. With zero, pruning would be a veto."""


class Grouped(NamedTuple):
    """What the nodes that have a say believe of the objects in groups."""

    beliefs: Density
    """Those of all nodes side by side, with the alignment's entries for labels."""
    groups: Ints
    """For each object, its group, or -1."""


def grouped(local: LocalDensities, association: TrackAssociation, limit: int) -> Grouped:
    """Objects that share a cluster at some node share a group, if `limit` has room for all its label sets."""
    count, objects = len(association.tracks.labels), association.objects
    if all(density.hypotheses is None for density in local.densities):
        return Grouped(Density.empty(), np.full(count, -1))
    starts = association.parts.searchsorted(np.arange(len(local.densities)))
    beliefs = glmb.side_by_side(
        [
            replace(density, tracks=density.tracks._replace(labels=start + glmb.label_numbers(density)))
            for density, start in zip(local.densities, starts, strict=True)
        ]
    )
    clusters, speakers = glmb.factors_of_labels(beliefs), (association.weights > 0).nonzero()[0]
    anchors = np.empty(clusters.max(initial=-1) + 1, np.int64)
    anchors[clusters[speakers]] = speakers
    speakers = speakers[anchors[clusters[speakers]] != speakers]
    groups = linked(objects[speakers], objects[anchors[clusters[speakers]]], [2] * count, limit)
    groups = np.where(np.bincount(groups)[groups] > 1, groups, -1)

    involved = (association.weights > 0) & (groups[objects] >= 0)
    _, parts = numbered(np.where(involved, clusters * count + groups[objects], -1 - np.arange(len(objects))))
    hypotheses = sets.of(beliefs)
    beliefs = glmb.separated(
        glmb.weighed_by(beliefs, hypotheses, sets.homes(hypotheses, beliefs.size) >= 0), parts
    )
    return Grouped(glmb.marginalized(glmb.restricted(beliefs, involved[beliefs.tracks.labels])), groups)


def in_slots(groups: Ints) -> Ints:
    """The objects of each group in a row, filled up with -1. Bit k of a label set's code is column k."""
    objects = groups.argsort(kind="stable")[(groups < 0).sum() :]
    _, rows = numbered(groups[objects])
    slots = rank_in_group(rows)
    table = np.full((rows[-1] + 1, slots.max() + 1), -1)
    table[rows, slots] = objects
    return table


def look_up(
    beliefs: Density, association: TrackAssociation, objects: Ints, groups: Ints, codes: Ints
) -> tuple[Floats, Ints]:
    """For each label set, the mean log coupling, and each node's track or -1, (sets, slots, nodes).

    Where a node does not list the set, or has but one track for the label, its choice is the marginal track.
    That is numbered by its entry, on from the tracks of `beliefs`.
    """
    # A factor is a cluster, or an independent track, of one node. Each lies within one group.
    width, hypotheses = objects.shape[1], sets.of(beliefs)
    labels, factors = glmb.label_numbers(beliefs), glmb.factors_of_labels(beliefs)
    entries, count = beliefs.tracks.labels[sets.one_of_each(labels)], factors.max() + 1
    places = np.empty(len(association.tracks.labels), np.int64)
    places[objects[objects >= 0]] = (objects >= 0).ravel().nonzero()[0]
    homes, slots = np.divmod(places[association.objects[entries]], width)
    marginals = np.full((count, width), -1)
    marginals[factors, slots] = np.arange(len(entries))

    # A last row that matches nothing takes the sets that are not listed.
    listed = np.full((len(hypotheses.sizes) + 1, width), -1)
    listed[sets.holders(hypotheses), slots[labels[hypotheses.members]]] = hypotheses.members
    bits = 1 << np.arange(width)
    keys = np.append(hypotheses.clusters << width | (listed[:-1] >= 0) @ bits, count << width)
    order = keys.argsort()
    examples = sets.one_of_each(factors)
    label_sets, example = join(groups, homes[examples])
    factor = factors[examples[example]]
    asked = factor << width | codes[label_sets] & ((marginals >= 0) @ bits)[factor]
    rows = order[keys[order].searchsorted(asked)]
    found, present = keys[rows] == asked, asked[:, None] & bits > 0

    # A coupling is a set's weight over what it would weigh if the factor's labels were independent.
    odds = log_odds(association.existence[entries])
    independent = (present * odds[marginals[factor]]).sum(axis=1)
    independent -= group_sum(factors, np.logaddexp(0, odds), count)[factor]
    actual = np.where(
        found, np.append(hypotheses.log_weights, 0)[rows], np.minimum(independent, np.log(_UNLISTED))
    )
    exponents = -group_max(factors, -association.weights[entries], count)[factor]
    exponents[np.bincount(factors)[factor] == 1] = 0

    choices = np.full((len(codes), width, association.parts.max() + 1), -1)
    pairs, columns = present.nonzero()
    label = marginals[factor[pairs], columns]
    own = found[pairs] & (np.bincount(labels)[label] > 1)
    tracks = np.where(own, listed[rows[pairs], columns], beliefs.size + entries[label])
    choices[label_sets[pairs], columns, association.parts[entries[label]]] = tracks
    return group_sum(label_sets, exponents * (actual - independent), len(codes)), choices
