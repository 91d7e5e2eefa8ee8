"""The Kullback-Leibler average of Mδ-GLMB densities, label set by label set (thesis, chapter 6).

    p(x, ℓ; I) = Π pᵢ(x, ℓ; I)^ωᵢ / η(ℓ; I)        w(I) ∝ Π wᵢ(I)^ωᵢ Π η(ℓ; I)

With partial views the fusion weights ω differ from label to label. So each wᵢ(I) is written as the weight
that independent labels would give I, times a coupling (see label_sets.py). The first part is averaged label
by label, as in the LMB:

    w(I) ∝ Π cᵢ(I)^ωᵢ Π o(ℓ; I)        o(ℓ; I) = η(ℓ; I) Π (rᵢ / (1 - rᵢ))^ωᵢ

With equal weights for all labels the two forms are the same.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, join, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.algebra import kullback_leibler_average
from dmot_ros.densities.density import Density
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.bernoulli import log_odds, mean_log_odds
from dmot_ros.fusion.glmb.groups import find_groups
from dmot_ros.fusion.glmb.label_sets import enumerate_label_sets
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities


class Truncation(NamedTuple):
    """The limits that keep a geometric average small."""

    max_hypotheses: int
    """The largest number of hypotheses in a group."""
    tolerance: float
    """A track less likely than this is not fused separately. Its label's marginal is used instead."""
    threshold: float
    """The pruning threshold for pairs of components. Label sets lighter than its square are dropped."""
    reduce: Callable[[Mixture], Mixture]


def geometric_average(
    local: LocalDensities,
    marginals: LocalDensities,
    association: TrackAssociation,
    lmb_average: Density,
    truncation: Truncation,
) -> Density:
    """The average of the `local` densities, given their LMB `marginals` and the average of those."""
    groups = find_groups(local, association, truncation.max_hypotheses)
    if groups is None:
        return lmb_average
    couplings, node_tracks = enumerate_label_sets(groups, association, len(local.densities))
    objects = couplings.members

    # To begin with, every label set has the marginal tracks.
    tracks = lmb_average
    track_log_odds = log_odds(lmb_average.tracks.existence)
    hypotheses = sets.reweighted(couplings, track_log_odds)

    # A combination of the nodes' specific tracks is then fused on its own, if it weighs enough to matter.
    combinations = _distinct_rows(np.column_stack((objects, node_tracks)))
    examples = sets.representatives(combinations)
    weights = sets.track_weights(hypotheses._replace(members=combinations), len(examples))
    worth_fusing = (weights >= truncation.tolerance) & (node_tracks[examples] >= 0).any(axis=1)
    if worth_fusing.any():
        fused = examples[worth_fusing]
        mixture, log_overlap = _average_tracks(
            objects[fused], node_tracks[fused], groups.densities, marginals, association, truncation
        )
        # η cannot exceed one, but the approximate power of overlapping components can make it.
        fused_log_odds = mean_log_odds(association)[objects[fused]] + np.minimum(log_overlap, 0)
        tracks = lmb_average.extended(Density(mixture, lmb_average.tracks.take(objects[fused])))
        track_of_combination = lmb_average.size + worth_fusing.cumsum() - 1
        members = np.where(worth_fusing[combinations], track_of_combination[combinations], objects)
        track_log_odds = np.concatenate((track_log_odds, fused_log_odds))
        hypotheses = sets.reweighted(couplings._replace(members=members), track_log_odds)

    limit, threshold = truncation.max_hypotheses, truncation.threshold**2
    kept = sets.heaviest(hypotheses.log_weights, hypotheses.clusters, limit, threshold)
    dependent = np.ones(tracks.size, bool)
    dependent[: lmb_average.size] = groups.of_objects >= 0
    return glmb.in_delta_form(tracks, sets.take(hypotheses, kept), dependent)


def _distinct_rows(table: Ints) -> Ints:
    """For each row, its number among the distinct rows. The entries are -1 or more."""
    numbers = np.zeros(len(table), np.int64)
    for column in table.T + 1:
        _, numbers = numbered(numbers * (column.max() + 1) + column)
    return numbers


def _average_tracks(
    objects: Ints,
    node_tracks: Ints,
    specific: Density,
    marginals: LocalDensities,
    association: TrackAssociation,
    truncation: Truncation,
) -> tuple[Mixture, Floats]:
    """Return p(x, ℓ; I) and log η(ℓ; I) for each row of `node_tracks`, which index `specific` or are -1."""
    # The specific tracks, and after them the marginal track of each entry of the association.
    pool = glmb.product([specific, *marginals.densities]).mixture
    pool_weights = np.concatenate((association.weights[specific.tracks.labels], association.weights))
    entries = (association.weights > 0).nonzero()[0]
    marginal_tracks = np.full((len(association.tracks.labels), node_tracks.shape[1]), -1)
    marginal_tracks[association.objects[entries], association.parts[entries]] = specific.size + entries
    tracks = np.where(node_tracks >= 0, node_tracks, marginal_tracks[objects])

    mixtures = []
    for tracks_of_node in tracks.T:
        rows, components = join(tracks_of_node, pool.owners)
        mixtures.append(pool.take(components).owned_by(rows))
    weights = np.where(tracks >= 0, pool_weights[tracks], 0)
    return kullback_leibler_average(mixtures, weights.T, truncation.reduce, truncation.threshold)
