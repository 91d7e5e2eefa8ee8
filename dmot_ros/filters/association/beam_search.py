"""Finding the highest-weighted association hypotheses of a δ-GLMB update by beam search."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_max, ranges, safe_log
from dmot_ros.densities import hypotheses as sets
from dmot_ros.densities.density import Hypotheses

NO_DETECTION = -1


class TrackHypotheses(NamedTuple):
    """The options of single tracks that exist: each is missed, or is the source of one detection."""

    tracks: Ints
    weights: Floats
    """The association weight ψ of each option."""
    detections: Ints
    """The detection of each option, or NO_DETECTION for a miss."""


def beam_search(
    parents: Hypotheses, absence: Floats, options: TrackHypotheses, limit: int, threshold: float
) -> Hypotheses:
    """Return each cluster's highest-weighted child hypotheses. Their members are rows of `options`.

    A child θ of the parent h gives each track t ∈ h one of its options, or none, and no detection to two
    tracks. Its weight is w(h) Π ψ(t, θ(t)), where a track without an option has the weight `absence`. This is
    the joint prediction and update of Vo, Vo and Hoang (2017).

    All parents of all clusters are extended together, one track at a time. The beam holds each cluster's
    `limit` partial children with the greatest upper bound, in which the tracks still to come have their best
    option. So the search is exhaustive while there are no more than `limit`. Unlike Murty's algorithm and
    Gibbs sampling, it needs no loop over hypotheses and no random numbers. Children under `threshold` times
    their cluster's heaviest are left out.
    """
    # Absence becomes one more option of each track. A dummy track, always absent, pads the shorter parents.
    dummy = len(absence)
    tracks = np.concatenate((options.tracks, np.arange(dummy + 1)))
    log_weights = safe_log(np.concatenate((options.weights, absence, (1.0,))))
    detections = np.concatenate((options.detections, np.full(dummy + 1, NO_DETECTION)))
    log_best = group_max(tracks, log_weights, dummy + 1)
    costs = log_best[tracks] - log_weights

    by_track = tracks.argsort(kind="stable")
    option_counts = np.bincount(tracks)
    first_options = option_counts.cumsum() - option_counts

    # The beam: for each partial child, its parent, its bound and the options chosen so far (depth, beam).
    parent_tracks = sets.member_table(parents, padding=dummy)
    parent = np.arange(len(parent_tracks))
    log_bounds = parents.log_weights + log_best[parent_tracks].sum(axis=1)
    chosen = np.zeros((0, len(parent)), np.int64)
    for next_tracks in parent_tracks.T:
        track = next_tracks[parent]
        extended, indices = ranges(first_options[track], option_counts[track])
        option = by_track[indices]

        detection = detections[option]
        unused = (detections[chosen][:, extended] != detection).all(axis=0)
        feasible = ((detection == NO_DETECTION) | unused).nonzero()[0]
        extended, option = extended[feasible], option[feasible]
        log_bounds = log_bounds[extended] - costs[option]
        parent = parent[extended]

        kept = sets.heaviest(log_bounds, parents.clusters[parent], limit)
        log_bounds, parent = log_bounds[kept], parent[kept]
        chosen = np.concatenate((chosen[:, extended[kept]], option[None, kept]))

    # With no track left to come, the bounds are the weights.
    kept = sets.heaviest(log_bounds, parents.clusters[parent], limit, threshold)
    members = chosen.T[kept]
    present = members < len(options.tracks)
    clusters = parents.clusters[parent[kept]]
    return sets.normalized(Hypotheses(log_bounds[kept], clusters, present.sum(axis=1), members[present]))
