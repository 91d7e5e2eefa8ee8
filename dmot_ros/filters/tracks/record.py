"""What each scan adds to a track's record: when it was last in view and detected, and its attributes."""

import zlib
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, group_sum, join
from dmot_ros.densities import glmb
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.association.result import Association
from dmot_ros.filters.kalman import Observation
from dmot_ros.filters.tracks import attributes
from dmot_ros.models import detection
from dmot_ros.models.scan import Scan


def observed(prior: Density, observation: Observation, association: Association) -> TrackTable:
    """The prior's table, with what a scan has added to each row but its existence."""
    scan, (in_view, detected) = observation.scan, _by_object(prior, association)
    tracks = recorded(prior.tracks, in_view[None], detected[None], observation.hops, observation.witnesses)
    if tracks.attributes is None and scan.attributes.empty:
        return tracks
    rows, detections, weights = association.tracks, association.detections, association.weights
    if prior.hypotheses is not None:
        pairs, rows = join(tracks.labels[rows], tracks.labels)
        detections, weights = detections[pairs], weights[pairs]
    misses = gives_scores(scan) * in_view * np.maximum(1 - detected, 0)
    return with_attributes_after(tracks, scan, rows, detections, weights, misses)


def recorded(
    tracks: TrackTable, in_view: Floats, detected: Floats, hops: Floats | float, bits: Ints | int
) -> TrackTable:
    """The table after scans that had each track in plain view, and detected it, with these probabilities.

    The probabilities are (scans, tracks). `hops` is how far each scan has travelled, and `bits` are
    the `witness_bits` of their sensors.
    """
    nearest = np.where(detection.covered(in_view, detected), hops, np.inf).min(axis=0)
    covered = nearest < np.inf
    nearer = (covered & (tracks.unseen > 0)) | (nearest < tracks.hops)
    witnesses = np.bitwise_or.reduce(bits * (detected > 0.5), axis=0)
    replaced = (witnesses > 0) & (tracks.undetected > 0)
    return tracks._replace(
        unseen=tracks.unseen * ~covered,
        hops=np.where(nearer, nearest, tracks.hops),
        undetected=tracks.undetected * (witnesses == 0),
        witnesses=witnesses | tracks.witnesses * ~replaced,
    )


def witness_bits(scans: Sequence[Scan]) -> Ints:
    """The bit that stands for each scan's sensor. Two sensors that share one pass for a single sensor."""
    return np.array([1 << zlib.crc32(scan.sensor.name.encode()) % 63 for scan in scans])


def with_attributes_after(
    tracks: TrackTable, scan: Scan, rows: Ints, detections: Ints, weights: Floats, misses: Floats
) -> TrackTable:
    """The table after a scan whose pairs of a row and a detection have the probabilities `weights`.

    `misses` in plain view count only if the sensor has scores: one without cannot raise a track's either.
    """
    known = tracks.attributes or TrackAttributes.unknown(len(tracks.labels))
    return tracks._replace(attributes=attributes.updated(known, scan, rows, detections, weights, misses))


def gives_scores(scan: Scan) -> bool:
    """Whether the scan's sensor is known to score its detections."""
    return scan.attributes.scores is not None or scan.sensor.score is not None


def _by_object(prior: Density, association: Association) -> tuple[Floats, Floats]:
    """For each track, the probabilities that its object was in plain view, and that it was detected."""
    if prior.hypotheses is None:
        return association.visibility, association.detected
    # The tracks of one label are alternatives for one object, and share its record.
    labels, weights = glmb.label_numbers(prior), prior.tracks.existence + TINY
    in_view = np.bincount(labels, weights * association.visibility) / np.bincount(labels, weights)
    return in_view[labels], group_sum(labels, association.detected, prior.size)[labels]
