"""Averages of labeled multi-Bernoulli densities, track by track."""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import Floats, any_in_row, group_argmax, group_sum, numbered, safe_log
from dmot_ros.densities.algebra import kullback_leibler_average
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import intersect
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion.track_association import TrackAssociation
from dmot_ros.fusion.weights import LocalDensities

LEAST = 1
SUREST = 1
_PREFERENCE = 8.0
"""β, by which the surer of two priors is preferred: a tenth less variance makes it weigh about double."""
_ROUNDING = 1e-3
"""The share of a variance that the wire may change."""
_ELSEWHERE = 0.1
"""Means that differ by fewer standard deviations are not worth averaging."""
_SURER = 0.5
"""A summary complements another if it has less than this share of its variance along some axis."""
_CERTAIN = 1 - 1e-7
"""Single precision cannot tell a greater probability from one."""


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
    """r = Σ ωᵢ rᵢ and p = Σ ωᵢ rᵢ pᵢ / r, which keeps the average of the intensities."""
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
    """The Kullback-Leibler average of one-Gaussian summaries, the first of which are `own`'s.

    As in `geometric_average`, an object's log odds are Σ ωᵢ log(rᵢ / (1 - rᵢ)) + log η. But if no node
    detected it in the last step, the least rᵢ stands for all: that node has heard of the most misses.
    """
    mixture, log_overlap = average_summaries(own, association, in_every_mode)
    logits = mean_log_odds(association)
    missed = (association.tracks.undetected > 1)[association.objects] & (association.weights > 0) & bool(LEAST)
    np.minimum.at(logits, association.objects[missed], log_odds(association.existence[missed]))
    existence = _probability(logits + log_overlap)
    return Density(mixture, association.tracks._replace(existence=existence))


def average_summaries(
    own: Density, association: TrackAssociation, in_every_mode: Callable[[Mixture], Mixture]
) -> tuple[Mixture, Floats]:
    """Each object's mixture, with the moments of its summaries' covariance intersection, and log η.

    The node's own mixtures are moved and stretched as their summaries are. So they keep their shape, and
    priors that agree come back unchanged, which the power of a mixture would not manage.
    """
    means, covariances, log_overlap = _intersections(association)
    if own.mixture.plain:
        return in_every_mode(Mixture.of_gaussians(means, covariances)), log_overlap
    mine = association.weights[: own.size] > 0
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


def _intersections(association: TrackAssociation) -> tuple[Floats, Floats, Floats]:
    """The mean, covariance and log η of each object's covariance intersection.

    Any weights keep an intersection honest. Priors differ mostly by the scans that one lacks, and a plain
    average would thin those out at every step. So the surest summary of an object, by the geometric mean v of
    its variances, stands alone unless others complement it, or are as sure of another place. Those then have
    the weights ωᵢ vᵢ^-β, normalized.
    """
    objects, means, covariances = association.objects, association.means, association.covariances
    if not SUREST:
        return intersect(objects, association.weights, means, covariances, len(association.tracks.labels))
    variances = covariances.diagonal(axis1=1, axis2=2).copy()
    log_spreads = np.log(variances) @ np.full(means.shape[1], 1 / means.shape[1])
    fused = association.weights > 0
    # The node's own summary has not been rounded, and comes first among equals.
    merits = np.where(fused, -log_spreads - _ROUNDING * (association.parts > 0), -np.inf)
    surest = group_argmax(objects, merits, len(association.tracks.labels))
    mean, covariance = means.take(surest, 0), covariances.take(surest, 0)
    excess, leaders = log_spreads - log_spreads[surest][objects], surest[objects]
    surer = any_in_row(variances < _SURER * variances.take(leaders, 0))
    elsewhere = any_in_row((means - means.take(leaders, 0)) ** 2 > _ELSEWHERE**2 * variances)
    counting = fused & (surer | (elsewhere & (excess < _ROUNDING)))
    log_overlap = np.zeros(len(surest))
    if np.count_nonzero(counting):
        counting[leaders[counting]] = True
        rows = counting.nonzero()[0]
        disputed, groups = numbered(objects[rows])
        shares = association.weights[rows] * np.exp(-_PREFERENCE * excess[rows])
        shares /= np.bincount(groups, shares)[groups]
        mean[disputed], covariance[disputed], log_overlap[disputed] = intersect(
            groups, shares, means.take(rows, 0), covariances.take(rows, 0), len(disputed)
        )
    return mean, covariance, log_overlap


def _by_object(local: LocalDensities, association: TrackAssociation) -> list[Mixture]:
    return [
        density.mixture.owned_by(association.objects[association.parts == part][density.mixture.owners])
        for part, density in enumerate(local.densities)
    ]


def mean_log_odds(association: TrackAssociation) -> Floats:
    terms = association.weights * log_odds(association.existence)
    return group_sum(association.objects, terms, len(association.tracks.labels))


def log_odds(existence: Floats) -> Floats:
    return safe_log(existence) - np.log1p(-np.minimum(existence, _CERTAIN))


def _probability(logits: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logits))
