"""Where the objects really were. Only scoring, calibration and pictures read this."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes


class Truth(NamedTuple):
    """One row for each time and object, in the order of time."""

    times: Ints
    """Nanoseconds."""
    ids: Ints
    positions: Floats
    """In the network's frame, (rows, axes)."""
    required: Bools
    """False for an object that nobody has seen lately, which is not scored."""
    velocities: Floats | None = None
    """(rows, axes), where they are known."""
    attributes: Attributes = NO_ATTRIBUTES

    @staticmethod
    def concatenate(parts: Sequence[Truth]) -> Truth:
        """The rows of all parts. They have velocities only if each part has."""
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
        return Truth(
            self.times[which],
            self.ids[which],
            self.positions[which],
            self.required[which],
            None if self.velocities is None else self.velocities[which],
            self.attributes.take(which),
        )

    def by_time(self) -> Iterator[tuple[int, Truth]]:
        """Each time, with its rows."""
        starts = np.flatnonzero(np.diff(self.times, prepend=self.times[:1] - 1)).tolist()
        for start, stop in pairwise([*starts, len(self.times)]):
            yield int(self.times[start]), self.select(slice(start, stop))
