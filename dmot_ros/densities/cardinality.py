"""Distributions ρ(n) of the number of objects, for n = 0, 1, 2, ... as far as it is worth counting."""

import math
from collections.abc import Sequence

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import TINY, Floats, safe_log

_NEGLIGIBLE = 1e-12
"""A distribution ends where its tail falls below this share of its peak."""
_FAINT = 1e-6
"""One that ends below this share was cut off, and does not rule out more objects."""
_LOG_FACTORIALS = np.append(0.0, np.log(np.arange(1, limits.CARDINALITY + 1)).cumsum())


def expected(cardinality: Floats) -> float:
    return float(cardinality @ np.arange(len(cardinality)))


def of_bernoullis(existence: Floats) -> Floats:
    """The count of independent objects, each there with its own probability."""
    cardinality: Floats = np.ones(1)
    for probability in existence:
        cardinality = np.convolve(cardinality, (1 - probability, probability))
    return cardinality


def trimmed(weights: Floats, most: int) -> Floats:
    """The distribution with these weights, given that there are at most `most` objects."""
    weights = weights[: most + 1]
    if not weights.any():
        return np.append(np.zeros(most), 1.0)
    weights = weights[: (weights > _NEGLIGIBLE * weights.max()).nonzero()[0][-1] + 1]
    cardinality: Floats = weights / weights.sum()
    return cardinality


def thinned(cardinality: Floats, probability: float) -> Floats:
    """What is left if each object stays with this probability p: Σₙ C(n, k) pᵏ (1 - p)ⁿ⁻ᵏ ρ(n)."""
    counts = np.arange(len(cardinality))
    log_stays = counts * safe_log(probability) - _LOG_FACTORIALS[counts]
    left: Floats = np.exp(log_stays + _log_splits(safe_log(cardinality), 1 - probability)).sum(axis=0)
    return left


def with_poisson(cardinality: Floats, mean: float, most: int) -> Floats:
    """The count after a Poisson number of objects has been added."""
    counts = np.arange(min(int(mean + 8 * math.sqrt(mean)) + 12, most) + 1)
    added = _normalized(counts * safe_log(mean) - _LOG_FACTORIALS[counts])
    return trimmed(np.convolve(cardinality, added), most)


def with_independent(cardinality: Floats, weights: Floats, most: int) -> Floats:
    """The count after independent groups have been added, each as sure of its count as its weight allows."""
    fractions, wholes = np.modf(weights)
    for fraction in fractions.tolist():
        cardinality = np.convolve(cardinality[: most + 1], (1 - fraction, fraction))
    return trimmed(np.append(np.zeros(min(int(wholes.sum()), most)), cardinality), most)


def resized(cardinality: Floats, mean: float, most: int) -> Floats:
    """The count of a part of the objects, or of these and others of which only the mean is known."""
    cardinality = trimmed(cardinality, most) if len(cardinality) else np.ones(1)
    present = expected(cardinality)
    if math.isclose(mean, present, rel_tol=1e-6):  # As near as single precision brings them.
        return cardinality
    if mean < present:
        return trimmed(thinned(cardinality, mean / present), most)
    return with_poisson(cardinality, mean - present, most)


def continued(cardinality: Floats, extra: int, most: int) -> Floats:
    """With `extra` more entries of a tail that has been cut off, falling on as a Poisson count's would."""
    last = len(cardinality) - 1
    if extra <= 0 or last == 0 or cardinality[last] > _FAINT * cardinality.max():
        return cardinality
    rate = min(cardinality[last] / max(cardinality[last - 1], TINY), 1) * last
    falls = rate / np.arange(last + 1, min(last + extra, most) + 1)
    return np.append(cardinality, cardinality[last] * falls.cumprod())


def stacked(cardinalities: Sequence[Floats]) -> Floats:
    """One row for each, filled up with zeros."""
    rows = np.zeros((len(cardinalities), max(map(len, cardinalities))))
    for row, cardinality in zip(rows, cardinalities, strict=True):
        row[: len(cardinality)] = cardinality
    return rows


def geometric_mean(rows: Floats, weights: Floats, log_overlap: float) -> Floats:
    """ρ(n) ∝ ηⁿ Π ρᵢ(n)^ωᵢ, where η is the overlap of the location densities (thesis, chapter 4)."""
    return _normalized(weights @ safe_log(rows) + log_overlap * np.arange(rows.shape[1]))


def conditioned(prior: Floats, missed_share: float, odds: Floats) -> tuple[Floats, float, Floats]:
    """The CPHD correction (Vo, Vo and Cantoni, 2007), in logarithms throughout.

    An object goes undetected with probability q, the `missed_share`. Each of the `odds` Λ is how much
    likelier a detection is as one particular object's than as a false one. Then k detected objects among n
    have the weight ρ(n) n! / (n - k)! qⁿ⁻ᵏ eₖ(Λ), with the elementary symmetric function eₖ.

    Returns the posterior ρ, the expected number of undetected objects, and the probability that each
    detection is an object's. One pass forward and one back give that for all detections, with no subtraction.
    """
    log_odds = safe_log(odds)
    width = min(len(odds) + 1, len(prior))
    log_splits = _log_splits(safe_log(prior), missed_share)[:, :width]

    # forward[j, k] is log eₖ of the first j detections.
    forward = np.full((len(odds) + 1, width), -np.inf)
    forward[:, 0] = 0
    for j in range(len(odds)):
        forward[j + 1, 1:] = np.logaddexp(forward[j, 1:], forward[j, :-1] + log_odds[j])

    # backward[j, k] is the log weight of all that can follow, when k of the first j are objects'.
    backward = np.tile(np.logaddexp.reduce(log_splits, axis=0), (len(odds) + 1, 1))
    for j in reversed(range(len(odds))):
        backward[j, :-1] = np.logaddexp(backward[j + 1, :-1], backward[j + 1, 1:] + log_odds[j])

    log_total = backward[0, 0]
    joint = np.exp(log_splits + forward[-1] - log_total)  # P(n objects, k of them detected)
    missed_counts = np.arange(len(prior))[:, None] - np.arange(width)
    detected = np.exp(forward[:-1, :-1] + log_odds[:, None] + backward[1:, 1:] - log_total).sum(axis=1)
    return joint.sum(axis=1), float((joint * missed_counts).sum()), detected


def _log_splits(log_cardinality: Floats, probability: float) -> Floats:
    """log ρ(n) n! / (n - k)! qⁿ⁻ᵏ in row n and column k: k objects in order, and the rest each with q."""
    counts = np.arange(len(log_cardinality))
    log_rest = np.append(
        counts * safe_log(probability) - _LOG_FACTORIALS[counts], np.full(len(counts), -np.inf)
    )
    splits: Floats = (log_cardinality + _LOG_FACTORIALS[counts])[:, None] + log_rest[counts[:, None] - counts]
    return splits


def _normalized(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    return weights / float(weights.sum())
