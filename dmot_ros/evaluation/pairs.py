"""Objects and tracks step by step, and the pairs of them that are near each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, near_pairs
from dmot_ros.graphs import best_pairs
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes


class Points(NamedTuple):
    """Objects or tracks: one row for each step and id, in the order of the steps."""

    steps: Ints
    """The step of each row, counted from 0."""
    ids: Ints
    positions: Floats
    velocities: Floats | None = None
    attributes: Attributes = NO_ATTRIBUTES


class Pairs(NamedTuple):
    """Rows of objects and of tracks that are near each other at one step, in the order of the objects."""

    steps: Ints
    objects: Ints
    tracks: Ints
    distances: Floats

    def take(self, which: Bools) -> Pairs:
        return Pairs._make(column[which] for column in self)

    def within(self, distance: float) -> Pairs:
        return self.take(self.distances < distance)

    def best(self, gains: Floats) -> Pairs:
        """The one-to-one pairing with the greatest total of these positive gains."""
        return self.take(best_pairs(self.objects, self.tracks, gains, self.steps))


def pairs_within(objects: Points, tracks: Points, reach: float) -> Pairs:
    """All pairs of an object and a track that are at most `reach` apart at one step."""
    x = objects.positions[:, 0]
    low, high = (x.min() - 2 * reach, x.max() + 2 * reach) if len(x) else (0.0, 0.0)

    def side_by_side(points: Points) -> Floats:
        # With each step in a strip of its own along x, one sweep finds the pairs of all steps.
        along = np.clip(points.positions[:, 0], low, high) - low + points.steps * (high - low)
        return np.column_stack((along, points.positions[:, 1:]))

    half_widths = np.full(objects.positions.shape, 1.001 * reach)
    rows, columns = near_pairs(side_by_side(objects), half_widths, side_by_side(tracks))
    distances = np.linalg.norm(objects.positions[rows] - tracks.positions[columns], axis=1)
    return Pairs(objects.steps[rows], rows, columns, distances).take(distances <= reach)
