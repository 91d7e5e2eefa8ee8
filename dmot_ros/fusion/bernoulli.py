"""Averages of labeled multi-Bernoulli densities, track by track."""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import Floats, group_sum, safe_log
from dmot_ros.densities.algebra import kullback_leibler_average
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import intersect
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.alignment import Alignment
from dmot_ros.fusion.consensus import Opinions

_CERTAIN = 1 - 1e-7
"""Single precision cannot tell a greater probability from one."""


def geometric_average(
    opinions: Opinions, alignment: Alignment, reduce: Callable[[Mixture], Mixture], threshold: float
) -> Density:
    """The Kullback-Leibler average, which makes the consensus LMB (thesis, chapter 6).

    p = Π pᵢ^ωᵢ / η, and r = η Π rᵢ^ωᵢ / (Π (1 - rᵢ)^ωᵢ + η Π rᵢ^ωᵢ).
    """
    weights = np.zeros((len(opinions.densities), len(alignment.tracks.labels)))
    weights[alignment.parts, alignment.objects] = alignment.weights
    mixture, log_overlap = kullback_leibler_average(
        _by_object(opinions, alignment), weights, reduce, threshold
    )
    # η cannot exceed one, but the approximate power of overlapping components can make it.
    existence = _probability(mean_log_odds(alignment) + np.minimum(log_overlap, 0))
    return Density(mixture, alignment.tracks._replace(existence=existence))


def arithmetic_average(opinions: Opinions, alignment: Alignment) -> Density:
    """r = Σ ωᵢ rᵢ and p = Σ ωᵢ rᵢ pᵢ / r, which keeps the average of the intensities."""
    parts = []
    for part, density in enumerate(opinions.densities):
        entries = (alignment.parts == part).nonzero()[0][density.mixture.owners]
        shares = alignment.weights[entries]
        log_weights = density.mixture.log_weights + safe_log(shares * alignment.existence[entries])
        parts.append(
            density.mixture.weighted(log_weights).owned_by(alignment.objects[entries]).take(shares > 0)
        )
    mixture, _ = Mixture.concatenate(parts).normalized(len(alignment.tracks.labels))
    return Density(mixture, alignment.tracks)


def follow_summaries(
    own: Density, alignment: Alignment, in_every_mode: Callable[[Mixture], Mixture]
) -> Density:
    """The Kullback-Leibler average of one-Gaussian summaries, the first of which are `own`'s.

    The node's own mixtures are moved and stretched as their summaries are. So they keep their shape, and
    priors that agree come back unchanged, which the power of a mixture would not manage.
    """
    count, objects = len(alignment.tracks.labels), alignment.objects
    says = alignment.weights > 0
    means, covariances, log_overlap = intersect(
        objects[says], alignment.weights[says], alignment.means[says], alignment.covariances[says], count
    )
    logits = mean_log_odds(alignment) + log_overlap

    mine = says[: own.size]
    own, kept = own.keep(mine), objects[: own.size][mine]
    entries = mine.nonzero()[0]
    # Changes are taken relative to the summary as it was sent, so that its rounding does not enter.
    logits[kept] += log_odds(own.tracks.existence) - log_odds(alignment.existence[entries])
    summaries = alignment.means[entries], alignment.covariances[entries]
    moved = own.mixture.carried(summaries, (means[kept], covariances[kept])).owned_by(
        kept[own.mixture.owners]
    )
    adopted = np.ones(count, bool)
    adopted[kept] = False
    others = in_every_mode(Mixture.of_gaussians(means, covariances).take(adopted))
    tracks = alignment.tracks._replace(existence=_probability(logits))
    return Density(Mixture.concatenate([moved, others]), tracks)


def _by_object(opinions: Opinions, alignment: Alignment) -> list[Mixture]:
    return [
        density.mixture.owned_by(alignment.objects[alignment.parts == part][density.mixture.owners])
        for part, density in enumerate(opinions.densities)
    ]


def mean_log_odds(alignment: Alignment) -> Floats:
    terms = alignment.weights * log_odds(alignment.existence)
    return group_sum(alignment.objects, terms, len(alignment.tracks.labels))


def log_odds(existence: Floats) -> Floats:
    return safe_log(existence) - np.log1p(-np.minimum(existence, _CERTAIN))


def _probability(logits: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logits))
