"""The positions of the robots that carry the network's sensors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints


class Carriers(NamedTuple):
    """A table with a row for each sensor that has a `carrier_radius`, taken from its latest scan.

    The robot that carries the sensor is modelled as a sphere of that radius around the sensor.
    """

    keys: Ints
    """A checksum of the sensor's name."""
    stamps: Ints
    positions: Floats
    velocities: Floats
    radii: Floats
    variances: Floats
    """The variance of each position along one axis, in square metres."""
    hops: Ints
    """The number of links that each row has crossed."""

    @staticmethod
    def concatenate(parts: Sequence[Carriers]) -> Carriers:
        return Carriers._make([np.concatenate(column) for column in zip(*parts, strict=True)])

    def take(self, which: Ints | Bools | slice) -> Carriers:
        return Carriers._make([column[which] for column in self])
