"""Marginal association probabilities by loopy belief propagation (Williams and Lau, 2014)."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum, numbered

_MAX_ITERATIONS = 60
"""Belief propagation stops after this many iterations, even if it has not converged."""
_TOLERANCE = 1e-3
"""The default convergence tolerance, as a relative and an absolute change of the messages."""
_GREATEST_ODDS = 1e12
"""The cap on the odds. Above it, subtracting one term from a sum would lose the others to rounding."""


class Marginals(NamedTuple):
    pairs: Floats
    """The marginal association probability of each pair of a track and a detection."""
    missed: Floats
    """For each track, the probability that it caused no detection."""
    unexplained: Floats
    """For each detection, the probability that no track caused it."""


def marginals(
    tracks: Ints, detections: Ints, odds: Floats, track_count: int, detection_count: int
) -> Marginals:
    """Compute marginal association probabilities from the `odds` ψ of each pair of a track and a detection.

    ψ is the weight of associating the two, relative to leaving both unassociated. A track and a detection may
    appear in several pairs, one for each mixture component. The result is exact if the association graph has
    no cycle. Tracks that share no detection do not interact, so no clustering is needed beforehand.
    """
    edges, edge_of_pair = numbered(tracks * detection_count + detections)
    rows, columns = np.divmod(edges, max(detection_count, 1))
    weights = group_sum(edge_of_pair, odds, len(edges))
    found = distinct_marginals(rows, columns, weights, (track_count, detection_count), _TOLERANCE)
    return found._replace(pairs=found.pairs[edge_of_pair] * (odds / (weights[edge_of_pair] + TINY)))


def distinct_marginals(
    tracks: Ints, detections: Ints, odds: Floats, counts: tuple[int, int], tolerance: float
) -> Marginals:
    """Compute the marginals for pairs that are all distinct, until no message changes by `tolerance`.

    `counts` holds the number of tracks and the number of detections.
    """
    track_count, detection_count = counts
    if not len(odds):
        return Marginals(odds, np.ones(track_count), np.ones(detection_count))
    odds = np.minimum(odds, _GREATEST_ODDS)
    # μ is the message from a track to a detection, and ν the message back. The weighted odds are ψ ν.
    weighted_odds = odds
    for iteration in range(_MAX_ITERATIONS):
        to_detections = odds / (np.bincount(tracks, weighted_odds)[tracks] - weighted_odds + 1.0)  # μ
        detection_sums = np.bincount(detections, to_detections, detection_count) + 1.0
        previous, weighted_odds = weighted_odds, odds / (detection_sums[detections] - to_detections)
        # The weighted odds fall monotonically, so a one-sided test is enough.
        if iteration and not np.count_nonzero(previous > (1 + tolerance) * weighted_odds + tolerance):
            break
    missed = 1 / (np.bincount(tracks, weighted_odds, track_count) + 1)
    return Marginals(weighted_odds * missed[tracks], missed, 1 / detection_sums)
