"""Which tracks of a GLMB density compete for a scan's detections, and so must be updated jointly."""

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
"""Keeps 2 to the power of a number of labels within an integer."""


class Hits(NamedTuple):
    """The pairs of a track and a detection in its gate. An Update has such a pair for each component."""

    tracks: Ints
    detections: Ints
    ratios: Floats
    """η = ∫ P_D g(z | x) p(x) dx / κ(z)."""
    hit_of_pair: Ints
    """For each pair of the Update, the hit that it is part of."""
    share_of_pair: Floats
    """And its share of that hit's η."""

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
    """The prior's hypotheses, with those clusters and Bernoulli tracks joined that compete for a detection.

    Each hit has its `odds` against its label's taking no detection, and its marginal probability. The closest
    competitors are joined first, for as long as the hypothesis cap has room for every set of a cluster's
    labels, and for every combination of its factors' hypotheses.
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
    """Pairs of factors that may each have caused one detection, the most dependent first.

    Since not both can have, the covariance of the two events is minus the product of their probabilities.
    """
    if not len(odds):
        return no_ints(), no_ints()
    # Belief propagation ends up too sure where tracks could swap detections, so its first round counts too.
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
