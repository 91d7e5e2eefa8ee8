"""Scores, classes, tags and boxes: how they weigh an association, and how tracks estimate them."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from dmot_ros.arrays import Floats, Ints, Texts, group_sum, logistic, wrap
from dmot_ros.densities.track_attributes import (
    AXIS,
    FRONT,
    RUNNING_MEANS,
    SCORE,
    SIZE,
    TrackAttributes,
    Z,
    quarter_turned,
    with_sides_exchanged,
)
from dmot_ros.filters.tracks.score import log_odds_after
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.detection import score_log_odds
from dmot_ros.models.scan import Scan

_CONFUSION = 0.2
"""The likelihood that a detector gives an object a wrong class, relative to the right one.

It is empirical, and high because wrong classes come in runs. If they were assumed to be rare, such a run
would start a second track of the object.
"""
_CLASS_MEMORY = 20.0
"""The number of detections over which evidence of a class fades, so that a class can change."""
_MEMORY = np.empty(len(RUNNING_MEANS))
"""The number of detections that each running mean remembers. A size is constant, while yaw and z change."""
_MEMORY[SCORE], _MEMORY[SIZE], _MEMORY[Z], _MEMORY[AXIS], _MEMORY[FRONT] = 1.0, 30.0, 2.0, 2.0, 5.0
_UNSCORED = math.log(3)
"""The log odds given to a detection without a score, in a track whose other detections have scores."""
_MISREAD = 0.01
"""The odds that a tag which is read from an object is not that object's own."""
_MOST_VOTES = 2
"""It takes this many reads of another tag to replace one that has been read repeatedly."""


def true_odds(scan: Scan) -> Floats | None:
    """Return the likelihood ratio, of object to clutter, of each detection's score, or None without scores.

    A tag adds nothing, since a false detection may bear one too.
    """
    log_odds = score_log_odds(scan)
    return None if log_odds is None else np.exp(np.nan_to_num(log_odds))


def likelihood(known: TrackAttributes, scan: Scan, tracks: Ints, detections: Ints) -> Floats:
    """Return how well each pair's detection fits its track in class and tag, or 1 if either has none."""
    given, factors = scan.attributes, np.ones(len(tracks))
    if given.classes is not None and known.class_names:
        probabilities = known.class_probabilities()[tracks]
        named = given.classes[detections, None] == np.array(known.class_names)
        contradicted = (probabilities * ~named).sum(axis=1) * (given.classes[detections] != "")
        factors *= 1 - (1 - _CONFUSION) * contradicted
    if given.tags is not None:
        read, held = given.tags[detections], known.tags[tracks]
        # One range or bearing fits many objects, so it cannot show that a track carries the wrong tag.
        other = np.where(held == "", 1.0, _MISREAD) * (1.0 if scan.sensor.locates else 0.0)
        factors *= np.where(read == "", 1.0, np.where(read == held, 1 / _MISREAD, other))
    return factors


def updated(
    known: TrackAttributes, scan: Scan, tracks: Ints, detections: Ints, weights: Floats, misses: Floats
) -> TrackAttributes:
    """Return the attributes after a scan, whose pairs of track and detection have the probabilities β.

    `misses` is, for each track, the expected number of misses in plain view by a sensor that gives scores.
    """
    values = _values(scan)[detections]
    turned = quarter_turned(values, known.means[tracks])
    values = with_sides_exchanged(values, turned)
    values[turned, FRONT] = np.nan
    known = _with_box(_with_score(known, tracks, values, weights, misses), tracks, values, weights)
    if scan.attributes.classes is not None:
        known = _with_classes(known, tracks, scan.attributes.classes[detections], weights)
    if scan.attributes.tags is not None:
        known = _with_tags(known, tracks, scan.attributes.tags[detections], weights)
    return known


def of_detections(scan: Scan, detections: Ints) -> TrackAttributes | None:
    """Return the attributes of tracks that begin with these detections, or None if the scan has none."""
    if scan.attributes.empty:
        return None
    count = len(detections)
    return updated(
        TrackAttributes.unknown(count), scan, np.arange(count), detections, np.ones(count), np.zeros(count)
    )


def apparent_widths(known: TrackAttributes, offsets: Floats, defaults: Floats) -> Floats:
    """Return the width of each track's box as seen from a sensor at these offsets, or else its default."""
    length, width, _ = known.means[:, SIZE].T
    aspect = _axis_angles(known) - np.arctan2(offsets[:, 1], offsets[:, 0])
    turned = length * np.abs(np.sin(aspect)) + width * np.abs(np.cos(aspect))
    widths = np.where(known.counts[:, AXIS].all(axis=1) & (length > 0), turned, np.maximum(length, width))
    return np.where(widths > 0, widths, defaults)


def estimated(known: TrackAttributes) -> Attributes:
    """Return the attributes to report for each track. A column that no track has is left out."""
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
    """Return each box's yaw, up to a half turn."""
    cosines, sines = known.means[:, AXIS].T
    angles: Floats = np.arctan2(sines, cosines) / 2
    return angles


def _with_score(
    known: TrackAttributes, tracks: Ints, values: Floats, weights: Floats, misses: Floats
) -> TrackAttributes:
    """Update the log odds L of being a true object, for tracks with scored detections (score.py)."""
    count, given = len(known.tags), np.isfinite(values[:, SCORE])
    scored = (known.counts[:, SCORE] > 0) | (group_sum(tracks, weights * given, count) > 0.5)
    # A true object's box keeps its orientation, while that of a false one varies from scan to scan.
    agreements = np.nan_to_num((values[:, AXIS] * known.means[tracks, AXIS]).sum(axis=1), nan=1.0)
    agreements = np.where(known.counts[tracks, AXIS.start] > 0, agreements, 1)
    log_ratios = np.where(given, values[:, SCORE], _UNSCORED) + (agreements - 1)
    evidence, hits = (group_sum(tracks, weights * terms, count) for terms in (log_ratios, 1))
    means, counts = known.means.copy(), known.counts.copy()
    means[:, SCORE] = scored * log_odds_after(means[:, SCORE], evidence, hits, misses)
    counts[:, SCORE] = scored
    return known._replace(means=means, counts=counts)


def _with_box(known: TrackAttributes, tracks: Ints, values: Floats, weights: Floats) -> TrackAttributes:
    """Update each running mean to m + Σ β (z - m) / n, where n grows by Σ β until it reaches its memory."""
    # A box with a low score is usually inaccurate, so it gets less weight.
    shares = (weights * np.nan_to_num(logistic(values[:, SCORE]), nan=1.0))[:, None] * np.isfinite(values)
    shares[:, SCORE] = 0
    count = len(known.tags)
    gained = group_sum(tracks, shares, count)
    counts = np.minimum(known.counts + gained, np.maximum(_MEMORY, gained))
    innovations = group_sum(tracks, shares * (np.nan_to_num(values) - known.means[tracks]), count)
    return known._replace(means=known.means + innovations / np.where(counts > 0, counts, 1), counts=counts)


def _values(scan: Scan) -> Floats:
    """Return each detection's sample of each running mean, in the network's frame, or NaN if it has none."""
    given, values = scan.attributes, np.full((len(scan.detections), len(RUNNING_MEANS)), np.nan)
    if (log_odds := score_log_odds(scan)) is not None:
        values[:, SCORE] = log_odds
    if given.sizes is not None:
        values[:, SIZE] = given.sizes
    if given.z is not None:
        values[:, Z] = given.z
    if (yaws := given.turned(scan.pose.rotation).yaws) is not None:
        values[:, FRONT] = np.column_stack((np.cos(yaws), np.sin(yaws)))
        values[:, AXIS] = np.column_stack((np.cos(2 * yaws), np.sin(2 * yaws)))
    return values


def _with_classes(known: TrackAttributes, tracks: Ints, classes: Texts, weights: Floats) -> TrackAttributes:
    """Update the log class evidence by Bayes's rule, with a symmetric confusion matrix and the weights β."""
    names = tuple(sorted({*known.class_names, *classes.tolist()} - {""}))
    known = known.with_classes(names)
    votes = group_sum(tracks, weights[:, None] * (classes[:, None] == np.array(names, str)), len(known.tags))
    fading = np.exp(-votes.sum(axis=1, keepdims=True) / _CLASS_MEMORY)
    evidence = fading * known.class_evidence - math.log(_CONFUSION) * votes
    return known._replace(class_evidence=evidence).bounded()


def _with_tags(known: TrackAttributes, tracks: Ints, tags: Texts, weights: Floats) -> TrackAttributes:
    """Update the tags. Each read that is probably of a track is a vote for or against the tag it holds."""
    held, ages, votes = known.tags.tolist(), known.tag_ages.copy(), known.tag_votes.copy()
    reads: dict[tuple[int, str], float] = defaultdict(float)
    for track, tag, weight in zip(tracks.tolist(), tags.tolist(), weights.tolist(), strict=True):
        reads[track, tag] += weight
    for (track, tag), weight in reads.items():
        if not tag or weight <= 0.5:
            continue
        votes[track] += round(weight) if tag == held[track] else -round(weight)
        if tag == held[track] or votes[track] <= 0:
            held[track], ages[track], votes[track] = tag, 0, np.clip(votes[track], 1, _MOST_VOTES)
    return known._replace(tags=np.array(held, str), tag_ages=ages, tag_votes=votes)
