"""When a track is sent and reported, when it coasts, and when it ends."""

import numpy as np

from dmot_ros.arrays import TINY, Bools, Floats, Ints, any_in_row, group_sum, join
from dmot_ros.densities import glmb
from dmot_ros.densities.cardinality import of_bernoullis
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks import attributes
from dmot_ros.models import detection
from dmot_ros.models.scan import Scan

_OUTSIDE = 2.0
"""A track has left the region when it lies this many standard deviations outside."""
WORTH_SENDING = 0.1
"""A tentative track below this is mostly clutter."""
_ENDING = 3.0
"""A coasting track ends at this many times the uncertainty at which it is no longer reported."""
_LEAST_WAIT = 6.0
"""Seconds before which it does not, since the next scan of a slow sensor may yet come."""


def observed(prior: Density, observation: Observation, association: Association) -> TrackTable:
    """The prior's table, with what a scan has added to each row but its existence."""
    scan, (in_view, detected) = observation.scan, _by_object(prior, association)
    tracks = recorded(prior.tracks, in_view[None], detected[None], observation.hops)
    if tracks.attributes is None and scan.attributes.empty:
        return tracks
    rows, detections, weights = association.tracks, association.detections, association.weights
    if prior.hypotheses is not None:
        pairs, rows = join(tracks.labels[rows], tracks.labels)
        detections, weights = detections[pairs], weights[pairs]
    misses = None if scan.attributes.scores is None else in_view * np.maximum(1 - detected, 0)
    return with_attributes_after(tracks, scan, rows, detections, weights, misses)


def recorded(tracks: TrackTable, in_view: Floats, detected: Floats, hops: Floats | float) -> TrackTable:
    """The table after scans that had each track in plain view, and detected it, with these probabilities.

    They are (scans, tracks). `hops` is how far each scan has travelled.
    """
    nearest = np.where(detection.covered(in_view, detected), hops, np.inf).min(axis=0)
    covered = nearest < np.inf
    nearer = (covered & (tracks.unseen > 0)) | (nearest < tracks.hops)
    return TrackTable(
        labels=tracks.labels,
        existence=tracks.existence,
        confirmed=tracks.confirmed,
        unseen=tracks.unseen * ~covered,
        hops=np.where(nearer, nearest, tracks.hops),
        undetected=tracks.undetected * (detected.max(axis=0) <= 0.5),
        attributes=tracks.attributes,
    )


def with_attributes_after(
    tracks: TrackTable, scan: Scan, rows: Ints, detections: Ints, weights: Floats, misses: Floats | None
) -> TrackTable:
    """The table after a scan whose pairs of a row and a detection have the probabilities `weights`.

    `misses` in plain view count only if the sensor has scores: one without cannot raise a track's either.
    """
    known = tracks.attributes or TrackAttributes.unknown(len(tracks.labels))
    known = attributes.updated(known, scan, rows, detections, weights)
    return tracks._replace(attributes=known if misses is None else attributes.missed(known, misses))


def _by_object(prior: Density, association: Association) -> tuple[Floats, Floats]:
    """For each track, the probabilities that its object was in plain view, and that it was detected."""
    if prior.hypotheses is None:
        return association.visibility, association.detected
    # The tracks of one label are alternatives for one object, and share its record.
    labels, weights = glmb.label_numbers(prior), prior.tracks.existence + TINY
    in_view = np.bincount(labels, weights * association.visibility) / np.bincount(labels, weights)
    return in_view[labels], group_sum(labels, association.detected, prior.size)[labels]


def ended(tracks: TrackTable, means: Floats, covariances: Floats, settings: FilterSettings) -> Bools:
    """Tracks that have left the region, or coasted until nothing is known of where they are."""
    spread = np.sqrt(settings.space.position_variances(covariances))
    outside = any_in_row(settings.region.overshoot(settings.space.positions(means)) > _OUTSIDE * spread)
    waited = tracks.undetected * settings.motion.period > _LEAST_WAIT
    return (
        outside | (waited & coasted_too_far(tracks, covariances, settings, _ENDING))
        if waited.any()
        else outside
    )


def reportable(
    tracks: TrackTable, covariances: Floats, settings: FilterSettings, likely: Bools | None = None
) -> Bools:
    """Tracks that are `likely` enough, by default as independent Bernoullis, and have not coasted too far."""
    likely = _likely(tracks, settings) if likely is None else likely
    if tracks.attributes is not None:
        likely = likely & (attributes.credibility(tracks.attributes, tracks.undetected) >= 0)
    return likely & ~coasted_too_far(tracks, covariances, settings)


def worth_sending(tracks: TrackTable, settings: FilterSettings) -> Bools:
    """Tracks of a prior that are confirmed, likely, or have just died."""
    news = (tracks.existence >= WORTH_SENDING) | (tracks.existence < settings.min_existence)
    return tracks.confirmed | news


def _likely(tracks: TrackTable, settings: FilterSettings) -> Bools:
    if settings.extraction == "cardinality":
        # The thesis's extraction: the likeliest number of objects, then that many of the likeliest tracks.
        return tracks.likeliest(int(of_bernoullis(np.minimum(tracks.existence, 1)).argmax()))
    return tracks.confirmed & (tracks.existence >= settings.report_existence)


def coasted_too_far(
    tracks: TrackTable, covariances: Floats, settings: FilterSettings, factor: float = 1.0
) -> Bools:
    """Tracks that have gone undetected for `coast_time`, and whose error has grown past `coast_std`."""
    overdue = tracks.undetected * settings.motion.period > factor * settings.coast_time
    return overdue & (settings.space.position_std(covariances) > factor * settings.coast_std)
