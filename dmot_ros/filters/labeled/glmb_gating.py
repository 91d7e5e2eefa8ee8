"""Clustering the tracks of a GLMB density that compete for detections, and so need a joint update."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum, join, no_ints, numbered
from dmot_ros.densities import glmb
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.clustering import bounded_components
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.densities.mixture import Mixture
from dmot_ros.filters.kalman import Update
from dmot_ros.filters.settings import FilterSettings

_MOST_BITS = 30
"""The cap on the exponent in 2 ** (number of labels), which prevents integer overflow."""


class Hits(NamedTuple):
    """The gated pairs of a track and a detection, called hits.

    Each sums the pairs of the track's components.
    """

    tracks: Ints
    detections: Ints
    ratios: Floats
    """The likelihood ratio η = ∫ P_D g(z | x) p(x) dx / κ(z) of each hit."""
    hit_of_pair: Ints
    """For each pair of the Update, the hit that it is part of."""
    share_of_pair: Floats
    """For each pair of the Update, its share of that hit's η."""

    @staticmethod
    def of(mixture: Mixture, update: Update, detection_count: int) -> "Hits":
        keys, hit_of_pair = numbered(mixture.owners[update.components] * detection_count + update.detections)
        tracks, detections = np.divmod(keys, max(detection_count, 1))
        pair_ratios = np.exp(mixture.log_weights[update.components]) * update.ratios + TINY
        ratios = group_sum(hit_of_pair, pair_ratios, len(keys))
        return Hits(tracks, detections, ratios, hit_of_pair, pair_ratios / ratios[hit_of_pair])


def joined_clusters(
    density: Density, hits: Hits, odds: Floats, probabilities: Floats, settings: FilterSettings
) -> Hypotheses:
    """Return the prior's hypotheses after joining the clusters and tracks that compete for a detection.

    Each hit has its `odds`, relative to its label taking no detection, and its marginal probability. The
    strongest competitors are joined first. Joining stops when `max_hypotheses` would not hold every subset of
    a cluster's labels, or every combination of its factors' hypotheses.
    """
    prior = sets.of(density)
    labels = glmb.label_numbers(density)
    factors = glmb.factor_of_tracks(density)
    one, other = _competitors(hits, labels, factors, odds, probabilities, settings.min_dependence)
    if not len(one):
        return prior
    bernoullis = (~glmb.clustered(density)).nonzero()[0]
    all_factors = sets.concatenate([prior, sets.singletons(bernoullis)])
    label_counts = np.bincount(factors[sets.representatives(labels)])
    label_set_counts = 2 ** np.minimum(label_counts, _MOST_BITS)
    sizes = np.maximum(np.bincount(all_factors.clusters), label_set_counts)
    clusters = bounded_components(one, other, sizes.tolist(), settings.max_hypotheses)
    several_labels = np.bincount(clusters, label_counts)[clusters] > 1
    return sets.product(all_factors, np.where(several_labels, clusters, -1))


def _competitors(
    hits: Hits, labels: Ints, factors: Ints, odds: Floats, probabilities: Floats, tolerance: float
) -> tuple[Ints, Ints]:
    """Return the pairs of factors that compete for one detection, the most dependent first.

    The two events exclude each other, so their covariance is minus the product of their probabilities.
    """
    if not len(odds):
        return no_ints(), no_ints()
    # Converged belief propagation is overconfident where tracks could swap detections, so the result of its
    # first iteration is taken into account as well.
    hit_labels = labels[hits.tracks]
    other_odds = np.bincount(hit_labels, odds)[hit_labels] - odds
    messages = odds / np.maximum(1 + other_odds, 1)
    first_round = messages / (1 + np.bincount(hits.detections, messages)[hits.detections])
    probabilities = np.maximum(first_round, probabilities)

    keys, key_of_hit = numbered(hits.detections * len(factors) + factors[hits.tracks])
    caused = np.bincount(key_of_hit, probabilities)
    detections, causes = np.divmod(keys[caused >= tolerance], len(factors))
    caused = caused[caused >= tolerance]

    one, other = join(detections, detections)
    dependence = caused[one] * caused[other]
    pairs = ((one < other) & (dependence >= tolerance)).nonzero()[0]
    pairs = pairs[(-dependence[pairs]).argsort(kind="stable")]
    return causes[one[pairs]], causes[other[pairs]]
