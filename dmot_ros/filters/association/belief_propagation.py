"""Marginal association probabilities by loopy belief propagation (Williams and Lau, 2014)."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, numbered

_MOST_ROUNDS = 60
_TOLERANCE = 1e-3
_GREATEST_ODDS = 1e12
"""Above this, subtracting one term from a sum would leave nothing of the others."""


class Marginals(NamedTuple):
    pairs: Floats
    """The probability of each pair."""
    missed: Floats
    """For each track, the probability that it caused no detection."""
    unexplained: Floats
    """For each detection, the probability that no track caused it."""


def marginals(
    tracks: Ints, detections: Ints, odds: Floats, track_count: int, detection_count: int
) -> Marginals:
    """Each pair joins a track and a detection, with `odds` ψ against leaving both alone.

    Several pairs may join the same two, one for each component. The result is exact where tracks and
    detections form no cycle. Groups that share no detection do not interact, so none need be split off.
    """
    if not len(odds):
        return Marginals(odds, np.ones(track_count), np.ones(detection_count))
    odds = np.minimum(odds, _GREATEST_ODDS)
    edges, edge_of_pair = numbered(tracks * detection_count + detections)
    rows, columns = np.divmod(edges, detection_count)
    weights = np.bincount(edge_of_pair, odds)
    free = np.ones(len(edges))  # ν: how free each detection is for each track
    for turn in range(_MOST_ROUNDS):
        offers = weights * free
        claims = weights / (np.bincount(rows, offers)[rows] - offers + 1)  # μ
        previous, free = free, 1 / (np.bincount(columns, claims)[columns] - claims + 1)
        if turn % 3 == 2 and np.abs(free / previous - 1).max() < _TOLERANCE:
            break
    missed = 1 / (1 + group_sum(rows, weights * free, track_count))
    unexplained = 1 / (1 + group_sum(columns, claims, detection_count))
    return Marginals(odds * free[edge_of_pair] * missed[tracks], missed, unexplained)
