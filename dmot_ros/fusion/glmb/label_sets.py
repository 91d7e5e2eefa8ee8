"""Averages of Mδ-GLMB densities, label set by label set (thesis, chapter 6).

Both start from the average of the nodes' marginals, as the LMB takes it. That is already right for an object
that is independent of the others at every node. The others are grouped, and averaged again jointly.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, join, numbered, ranges, safe_log
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.algebra import kullback_leibler_average
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.bernoulli import log_odds, mean_log_odds
from dmot_ros.fusion.glmb.joint_beliefs import grouped, in_slots, look_up
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities


class Bounds(NamedTuple):
    """What keeps a geometric average small."""

    hypotheses: int
    """The most in a group."""
    tolerance: float
    """A track less likely than this is not fused on its own: its label's marginal stands in for it."""
    threshold: float
    """For pairs of components. Label sets under its square are dropped."""
    reduce: Callable[[Mixture], Mixture]


def geometric_average(
    local: LocalDensities,
    marginals: LocalDensities,
    association: TrackAssociation,
    marginal: Density,
    bounds: Bounds,
) -> Density:
    """The Kullback-Leibler average: p(I) = Π pᵢ(I)^ωᵢ / η(I) for each label, and w(I) ∝ Π wᵢ(I)^ωᵢ Π η(I).

    With partial views ω differs from label to label. So each wᵢ(I) is written as the weight that independent
    labels would give I, in which each label takes its own ω, times a coupling, which takes the least of them.
    """
    beliefs, groups = grouped(local, association, bounds.hypotheses)
    if not beliefs.size:
        return marginal
    objects = in_slots(groups)
    counts = 1 << (objects >= 0).sum(axis=1)
    clusters, codes = ranges(np.zeros_like(counts), counts)
    couplings, choices = look_up(beliefs, association, objects, clusters, codes)
    present = codes[:, None] & 1 << np.arange(objects.shape[1]) > 0
    owners, choices = objects[clusters][present], choices[present]
    hypotheses = Hypotheses(couplings, clusters, present.sum(axis=1), owners)
    joint, odds = marginal, log_odds(marginal.tracks.existence)

    # So far every label set has the marginal tracks. Those that weigh enough for it to matter get their own.
    versions = _versions(owners, np.where(choices < beliefs.size, choices, -1))
    examples = sets.one_of_each(versions)
    masses = sets.masses(_weighed(hypotheses, odds)._replace(members=versions), len(examples))
    special = (masses >= bounds.tolerance) & ((choices >= 0) & (choices < beliefs.size))[examples].any(axis=1)
    if special.any():
        examples = examples[special]
        mixture, log_overlap = _fused(beliefs, marginals, association, choices[examples], bounds)
        odds = np.concatenate(
            (odds, mean_log_odds(association)[owners[examples]] + np.minimum(log_overlap, 0))
        )
        joint = marginal.extended(Density(mixture, marginal.tracks.take(owners[examples])))
        members = np.where(special[versions], marginal.size + special.cumsum()[versions] - 1, owners)
        hypotheses = hypotheses._replace(members=members)
    hypotheses = _weighed(hypotheses, odds)
    kept = sets.heaviest(hypotheses.log_weights, clusters, bounds.hypotheses, bounds.threshold**2)
    bound = np.concatenate((groups >= 0, np.ones(joint.size - marginal.size, bool)))
    return glmb.weighed_by(joint, sets.take(hypotheses, kept), bound)


def _versions(owners: Ints, choices: Ints) -> Ints:
    """A number for each distinct pair of an owner and a row of `choices`."""
    _, versions = numbered(owners)
    for column in choices.T + 1:
        _, versions = numbered(versions * (column.max() + 1) + column)
    return versions


def _weighed(couplings: Hypotheses, odds: Floats) -> Hypotheses:
    """Each label set's coupling times the odds of its tracks, which are given as logarithms."""
    gains = group_sum(sets.holders(couplings), odds[couplings.members], len(couplings.sizes))
    return sets.normalized(couplings._replace(log_weights=couplings.log_weights + gains))


def arithmetic_average(
    local: LocalDensities, association: TrackAssociation, marginal: Density, limit: int
) -> Density:
    """Σ ωᵢ πᵢ for each group, as a δ-GLMB whose history is the node. It is the caller's to marginalize.

    A node with no say in one of a group's objects goes along with the average of those that have.
    """
    beliefs, groups = grouped(local, association, limit)
    if not beliefs.size:
        return marginal
    nodes, entries = len(local.densities), beliefs.tracks.labels
    objects, parts = association.objects[entries], association.parts[entries]
    voices = groups[objects] * nodes + parts  # One for each node that has a say in a group.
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
    of_clusters = voices[homes >= 0][sets.one_of_each(homes[homes >= 0])]
    joint = sets.product(
        factors, np.concatenate((of_clusters, voices[homes < 0], groups[borrowed] * nodes + borrowers))
    )
    clusters, parts = np.divmod(joint.clusters, nodes)
    joint = joint._replace(log_weights=joint.log_weights + safe_log(local.weights[parts]), clusters=clusters)
    return glmb.weighed_by(pool, joint, np.concatenate((np.ones(beliefs.size, bool), groups >= 0)))


def _fused(
    beliefs: Density, marginals: LocalDensities, association: TrackAssociation, choices: Ints, bounds: Bounds
) -> tuple[Mixture, Floats]:
    """The Kullback-Leibler average of each row of `choices`, and log η."""
    pool = glmb.side_by_side([beliefs, *marginals.densities]).mixture
    mixtures = []
    for column in choices.T:
        owners, components = join(column, pool.owners)
        mixtures.append(pool.take(components).owned_by(owners))
    weights = np.concatenate((association.weights[beliefs.tracks.labels], association.weights, (0,)))
    return kullback_leibler_average(mixtures, weights[choices].T, bounds.reduce, bounds.threshold)


def _either(tracks: Ints, existence: Floats) -> Hypotheses:
    """A cluster for each Bernoulli track, with a hypothesis without it and one with it."""
    log_weights = safe_log(np.stack((1 - existence, existence), axis=1).ravel())
    return Hypotheses(log_weights, np.arange(len(tracks)).repeat(2), np.tile((0, 1), len(tracks)), tracks)
