"""The ground truth, which only scoring, calibration and plotting read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes


class Truth(NamedTuple):
    """The ground truth, with one row for each time and object, sorted by time."""

    times: Ints
    """The time of each row, in nanoseconds."""
    ids: Ints
    """The id of each row's object."""
    positions: Floats
    """The position in the network's frame, in metres, (rows, axes)."""
    required: Bools
    """False for an object that no sensor has seen lately, which is not scored."""
    velocities: Floats | None = None
    """The velocity in m/s, (rows, axes), or None if it is not known."""
    attributes: Attributes = NO_ATTRIBUTES
    """The class, tag and box of each row, if they are known."""

    @staticmethod
    def concatenate(parts: Sequence[Truth]) -> Truth:
        """Join the rows of several parts. The result has velocities only if every part has them.

        Args:
            parts: The parts to join, in the order of time.
        """
        times, ids, positions, required, velocities, attributes = zip(*parts, strict=True)
        return Truth(
            np.concatenate(times),
            np.concatenate(ids),
            np.concatenate(positions),
            np.concatenate(required),
            None if any(part is None for part in velocities) else np.concatenate(velocities),
            Attributes.concatenate(attributes, [len(part) for part in ids]),
        )

    def select(self, which: Ints | Bools | slice) -> Truth:
        """Return a subset of the rows.

        Args:
            which: The indices, boolean mask or slice of the rows to keep.
        """
        return Truth(
            self.times[which],
            self.ids[which],
            self.positions[which],
            self.required[which],
            None if self.velocities is None else self.velocities[which],
            self.attributes.take(which),
        )

    def by_time(self) -> Iterator[tuple[int, Truth]]:
        """Yield each time in nanoseconds, together with its rows."""
        starts = np.flatnonzero(np.diff(self.times, prepend=self.times[:1] - 1)).tolist()
        for start, stop in pairwise([*starts, len(self.times)]):
            yield int(self.times[start]), self.select(slice(start, stop))
