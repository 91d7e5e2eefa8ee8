"""The heaviest ways to give each track of a hypothesis one fate, with no detection taken twice."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_max, ranges, safe_log
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Hypotheses


class Fates(NamedTuple):
    """What may become of the tracks, other than being absent."""

    tracks: Ints
    """Whose fate each is."""
    weights: Floats
    detections: Ints
    """The detection that it takes, or -1."""


def rank(parents: Hypotheses, absence: Floats, fates: Fates, limit: int, threshold: float) -> Hypotheses:
    """Each cluster's heaviest children, as sets of fates. A track that is absent has the weight `absence`.

    This is a beam search through all hypotheses of all clusters at once, a track at a time. It follows the
    `limit` beginnings that could become heaviest, so it is exhaustive while there are no more than that.
    Unlike Murty's algorithm and Gibbs sampling, it needs no loop over hypotheses, and no random numbers.
    Children under `threshold` times their cluster's heaviest are left out.
    """
    count, present = len(absence), len(fates.tracks)
    # One more track, which is always absent, fills up the shorter hypotheses.
    tracks = np.concatenate((fates.tracks, np.arange(count + 1)))
    log_weights = safe_log(np.concatenate((fates.weights, absence, (1.0,))))
    detections = np.concatenate((fates.detections, np.full(count + 1, -1)))
    best = group_max(tracks, log_weights, count + 1)
    regrets = best[tracks] - log_weights
    by_track, choices = tracks.argsort(kind="stable"), np.bincount(tracks)
    starts = choices.cumsum() - choices

    table = sets.table(parents, count)
    origins, bounds = np.arange(len(table)), parents.log_weights + best[table].sum(axis=1)
    chosen = np.zeros((0, len(table)), np.int64)
    for column in table.T:
        sources, places = ranges(starts[column[origins]], choices[column[origins]])
        options = by_track[places]
        claims = detections[options]
        possible = ((claims < 0) | (detections[chosen][:, sources] != claims).all(axis=0)).nonzero()[0]
        sources, options = sources[possible], options[possible]
        bounds, origins = bounds[sources] - regrets[options], origins[sources]
        kept = sets.heaviest(bounds, parents.clusters[origins], limit)
        bounds, origins = bounds[kept], origins[kept]
        chosen = np.concatenate((chosen[:, sources[kept]], options[None, kept]))
    kept = sets.heaviest(bounds, parents.clusters[origins], limit, threshold)
    chosen = chosen.T[kept]
    there = chosen < present
    children = Hypotheses(bounds[kept], parents.clusters[origins[kept]], there.sum(axis=1), chosen[there])
    return sets.normalized(children)
