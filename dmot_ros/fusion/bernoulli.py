"""Averages of labeled multi-Bernoulli densities, track by track."""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import Floats, group_sum, safe_log
from dmot_ros.densities.algebra import kullback_leibler_average
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import intersect
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities

_CERTAIN = 1 - 1e-7
"""The cap on an existence probability. Single precision cannot distinguish a greater one from 1."""


def geometric_average(
    local: LocalDensities,
    association: TrackAssociation,
    reduce: Callable[[Mixture], Mixture],
    threshold: float,
) -> Density:
    """The Kullback-Leibler average, which makes the consensus LMB (thesis, chapter 6).

    p = Π pᵢ^ωᵢ / η, and r = η Π rᵢ^ωᵢ / (Π (1 - rᵢ)^ωᵢ + η Π rᵢ^ωᵢ).
    """
    weights = np.zeros((len(local.densities), len(association.tracks.labels)))
    weights[association.parts, association.objects] = association.weights
    mixture, log_overlap = kullback_leibler_average(
        _by_object(local, association), weights, reduce, threshold
    )
    # η cannot exceed one, but the approximate power of overlapping components can make it.
    existence = _probability(mean_log_odds(association) + np.minimum(log_overlap, 0))
    return Density(mixture, association.tracks._replace(existence=existence))


def arithmetic_average(local: LocalDensities, association: TrackAssociation) -> Density:
    """Return the arithmetic average r = Σ ωᵢ rᵢ, p = Σ ωᵢ rᵢ pᵢ / r, which preserves the mean intensity."""
    parts = []
    for part, density in enumerate(local.densities):
        entries = (association.parts == part).nonzero()[0][density.mixture.owners]
        shares = association.weights[entries]
        log_weights = density.mixture.log_weights + safe_log(shares * association.existence[entries])
        parts.append(
            density.mixture.weighted(log_weights).owned_by(association.objects[entries]).take(shares > 0)
        )
    mixture, _ = Mixture.concatenate(parts).normalized(len(association.tracks.labels))
    return Density(mixture, association.tracks)


def follow_summaries(
    own: Density, association: TrackAssociation, in_every_mode: Callable[[Mixture], Mixture]
) -> Density:
    """Return the Kullback-Leibler average of single-Gaussian summaries. The first summaries are `own`'s.

    As in `geometric_average`, an object's log odds are Σ ωᵢ log(rᵢ / (1 - rᵢ)) + log η.
    """
    mixture, log_overlap = average_summaries(own, association, in_every_mode)
    existence = _probability(mean_log_odds(association) + log_overlap)
    return Density(mixture, association.tracks._replace(existence=existence))


def average_summaries(
    own: Density, association: TrackAssociation, in_every_mode: Callable[[Mixture], Mixture]
) -> tuple[Mixture, Floats]:
    """Return each object's mixture, with the moments of its summaries' covariance intersection, and log η.

    The node's own mixtures are shifted and scaled to those moments. They therefore keep their shape, and
    priors that agree are returned unchanged, which the approximate power of a mixture would not achieve.
    """
    fused = association.weights > 0
    means, covariances, log_overlap = intersect(
        association.objects[fused],
        association.weights[fused],
        association.means[fused],
        association.covariances[fused],
        len(association.tracks.labels),
    )
    if own.mixture.plain:
        return in_every_mode(Mixture.of_gaussians(means, covariances)), log_overlap
    mine = fused[: own.size]
    mixture = own.mixture.take(mine[own.mixture.owners])
    objects = association.objects[mixture.owners]
    if own.mixture.size == own.size:
        mixture = Mixture(mixture.log_weights, means[objects], covariances[objects], objects, mixture.modes)
    else:
        own_objects = association.objects[: own.size]
        before = association.means[: own.size], association.covariances[: own.size]
        mixture = mixture.carried(before, (means[own_objects], covariances[own_objects])).owned_by(objects)
    adopted = np.bincount(objects, minlength=len(means)) == 0
    others = in_every_mode(Mixture.of_gaussians(means, covariances).take(adopted))
    return Mixture.concatenate([mixture, others]), log_overlap


def _by_object(local: LocalDensities, association: TrackAssociation) -> list[Mixture]:
    return [
        density.mixture.owned_by(association.objects[association.parts == part][density.mixture.owners])
        for part, density in enumerate(local.densities)
    ]


def mean_log_odds(association: TrackAssociation) -> Floats:
    """Return each object's weighted mean of its entries' log odds of existence, Σ ωᵢ log(rᵢ / (1 - rᵢ))."""
    terms = association.weights * log_odds(association.existence)
    return group_sum(association.objects, terms, len(association.tracks.labels))


def log_odds(existence: Floats) -> Floats:
    return safe_log(existence) - np.log1p(-np.minimum(existence, _CERTAIN))


def _probability(logits: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logits))
