"""Filtering what detectors say besides position: how it weighs an association, and how tracks learn it."""

from __future__ import annotations

import math

import numpy as np

from dmot_ros.arrays import TINY, Floats, Ints, Texts, group_sum, logistic, wrap
from dmot_ros.densities.track_attributes import AXIS, FRONT, RUNNING_MEANS, SCORE, SIZE, TrackAttributes, Z
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.detection import score_log_odds
from dmot_ros.models.geometry import level_length
from dmot_ros.models.scan import Scan

_CONFUSION = 0.02
"""How likely a detector is to give an object one particular wrong class, against the right one."""
_CLASS_MEMORY = 20.0
"""Detections over which evidence of a class fades. Confusions repeat, so it must not pile up."""
_MEMORY = np.empty(len(RUNNING_MEANS))
"""The most detections that each running mean is worth. A size lasts, while a box turns and climbs."""
_MEMORY[SCORE], _MEMORY[SIZE], _MEMORY[Z], _MEMORY[AXIS], _MEMORY[FRONT] = 5.0, 30.0, 2.0, 2.0, 5.0
_UNSCORED = math.log(3)
"""The log odds that a detection without a score stands for, in a track that other detections have scored."""
_MISSED = -0.7
"""The log odds that a miss in plain view stands for: a score too low for the detector to pass on."""
_STEADY, _USUAL_STEADINESS = 2.0, 0.85
"""Log odds for each unit of the mean resultant length of a box's axis, and the length that says nothing."""
_ABSENT = 0.4
"""Log odds for each of the first three steps without a detection."""
_TAG_ODDS = 1e3
"""Of a tag's being read rightly, off a true object."""
_SWAP = 0.01
"""The odds that a track with one tag has strayed to the object that bears another."""


def true_odds(scan: Scan) -> Floats | None:
    """For each detection, how much likelier its score and tag are of an object than of clutter."""
    log_odds, tags = score_log_odds(scan), scan.attributes.tags
    odds = None if log_odds is None else np.exp(np.nan_to_num(log_odds))
    return odds if tags is None else np.where(tags != "", _TAG_ODDS, 1.0 if odds is None else odds)


def likelihood(known: TrackAttributes, scan: Scan, tracks: Ints, detections: Ints) -> Floats:
    """For each pair, how well the detection's class and tag fit the track's; one if either has none."""
    said, factors = scan.attributes, np.ones(len(tracks))
    if said.classes is not None and known.class_names:
        probabilities = known.class_probabilities()[tracks]
        named = said.classes[detections, None] == np.array(known.class_names)
        contradicted = (probabilities * ~named).sum(axis=1) * (said.classes[detections] != "")
        factors *= 1 - (1 - _CONFUSION) * contradicted
    if said.tags is not None:
        read, held = said.tags[detections], known.tags[tracks]
        # One range or bearing fits many objects, so it is no proof that a track has strayed.
        other = np.where(held == "", 1.0, _SWAP) * (1.0 if scan.sensor.locates else 0.0)
        factors *= np.where(read == "", 1.0, np.where(read == held, _TAG_ODDS, other))
    return factors


def updated(
    known: TrackAttributes, scan: Scan, tracks: Ints, detections: Ints, weights: Floats
) -> TrackAttributes:
    """The attributes after a scan, whose pairs of a track and a detection have these probabilities β."""
    known = _with_means(known, scan, tracks, detections, weights)
    if scan.attributes.classes is not None:
        known = _with_classes(known, tracks, scan.attributes.classes[detections], weights)
    if scan.attributes.tags is not None:
        known = _with_tags(known, tracks, scan.attributes.tags[detections], weights)
    return known


def missed(known: TrackAttributes, misses: Floats) -> TrackAttributes:
    """The attributes after a scan that missed each track, in plain view, with this probability."""
    shares = misses * (known.counts[:, SCORE] > 0)
    means, counts = known.means.copy(), known.counts.copy()
    counts[:, SCORE] = np.minimum(counts[:, SCORE] + shares, _MEMORY[SCORE])
    means[:, SCORE] += shares * (_MISSED - means[:, SCORE]) / np.maximum(counts[:, SCORE], TINY)
    return known._replace(means=means, counts=counts)


def of_detections(scan: Scan, detections: Ints) -> TrackAttributes | None:
    """The attributes of tracks that begin with these detections."""
    if scan.attributes.empty:
        return None
    count = len(detections)
    return updated(TrackAttributes.unknown(count), scan, np.arange(count), detections, np.ones(count))


def credibility(known: TrackAttributes, undetected: Ints) -> Floats:
    """The log odds that each track is of a true object; zero if no detection has scored it.

    False detections recur in one place, so position alone would confirm them. But their scores stay low,
    their boxes point now this way and now that, and they come and go.
    """
    steadiness = np.where(
        known.counts[:, AXIS].all(axis=1), level_length(known.means[:, AXIS]), _USUAL_STEADINESS
    )
    log_odds = known.means[:, SCORE] + _STEADY * (steadiness - _USUAL_STEADINESS)
    return np.where(known.counts[:, SCORE] > 0, log_odds - _ABSENT * np.minimum(undetected, 3), 0.0)


def apparent_widths(known: TrackAttributes, offsets: Floats, defaults: Floats) -> Floats:
    """How wide each track's box looks from a sensor, at these offsets from it; the default if it has none."""
    length, width, _ = known.means[:, SIZE].T
    aspect = _axis_angles(known) - np.arctan2(offsets[:, 1], offsets[:, 0])
    turned = length * np.abs(np.sin(aspect)) + width * np.abs(np.cos(aspect))
    widths = np.where(known.counts[:, AXIS].all(axis=1) & (length > 0), turned, np.maximum(length, width))
    return np.where(widths > 0, widths, defaults)


def estimated(known: TrackAttributes) -> Attributes:
    """What to report of each track. A column that no track has is left out."""
    means = np.where(known.counts > 0, known.means, np.nan)
    probabilities = np.column_stack((np.zeros(len(means)), known.class_probabilities()))
    axis = np.where(known.counts[:, AXIS].all(axis=1), _axis_angles(known), np.nan)
    front_x, front_y = known.means[:, FRONT].T
    backwards = front_x * np.cos(axis) + front_y * np.sin(axis) < 0
    columns = Attributes(
        scores=logistic(means[:, SCORE]),
        classes=np.array(("", *known.class_names))[probabilities.argmax(axis=1)],
        tags=known.tags,
        sizes=means[:, SIZE],
        yaws=wrap(axis + np.pi * backwards),
        z=means[:, Z],
    )
    return columns.without_blanks()


def _axis_angles(known: TrackAttributes) -> Floats:
    """Each box's yaw, up to a half turn."""
    cosines, sines = known.means[:, AXIS].T
    angles: Floats = np.arctan2(sines, cosines) / 2
    return angles


def _with_means(
    known: TrackAttributes, scan: Scan, tracks: Ints, detections: Ints, weights: Floats
) -> TrackAttributes:
    """m + Σ β (z - m) / n, where the count n grows by Σ β up to its memory. So old detections fade."""
    values = _values(scan)[detections]
    scores = values[:, SCORE].copy()
    values[:, SCORE] = np.where(np.isnan(scores) & (known.counts[tracks, SCORE] > 0), _UNSCORED, scores)
    shares = weights[:, None] * np.isfinite(values)
    # A box that the detector doubts is a poor one.
    shares[:, SCORE + 1 :] *= np.nan_to_num(logistic(scores), nan=1.0)[:, None]
    count = len(known.tags)
    gained = group_sum(tracks, shares, count)
    counts = np.minimum(known.counts + gained, np.maximum(_MEMORY, gained))
    innovations = group_sum(tracks, shares * (np.nan_to_num(values) - known.means[tracks]), count)
    return known._replace(means=known.means + innovations / np.where(counts > 0, counts, 1), counts=counts)


def _values(scan: Scan) -> Floats:
    """What each detection says of each running mean, in the network's frame; NaN for nothing."""
    said, values = scan.attributes, np.full((len(scan.detections), len(RUNNING_MEANS)), np.nan)
    if (log_odds := score_log_odds(scan)) is not None:
        values[:, SCORE] = log_odds
    if said.sizes is not None:
        values[:, SIZE] = said.sizes
    if said.z is not None:
        values[:, Z] = said.z
    if (yaws := said.turned(scan.pose.rotation).yaws) is not None:
        values[:, FRONT] = np.column_stack((np.cos(yaws), np.sin(yaws)))
        values[:, AXIS] = np.column_stack((np.cos(2 * yaws), np.sin(2 * yaws)))
    return values


def _with_classes(known: TrackAttributes, tracks: Ints, classes: Texts, weights: Floats) -> TrackAttributes:
    """Bayes's rule with a symmetric confusion matrix, in logarithms, each detection counting by its β."""
    names = tuple(sorted({*known.class_names, *classes.tolist()} - {""}))
    known = known.with_classes(names)
    votes = group_sum(tracks, weights[:, None] * (classes[:, None] == np.array(names, str)), len(known.tags))
    fading = np.exp(-votes.sum(axis=1, keepdims=True) / _CLASS_MEMORY)
    return known._replace(
        class_evidence=fading * known.class_evidence - math.log(_CONFUSION) * votes
    ).bounded()


def _with_tags(known: TrackAttributes, tracks: Ints, tags: Texts, weights: Floats) -> TrackAttributes:
    """A track takes the tag that it has probably been seen with."""
    names, columns = np.unique(tags, return_inverse=True)
    if not len(names):
        return known
    chances = np.zeros((len(known.tags), len(names)))
    np.add.at(chances, (tracks, columns), weights * (tags != ""))
    read = chances.max(axis=1) > 0.5
    return known._replace(
        tags=np.where(read, names[chances.argmax(axis=1)], known.tags), tag_ages=known.tag_ages * ~read
    )
