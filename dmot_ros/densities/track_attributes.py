"""The estimated class, tag, score and box of each track, stored as columns beside the state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import Bools, Floats, Ints, Texts, group_argmax, group_sum

RUNNING_MEANS = ("score", "length", "width", "height", "z", "axis_x", "axis_y", "front_x", "front_y")
"""The names of the columns of `means` and `counts`.

A box is unchanged by a half turn, so its axis is stored as the cosine and sine of twice its yaw. The cosine
and sine of the yaw itself only determine which end is the front.
"""
SCORE, SIZE, Z, AXIS, FRONT = 0, slice(1, 4), 4, slice(5, 7), slice(7, 9)
"""The columns of each attribute within `RUNNING_MEANS`."""


class TrackAttributes(NamedTuple):
    """The attribute estimates of n tracks, with one row for each track."""

    class_names: tuple[str, ...]
    class_evidence: Floats
    """The log-likelihood of each class, relative to a class that no detection has named, (n, classes)."""
    tags: Texts
    """The tag of each track, or an empty string if it has none."""
    tag_ages: Ints
    """The number of steps since the tag was last read."""
    tag_votes: Ints
    """The number of reads of another tag that it would take to replace this one. It is not sent."""
    means: Floats
    """The running means of the detections' attributes, (n, RUNNING_MEANS).

    The score column holds log odds L.
    """
    counts: Floats
    """The effective number of detections in each mean, or zero if there are none, (n, RUNNING_MEANS)."""

    @staticmethod
    def unknown(count: int) -> TrackAttributes:
        shape = (count, len(RUNNING_MEANS))
        tags, ages = np.full(count, ""), np.zeros(count, np.int64)
        return TrackAttributes((), np.zeros((count, 0)), tags, ages, ages, np.zeros(shape), np.zeros(shape))

    @staticmethod
    def concatenate(parts: Sequence[TrackAttributes]) -> TrackAttributes:
        names = sorted({name for part in parts for name in part.class_names})
        columns = zip(*(part.with_classes(tuple(names))[1:] for part in parts), strict=True)
        return TrackAttributes(tuple(names), *map(np.concatenate, columns))

    def take(self, which: Ints | Bools) -> TrackAttributes:
        return TrackAttributes._make([self.class_names, *(column[which] for column in self[1:])])

    def with_classes(self, names: tuple[str, ...]) -> TrackAttributes:
        """Return the attributes with exactly one evidence column for each of these classes."""
        if names == self.class_names:
            return self
        evidence = np.zeros((len(self.tags), len(names)))
        for column, name in enumerate(self.class_names):
            if name in names:
                evidence[:, names.index(name)] = self.class_evidence[:, column]
        return self._replace(class_names=names, class_evidence=evidence)

    def bounded(self) -> TrackAttributes:
        """Keep only the `limits.CLASSES` classes that have the most evidence."""
        if len(self.class_names) <= limits.CLASSES:
            return self
        strongest = (-self.class_evidence.sum(axis=0)).argsort(kind="stable")[: limits.CLASSES]
        return self.with_classes(tuple(sorted(self.class_names[column] for column in strongest)))

    def class_probabilities(self) -> Floats:
        """Return the class probabilities, (n, classes). The rest of each row's sum is for unnamed classes."""
        evidence = np.where(self.class_evidence > 0, self.class_evidence, -np.inf)
        log_totals = np.logaddexp.reduce(evidence, axis=1, initial=0.0)
        probabilities: Floats = np.exp(evidence - log_totals[:, None])
        return probabilities

    def distinct_objects(self, one: Ints, other: Ints) -> Bools:
        """Return a mask of the pairs whose two tracks have different tags, and so cannot be one object."""
        first, second = self.tags[one], self.tags[other]
        different: Bools = (first != second) & (first != "") & (second != "")
        return different

    def average(self, objects: Ints, weights: Floats, count: int) -> TrackAttributes:
        """Return the Kullback-Leibler average of each object's rows, whose fusion `weights` ω sum to one.

        Class probabilities are averaged geometrically, and the means are weighted by their counts. As in
        covariance intersection, evidence that returns around a loop of the network is then not counted twice.
        A row without data in a column does not contribute to it. The most recently read tag is kept.
        """
        classified = np.abs(self.class_evidence).sum(axis=1)[:, None] > 0
        evidence = group_sum(
            objects, _shares(objects, weights, classified, count) * self.class_evidence, count
        )
        information = _shares(objects, weights, self.counts > 0, count) * self.counts
        best_known = group_argmax(objects, information[:, SIZE.start], count)
        turned = quarter_turned(self.means, self.means[best_known[objects]])
        information[turned, FRONT] = 0
        counts = group_sum(objects, information, count)
        means = group_sum(objects, information * with_sides_exchanged(self.means, turned), count)
        means /= np.where(counts > 0, counts, 1)
        order = np.lexsort((self.tags, -self.tag_votes, self.tag_ages, self.tags == "", objects))
        latest = order[objects[order].searchsorted(np.arange(count))]
        tags = self.tags[latest], self.tag_ages[latest], self.tag_votes[latest]
        return TrackAttributes(self.class_names, evidence, *tags, means, counts).bounded()


def quarter_turned(boxes: Floats, references: Floats) -> Bools:
    """Return a mask of the boxes that are turned 90 degrees from their reference, with the sides swapped.

    Both are rows of RUNNING_MEANS. Detectors differ in which side they call the length.
    """
    across = (boxes[:, AXIS] * references[:, AXIS]).sum(axis=1) < 0
    length, width = SIZE.start, SIZE.start + 1
    exchanged = (boxes[:, length] - boxes[:, width]) * (references[:, length] - references[:, width]) < 0
    turned: Bools = across & exchanged
    return turned


def with_sides_exchanged(boxes: Floats, chosen: Bools) -> Floats:
    """Swap length and width of the chosen boxes and turn their axis 90 degrees, which keeps their shape."""
    boxes, length, width = boxes.copy(), SIZE.start, SIZE.start + 1
    boxes[chosen, length], boxes[chosen, width] = boxes[chosen, width], boxes[chosen, length]
    boxes[chosen, AXIS] *= -1
    return boxes


def _shares(objects: Ints, weights: Floats, known: Bools, count: int) -> Floats:
    """Normalize the weights ω, column by column, over the rows that have data.

    A row of zero weight counts only if no other row of its object has data in that column.
    """
    shares = (weights[:, None] + 1e-12) * known
    return shares / np.maximum(group_sum(objects, shares, count)[objects], 1e-300)
