"""Averages of intensities, term by term, and of the cardinality distributions that go with them.

Nodes that correct one prior scale its terms by one factor at each place. The geometric mean of their
intensities is then the sum of the geometric means of their terms, so only like terms need be multiplied.
"""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import TINY, Floats, group_sum, safe_log
from dmot_ros.densities import cardinality
from dmot_ros.densities.density import Density
from dmot_ros.densities.mixture import Mixture
from dmot_ros.fusion import bernoulli
from dmot_ros.fusion.alignment import Alignment
from dmot_ros.fusion.consensus import Opinions


def geometric_average(
    opinions: Opinions, alignment: Alignment, reduce: Callable[[Mixture], Mixture], threshold: float
) -> Density:
    """v = Π vᵢ^ωᵢ, the Kullback-Leibler average of Poisson densities."""
    alignment = alignment._replace(existence=_as_probabilities(alignment.existence))
    return _as_intensity(bernoulli.geometric_average(opinions, alignment, reduce, threshold))


def follow_summaries(
    own: Density, alignment: Alignment, in_every_mode: Callable[[Mixture], Mixture]
) -> Density:
    """The same of one-Gaussian summaries, such that priors which agree come back unchanged."""
    own = Density(own.mixture, own.tracks._replace(existence=_as_probabilities(own.tracks.existence)))
    alignment = alignment._replace(existence=_as_probabilities(alignment.existence))
    return _as_intensity(bernoulli.follow_summaries(own, alignment, in_every_mode))


def fused_cardinality(
    opinions: Opinions, alignment: Alignment, fused: Floats, geometric: bool, most: int
) -> Floats:
    """ρ of the average of i.i.d. cluster densities, whose terms average to the weights `fused`.

    Each node counts the objects that it knows of. So first it is given the fused terms in which it has no
    say, which leaves their average as it is, and its ρ is brought to that total Nᵢ. Then η = Σ w / Π Nᵢ^ωᵢ.
    """
    says = alignment.weights > 0
    if not says.any():
        return np.ones(1)
    parts, count = alignment.parts[says], len(opinions.densities)
    excess = group_sum(parts, (alignment.existence - fused[alignment.objects])[says], count)
    speakers = np.bincount(parts).nonzero()[0]
    totals = np.maximum(fused.sum() + excess[speakers], 0)
    weights = opinions.weights[speakers] / opinions.weights[speakers].sum()
    rows = cardinality.stacked(
        [
            cardinality.resized(opinions.densities[speaker].cardinality, total, most)
            for speaker, total in zip(speakers.tolist(), totals.tolist(), strict=True)
        ]
    )
    if not geometric:
        return cardinality.trimmed(weights @ rows, most)
    log_overlap = float(safe_log(fused.sum()) - weights @ safe_log(totals))
    return cardinality.trimmed(cardinality.geometric_mean(rows, weights, min(log_overlap, 0)), most)


def _as_probabilities(weights: Floats) -> Floats:
    """The weights of Poisson terms average as the odds of Bernoulli tracks do: to η Π wᵢ^ωᵢ."""
    return weights / (1 + weights)


def _as_intensity(density: Density) -> Density:
    existence = density.tracks.existence
    return Density(density.mixture, density.tracks._replace(existence=existence / (1 - existence) + TINY))
