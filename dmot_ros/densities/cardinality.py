"""Cardinality distributions: the probability ρ(n) that there are n objects, for n = 0, 1, 2, ..."""

import math
from collections.abc import Sequence

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import TINY, Floats, safe_log

_NEGLIGIBLE = 1e-12
"""A distribution is truncated where its tail falls below this fraction of its peak."""
_TRUNCATED_TAIL = 1e-6
"""A distribution whose last entry is below this fraction of its peak is taken to have been truncated."""
_LOG_FACTORIALS = np.append(0.0, np.log(np.arange(1, limits.CARDINALITY + 1)).cumsum())
"""The table of log n! for every cardinality that is allowed."""


def expected(cardinality: Floats) -> float:
    """Return the expected number of objects."""
    return float(cardinality @ np.arange(len(cardinality)))


def of_bernoullis(existence: Floats) -> Floats:
    """Return the cardinality distribution of independent objects with these existence probabilities."""
    cardinality: Floats = np.ones(1)
    for probability in existence:
        cardinality = np.convolve(cardinality, (1 - probability, probability))
    return cardinality


def trimmed(weights: Floats, most: int) -> Floats:
    """Normalize the weights to a distribution over at most `most` objects, and drop its negligible tail."""
    weights = weights[: most + 1]
    if not weights.any():
        return np.append(np.zeros(most), 1.0)
    weights = weights[: (weights > _NEGLIGIBLE * weights.max()).nonzero()[0][-1] + 1]
    cardinality: Floats = weights / weights.sum()
    return cardinality


def thinned(cardinality: Floats, probability: float) -> Floats:
    """Return the distribution if each object survives with probability p: Σₙ C(n, k) pᵏ (1 - p)ⁿ⁻ᵏ ρ(n)."""
    counts = np.arange(len(cardinality))
    log_stays = counts * safe_log(probability) - _LOG_FACTORIALS[counts]
    left: Floats = np.exp(log_stays + _log_splits(safe_log(cardinality), 1 - probability)).sum(axis=0)
    return left


def with_poisson(cardinality: Floats, mean: float, most: int) -> Floats:
    """Return the distribution after a Poisson number of objects with this mean has been added."""
    counts = np.arange(min(int(mean + 8 * math.sqrt(mean)) + 12, most) + 1)
    added = _normalized(counts * safe_log(mean) - _LOG_FACTORIALS[counts])
    return trimmed(np.convolve(cardinality, added), most)


def with_independent(cardinality: Floats, weights: Floats, most: int) -> Floats:
    """Return the distribution after independent groups with these expected counts have been added.

    A group adds the whole part of its weight for certain, and its fractional part as a Bernoulli.
    """
    fractions, wholes = np.modf(weights)
    for fraction in fractions.tolist():
        cardinality = np.convolve(cardinality[: most + 1], (1 - fraction, fraction))
    return trimmed(np.append(np.zeros(min(int(wholes.sum()), most)), cardinality), most)


def resized(cardinality: Floats, mean: float, most: int) -> Floats:
    """Return the distribution adjusted to a new mean, by thinning it or by adding a Poisson count."""
    cardinality = trimmed(cardinality, most) if len(cardinality) else np.ones(1)
    present = expected(cardinality)
    if math.isclose(mean, present, rel_tol=1e-6):  # Messages carry only single precision.
        return cardinality
    if mean < present:
        return trimmed(thinned(cardinality, mean / present), most)
    return with_poisson(cardinality, mean - present, most)


def continued(cardinality: Floats, extra: int, most: int) -> Floats:
    """Extend a truncated distribution by `extra` entries, which decay as a Poisson tail does."""
    last = len(cardinality) - 1
    if extra <= 0 or last == 0 or cardinality[last] > _TRUNCATED_TAIL * cardinality.max():
        return cardinality
    rate = min(cardinality[last] / max(cardinality[last - 1], TINY), 1) * last
    falls = rate / np.arange(last + 1, min(last + extra, most) + 1)
    return np.append(cardinality, cardinality[last] * falls.cumprod())


def stacked(cardinalities: Sequence[Floats]) -> Floats:
    """Stack distributions as the rows of one array, padded with zeros."""
    rows = np.zeros((len(cardinalities), max(map(len, cardinalities))))
    for row, cardinality in zip(rows, cardinalities, strict=True):
        row[: len(cardinality)] = cardinality
    return rows


def geometric_mean(rows: Floats, weights: Floats, log_overlap: float) -> Floats:
    """Return ρ(n) ∝ ηⁿ Π ρᵢ(n)^ωᵢ, where η is the overlap of the location densities (thesis, chapter 4)."""
    return _normalized(weights @ safe_log(rows) + log_overlap * np.arange(rows.shape[1]))


def conditioned(prior: Floats, missed_share: float, odds: Floats) -> tuple[Floats, float, Floats]:
    """Apply the CPHD cardinality update (Vo, Vo and Cantoni, 2007), computed in the log domain.

    An object is missed with probability q, the `missed_share`. Each of the `odds` Λ is the likelihood ratio
    that a detection comes from one particular object rather than from clutter. The event that k of n objects
    are detected then has the weight ρ(n) n! / (n - k)! qⁿ⁻ᵏ eₖ(Λ), where eₖ is the elementary symmetric
    function. A forward and a backward pass serve all detections, and avoid unstable subtractions.

    Returns:
        The posterior ρ, the expected number of missed objects, and the probability that each detection comes
        from an object.
    """
    log_odds = safe_log(odds)
    width = min(len(odds) + 1, len(prior))
    log_splits = _log_splits(safe_log(prior), missed_share)[:, :width]

    # forward[j, k] is log eₖ of the first j detections.
    forward = np.full((len(odds) + 1, width), -np.inf)
    forward[:, 0] = 0
    for j in range(len(odds)):
        forward[j + 1, 1:] = np.logaddexp(forward[j, 1:], forward[j, :-1] + log_odds[j])

    # backward[j, k] is the log weight of the remaining detections, given that k of the first j come from
    # objects.
    backward = np.tile(np.logaddexp.reduce(log_splits, axis=0), (len(odds) + 1, 1))
    for j in reversed(range(len(odds))):
        backward[j, :-1] = np.logaddexp(backward[j + 1, :-1], backward[j + 1, 1:] + log_odds[j])

    log_total = backward[0, 0]
    joint = np.exp(log_splits + forward[-1] - log_total)  # P(n objects, k of them detected)
    missed_counts = np.arange(len(prior))[:, None] - np.arange(width)
    detected = np.exp(forward[:-1, :-1] + log_odds[:, None] + backward[1:, 1:] - log_total).sum(axis=1)
    return joint.sum(axis=1), float((joint * missed_counts).sum()), detected


def _log_splits(log_cardinality: Floats, probability: float) -> Floats:
    """Return log(ρ(n) n! / (n - k)! qⁿ⁻ᵏ) in row n and column k, where q is the `probability`."""
    counts = np.arange(len(log_cardinality))
    log_rest = np.append(
        counts * safe_log(probability) - _LOG_FACTORIALS[counts], np.full(len(counts), -np.inf)
    )
    splits: Floats = (log_cardinality + _LOG_FACTORIALS[counts])[:, None] + log_rest[counts[:, None] - counts]
    return splits


def _normalized(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    return weights / float(weights.sum())
