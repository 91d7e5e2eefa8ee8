"""The track score, which decides whether a track is reported.

    score = r · P(true),    P(true) = 1 / (1 + exp(-L))

The existence r says that something is there: the filter raises it for a detection and lowers it for a miss.
A poster or a reflection is there too, scan after scan, so L holds the log odds that the source is a true
object. Each detection adds its own log odds l, weighted by the probability β that it is the track's, and each
miss in plain view subtracts a constant, since clutter is detected less reliably than an object:

    L ← L + Σ β l + misses · log((1 - P_D) / (1 - P_C))

This is a sequential probability ratio test (Wald, 1945), with L kept within bounds. Being a true object is a
lasting property, so once L has passed the threshold of acceptance, a low score no longer lowers it and only
misses do. A track whose detections have no scores has P(true) = 1.
"""

import numpy as np

from dmot_ros.arrays import Bools, Floats, logistic
from dmot_ros.densities.cardinality import of_bernoullis
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.track_attributes import SCORE
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.termination import lost

WORTH_SENDING = 0.1
"""A tentative track whose existence is below this is mostly clutter, and is not sent to neighbours."""
_ACCEPTED, _MIN_LOG_ODDS, _MAX_LOG_ODDS = 3.0, -2.0, 7.0
"""The log odds at which a track is accepted as true, and the bounds of L. They are empirical."""
_HIT, _MISS = 0.5, -2.0
"""The values of log(P_D / P_C) and log((1 - P_D) / (1 - P_C)).

They are for an object that is detected in nine scans of ten, and a source of clutter that is detected with a
probability P_C of about a half.
"""


def log_odds_after(log_odds: Floats, evidence: Floats, hits: Floats, misses: Floats) -> Floats:
    """Return L after scans that give each track the `evidence` Σ β l, and these hits and misses."""
    evidence = np.where(log_odds >= _ACCEPTED, np.maximum(evidence, _HIT * hits), evidence)
    return np.clip(log_odds + evidence + _MISS * misses, _MIN_LOG_ODDS, _MAX_LOG_ODDS)


def track_scores(tracks: TrackTable, existence: Floats | None = None) -> Floats:
    """Return r · P(true) of each track. A filter without Bernoulli tracks gives its own `existence`."""
    existence = tracks.existence if existence is None else existence
    if (known := tracks.attributes) is None:
        return existence
    return existence * np.where(known.counts[:, SCORE] > 0, logistic(known.means[:, SCORE]), 1.0)


def probably_true(tracks: TrackTable) -> Bools:
    """Return which tracks are more likely true objects than lasting clutter, whatever their existence."""
    return track_scores(tracks, np.ones(len(tracks.labels))) >= 0.5


def likely(tracks: TrackTable, settings: FilterSettings) -> Bools:
    """Return which Bernoulli tracks score high enough to be reported."""
    scores = track_scores(tracks)
    if settings.extraction == "cardinality":
        # The thesis's extraction takes the likeliest number of objects, then that many of the best tracks.
        count = int(of_bernoullis(np.minimum(scores, 1)).argmax())
        return tracks._replace(existence=scores).likeliest(count)
    return tracks.confirmed & (scores >= settings.report_existence)


def reported(density: Density, wanted: Bools, settings: FilterSettings) -> Density:
    """Return the wanted tracks that are neither lost nor outside the region. Each must be one Gaussian.

    The estimate of an object at the region's edge falls outside half of the time. While such a track is
    detected, it is reported at the nearest point inside.
    """
    tracks, (means, covariances) = density.tracks, density.moments()
    positions = settings.space.positions(means)
    inside = (settings.region.overshoot(positions) <= 0).all(axis=1)
    if not inside.all():
        means = means.copy()
        means[:, settings.space.position] = np.clip(positions, *np.array(settings.region).T)
        density = Density(Mixture.of_gaussians(means, covariances), tracks)
    return density.keep(wanted & (inside | (tracks.undetected == 0)) & ~lost(tracks, covariances, settings))


def worth_sending(tracks: TrackTable, settings: FilterSettings) -> Bools:
    """Return which tracks of a prior are confirmed or likely, or have just died."""
    likely_or_dead = (tracks.existence >= WORTH_SENDING) | (tracks.existence < settings.min_existence)
    return tracks.confirmed | likely_or_dead
