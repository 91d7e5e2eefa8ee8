"""Where the robots that carry the network's sensors are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints


class Carriers(NamedTuple):
    """A row for each sensor with a `carrier_radius`, from its last scan. The robot is a ball about it."""

    keys: Ints
    """A checksum of the sensor's name."""
    stamps: Ints
    positions: Floats
    velocities: Floats
    radii: Floats
    variances: Floats
    """Of the position, along one axis."""
    hops: Ints
    """The links that the row has crossed."""

    @staticmethod
    def concatenate(parts: Sequence[Carriers]) -> Carriers:
        return Carriers._make([np.concatenate(column) for column in zip(*parts, strict=True)])

    def take(self, which: Ints | Bools | slice) -> Carriers:
        return Carriers._make([column[which] for column in self])
