"""Averages of Mδ-GLMB densities, label set by label set (thesis, chapter 6).

Both start from the average of the nodes' marginals, as the LMB takes it. That is already right for an object
that is independent of the others at every node. The others are grouped, and averaged again jointly.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_max, group_sum, join, ranges, rank_in_group, safe_log
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.algebra import kullback_leibler_average
from dmot_ros.densities.clustering import linked
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.alignment import Alignment
from dmot_ros.fusion.bernoulli import log_odds
from dmot_ros.fusion.consensus import Opinions

_UNLISTED = 1e-7
"""The most that a label set weighs at a node that has pruned it. With zero, pruning would be a veto."""


class Bounds(NamedTuple):
    """What keeps a geometric average small."""

    hypotheses: int
    """The most in a group."""
    tolerance: float
    """A track less likely than this is not fused on its own: its label's marginal stands in for it."""
    threshold: float
    """For pairs of components. Label sets under its square are dropped."""
    reduce: Callable[[Mixture], Mixture]


class _Grouped(NamedTuple):
    """What the nodes that have a say believe of the objects in groups."""

    beliefs: Density
    """Those of all nodes side by side, with the alignment's entries for labels."""
    groups: Ints
    """For each object, its group, or -1."""


def geometric_average(
    opinions: Opinions, marginals: Opinions, alignment: Alignment, marginal: Density, bounds: Bounds
) -> Density:
    """The Kullback-Leibler average: p(I) = Π pᵢ(I)^ωᵢ / η(I) for each label, and w(I) ∝ Π wᵢ(I)^ωᵢ Π η(I).

    With partial views ω differs from label to label. So each wᵢ(I) is written as the weight that independent
    labels would give I, in which each label takes its own ω, times a coupling, which takes the least of them.
    """
    beliefs, groups = _grouped(opinions, alignment, bounds.hypotheses)
    if not beliefs.size:
        return marginal
    objects = _in_slots(groups)
    counts = 1 << (objects >= 0).sum(axis=1)
    clusters, codes = ranges(np.zeros_like(counts), counts)
    couplings, choices = _look_up(beliefs, alignment, objects, clusters, codes)
    present = codes[:, None] & 1 << np.arange(objects.shape[1]) > 0
    owners, choices = objects[clusters][present], choices[present]
    hypotheses = Hypotheses(couplings, clusters, present.sum(axis=1), owners)
    joint, odds = marginal, log_odds(marginal.tracks.existence)

    # So far every label set has the marginal tracks. Those that weigh enough for it to matter get their own.
    _, versions = sets.numbered(owners)
    for column in choices.T:
        _, versions = sets.numbered(
            versions * (beliefs.size + 1) + np.where(column < beliefs.size, column + 1, 0)
        )
    examples = np.unique(versions, return_index=True)[1]
    masses = sets.masses(_weighed(hypotheses, odds)._replace(members=versions), len(examples))
    special = (masses >= bounds.tolerance) & ((choices >= 0) & (choices < beliefs.size))[examples].any(axis=1)
    if special.any():
        examples = examples[special]
        mixture, log_overlap = _fused(beliefs, marginals, alignment, choices[examples], bounds)
        mean_odds = group_sum(
            alignment.objects, alignment.weights * log_odds(alignment.existence), len(groups)
        )
        odds = np.concatenate((odds, mean_odds[owners[examples]] + np.minimum(log_overlap, 0)))
        joint = marginal.extended(Density(mixture, marginal.tracks.take(owners[examples])))
        members = np.where(special[versions], marginal.size + special.cumsum()[versions] - 1, owners)
        hypotheses = hypotheses._replace(members=members)
    hypotheses = _weighed(hypotheses, odds)
    kept = sets.heaviest(hypotheses.log_weights, clusters, bounds.hypotheses, bounds.threshold**2)
    bound = np.concatenate((groups >= 0, np.ones(joint.size - marginal.size, bool)))
    return glmb.weighed_by(joint, sets.take(hypotheses, kept), bound)


def _weighed(couplings: Hypotheses, odds: Floats) -> Hypotheses:
    """Each label set's coupling times the odds of its tracks, which are given as logarithms."""
    gains = group_sum(sets.holders(couplings), odds[couplings.members], len(couplings.sizes))
    return sets.normalized(couplings._replace(log_weights=couplings.log_weights + gains))


def arithmetic_average(opinions: Opinions, alignment: Alignment, marginal: Density, limit: int) -> Density:
    """Σ ωᵢ πᵢ for each group, as a δ-GLMB whose history is the node. It is the caller's to marginalize.

    A node with no say in one of a group's objects goes along with the average of those that have.
    """
    beliefs, groups = _grouped(opinions, alignment, limit)
    if not beliefs.size:
        return marginal
    nodes, entries = len(opinions.densities), beliefs.tracks.labels
    objects, parts = alignment.objects[entries], alignment.parts[entries]
    voices = groups[objects] * nodes + parts
    silent = np.zeros((len(groups), nodes), bool)
    silent[groups[objects], parts] = True
    silent = silent[groups] & (groups >= 0)[:, None]
    silent[objects, parts] = False
    borrowed, borrowers = silent.nonzero()

    tracks = marginal.tracks.take(objects)._replace(existence=beliefs.tracks.existence)
    pool = replace(beliefs, tracks=tracks).extended(marginal)
    homes = sets.homes(sets.of(beliefs), beliefs.size)
    single = np.concatenate(((homes < 0).nonzero()[0], beliefs.size + borrowed))
    factors = sets.concatenate([sets.of(beliefs), _either(single, pool.tracks.existence[single])])
    of_clusters = np.empty(homes.max() + 1, np.int64)
    of_clusters[homes[homes >= 0]] = voices[homes >= 0]
    joint = sets.product(
        factors, np.concatenate((of_clusters, voices[homes < 0], groups[borrowed] * nodes + borrowers))
    )
    clusters, parts = np.divmod(joint.clusters, nodes)
    joint = joint._replace(
        log_weights=joint.log_weights + safe_log(opinions.weights[parts]), clusters=clusters
    )

    return glmb.weighed_by(pool, joint, np.concatenate((np.ones(beliefs.size, bool), groups >= 0)))


def _grouped(opinions: Opinions, alignment: Alignment, limit: int) -> _Grouped:
    """Objects that share a cluster at some node share a group, if `limit` has room for all its label sets."""
    count, objects = len(alignment.tracks.labels), alignment.objects
    if all(density.hypotheses is None for density in opinions.densities):
        return _Grouped(Density.empty(), np.full(count, -1))
    starts = alignment.parts.searchsorted(np.arange(len(opinions.densities)))
    beliefs = glmb.side_by_side(
        [
            replace(density, tracks=density.tracks._replace(labels=start + glmb.label_numbers(density)))
            for density, start in zip(opinions.densities, starts, strict=True)
        ]
    )
    clusters, speakers = glmb.clusters_of_labels(beliefs), (alignment.weights > 0).nonzero()[0]
    anchors = np.empty(clusters.max(initial=-1) + 1, np.int64)
    anchors[clusters[speakers]] = speakers
    speakers = speakers[anchors[clusters[speakers]] != speakers]
    groups = linked(objects[speakers], objects[anchors[clusters[speakers]]], [2] * count, limit)
    groups = np.where(np.bincount(groups)[groups] > 1, groups, -1)

    involved = (alignment.weights > 0) & (groups[objects] >= 0)
    _, parts = sets.numbered(
        np.where(involved, clusters * count + groups[objects], -1 - np.arange(len(objects)))
    )
    hypotheses = sets.of(beliefs)
    beliefs = glmb.separated(
        glmb.weighed_by(beliefs, hypotheses, sets.homes(hypotheses, beliefs.size) >= 0), parts
    )
    return _Grouped(glmb.marginalized(glmb.restricted(beliefs, involved[beliefs.tracks.labels])), groups)


def _in_slots(groups: Ints) -> Ints:
    """The objects of each group in a row, filled up with -1. Bit k of a label set's code is column k."""
    objects = groups.argsort(kind="stable")[(groups < 0).sum() :]
    _, rows = sets.numbered(groups[objects])
    slots = rank_in_group(rows)
    table = np.full((rows[-1] + 1, slots.max() + 1), -1)
    table[rows, slots] = objects
    return table


def _look_up(
    beliefs: Density, alignment: Alignment, objects: Ints, groups: Ints, codes: Ints
) -> tuple[Floats, Ints]:
    """For each label set, the mean log coupling, and each node's track or -1, (sets, slots, nodes).

    Where a node does not list the set, or has but one track for the label, its choice is the marginal track.
    That is numbered by its entry, on from the tracks of `beliefs`.
    """
    width, hypotheses = objects.shape[1], sets.of(beliefs)
    labels, factors = glmb.label_numbers(beliefs), glmb.clusters_of_labels(beliefs)
    entries, count = np.empty(len(factors), np.int64), factors.max() + 1
    entries[labels] = beliefs.tracks.labels
    places = np.empty(len(alignment.tracks.labels), np.int64)
    places[objects[objects >= 0]] = (objects >= 0).ravel().nonzero()[0]
    homes, slots = np.divmod(places[alignment.objects[entries]], width)
    marginals = np.full((count, width), -1)
    marginals[factors, slots] = np.arange(len(entries))

    # A last row that matches nothing takes the sets that are not listed.
    listed = np.full((len(hypotheses.sizes) + 1, width), -1)
    listed[sets.holders(hypotheses), slots[labels[hypotheses.members]]] = hypotheses.members
    bits = 1 << np.arange(width)
    keys = np.append(hypotheses.clusters << width | (listed[:-1] >= 0) @ bits, count << width)
    order = keys.argsort()
    examples = np.unique(factors, return_index=True)[1]
    label_sets, example = join(groups, homes[examples])
    factor = factors[examples[example]]
    asked = factor << width | codes[label_sets] & ((marginals >= 0) @ bits)[factor]
    rows = order[keys[order].searchsorted(asked)]
    found, present = keys[rows] == asked, asked[:, None] & bits > 0

    odds = log_odds(alignment.existence[entries])
    independent = (present * odds[marginals[factor]]).sum(axis=1)
    independent -= group_sum(factors, np.logaddexp(0, odds), count)[factor]
    actual = np.where(
        found, np.append(hypotheses.log_weights, 0)[rows], np.minimum(independent, np.log(_UNLISTED))
    )
    exponents = -group_max(factors, -alignment.weights[entries], count)[factor]
    exponents[np.bincount(factors)[factor] == 1] = 0

    choices = np.full((len(codes), width, alignment.parts.max() + 1), -1)
    pairs, columns = present.nonzero()
    label = marginals[factor[pairs], columns]
    own = found[pairs] & (np.bincount(labels)[label] > 1)
    tracks = np.where(own, listed[rows[pairs], columns], beliefs.size + entries[label])
    choices[label_sets[pairs], columns, alignment.parts[entries[label]]] = tracks
    return group_sum(label_sets, exponents * (actual - independent), len(codes)), choices


def _fused(
    beliefs: Density, marginals: Opinions, alignment: Alignment, choices: Ints, bounds: Bounds
) -> tuple[Mixture, Floats]:
    """The Kullback-Leibler average of each row of `choices`, and log η."""
    pool = glmb.side_by_side([beliefs, *marginals.densities]).mixture
    mixtures = []
    for column in choices.T:
        owners, components = join(column, pool.owners)
        mixtures.append(pool.take(components).owned_by(owners))
    weights = np.concatenate((alignment.weights[beliefs.tracks.labels], alignment.weights, (0,)))
    return kullback_leibler_average(mixtures, weights[choices].T, bounds.reduce, bounds.threshold)


def _either(tracks: Ints, existence: Floats) -> Hypotheses:
    """A cluster for each Bernoulli track, with a hypothesis without it and one with it."""
    log_weights = safe_log(np.stack((1 - existence, existence), axis=1).ravel())
    return Hypotheses(log_weights, np.arange(len(tracks)).repeat(2), np.tile((0, 1), len(tracks)), tracks)
