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
    """Return the prior's table with everything that a scan adds to each track, except its existence."""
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
    """Return the table after scans that had each track in view, and detected it, with these probabilities.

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
    """Return the bit that stands for each scan's sensor. Sensors whose bits collide count as one."""
    return np.array([1 << zlib.crc32(scan.sensor.name.encode()) % 63 for scan in scans])


def with_attributes_after(
    tracks: TrackTable, scan: Scan, rows: Ints, detections: Ints, weights: Floats, misses: Floats
) -> TrackTable:
    """Return the table after a scan whose pairs of track and detection have the probabilities `weights`.

    `misses` count only for a sensor that gives scores, since one without cannot raise a track's score either.
    """
    known = tracks.attributes or TrackAttributes.unknown(len(tracks.labels))
    return tracks._replace(attributes=attributes.updated(known, scan, rows, detections, weights, misses))


def gives_scores(scan: Scan) -> bool:
    """Return whether the scan's sensor is known to score its detections."""
    return scan.attributes.scores is not None or scan.sensor.score is not None


def _by_object(prior: Density, association: Association) -> tuple[Floats, Floats]:
    """Return the probabilities that each track's object was in plain view, and that it was detected."""
    if prior.hypotheses is None:
        return association.visibility, association.detected
    # The tracks of one label are alternatives for one object, and share its record.
    labels, weights = glmb.label_numbers(prior), prior.tracks.existence + TINY
    in_view = np.bincount(labels, weights * association.visibility) / np.bincount(labels, weights)
    return in_view[labels], group_sum(labels, association.detected, prior.size)[labels]
