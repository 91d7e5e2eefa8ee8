"""Marginal association probabilities by loopy belief propagation (Williams and Lau, 2014)."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum, numbered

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
    edges, edge_of_pair = numbered(tracks * detection_count + detections)
    rows, columns = np.divmod(edges, max(detection_count, 1))
    weights = group_sum(edge_of_pair, odds, len(edges))
    found = distinct_marginals(rows, columns, weights, (track_count, detection_count), _TOLERANCE)
    return found._replace(pairs=found.pairs[edge_of_pair] * (odds / (weights[edge_of_pair] + TINY)))


def distinct_marginals(
    tracks: Ints, detections: Ints, odds: Floats, counts: tuple[int, int], tolerance: float
) -> Marginals:
    """The same where no two pairs join the same two. It stops once no odds change by the `tolerance`."""
    track_count, detection_count = counts
    if not len(odds):
        return Marginals(odds, np.ones(track_count), np.ones(detection_count))
    odds = np.minimum(odds, _GREATEST_ODDS)
    offers = odds
    for turn in range(_MOST_ROUNDS):
        claims = odds / (np.bincount(tracks, offers)[tracks] - offers + 1.0)  # μ
        rivals = np.bincount(detections, claims, detection_count) + 1.0
        previous, offers = offers, odds / (rivals[detections] - claims)  # ψ ν
        # The offers only ever fall.
        if turn and not np.count_nonzero(previous > (1 + tolerance) * offers + tolerance):
            break
    missed = 1 / (np.bincount(tracks, offers, track_count) + 1)
    return Marginals(offers * missed[tracks], missed, 1 / rivals)
