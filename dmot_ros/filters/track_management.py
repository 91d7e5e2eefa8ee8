"""When a track is sent and reported, when it coasts, and when it ends."""

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, group_sum
from dmot_ros.densities import glmb
from dmot_ros.densities.cardinality import of_bernoullis
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models import detection

_OUTSIDE = 2.0
"""A track has left the region when it lies this many standard deviations outside."""
_WORTH_SENDING = 0.1
"""A tentative track below this is mostly clutter, and the scans that travel tell of it anyway."""
_ENDING = 3.0
"""A coasting track ends at this many times the uncertainty at which it is no longer reported."""


def observed(prior: Density, observation: Observation, association: Association) -> TrackTable:
    """The prior's table, with what a scan has added to each row but its existence."""
    tracks, in_view, detected = prior.tracks, association.visibility, association.detected
    if prior.hypotheses is not None:
        # The tracks of one label are alternatives for one object, and share its record.
        labels, weights = glmb.label_numbers(prior), tracks.existence + TINY
        in_view = (np.bincount(labels, weights * in_view) / np.bincount(labels, weights))[labels]
        detected = group_sum(labels, detected, prior.size)[labels]
    covered = detection.covered(in_view, detected)
    nearer = covered & ((tracks.unseen > 0) | (tracks.hops > observation.hops))
    return tracks._replace(
        unseen=tracks.unseen * ~covered,
        hops=np.where(nearer, observation.hops, tracks.hops),
        undetected=tracks.undetected * (detected <= 0.5),
    )


def ended(tracks: TrackTable, means: Floats, covariances: Floats, settings: FilterSettings) -> Bools:
    """Tracks that have left the region, or coasted until nothing is known of where they are."""
    spread = np.sqrt(settings.space.position_variances(covariances))
    outside = (settings.region.overshoot(settings.space.positions(means)) > _OUTSIDE * spread).any(axis=1)
    lost: Bools = outside | _too_uncertain(tracks, covariances, settings, _ENDING)
    return lost


def reportable(tracks: TrackTable, covariances: Floats, settings: FilterSettings) -> Bools:
    """Tracks that are likely enough, and have not coasted too far."""
    if settings.extraction == "cardinality":
        # The thesis's extraction: the likeliest number of objects, then that many of the likeliest tracks.
        likely = tracks.likeliest(int(of_bernoullis(np.minimum(tracks.existence, 1)).argmax()))
    else:
        likely = tracks.confirmed & (tracks.existence >= settings.report_existence)
    return likely & ~_too_uncertain(tracks, covariances, settings, 1.0)


def worth_sending(tracks: TrackTable, settings: FilterSettings) -> Bools:
    """Tracks of a prior that are confirmed, likely, or have just died."""
    news = (tracks.existence >= _WORTH_SENDING) | (tracks.existence < settings.min_existence)
    return tracks.confirmed | news


def _too_uncertain(tracks: TrackTable, covariances: Floats, settings: FilterSettings, factor: float) -> Bools:
    overdue = tracks.unseen * settings.motion.period > factor * settings.coast_time
    return overdue & (settings.space.position_std(covariances) > factor * settings.coast_std)
