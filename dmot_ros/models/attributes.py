"""What a detector reports about an object besides its position: score, class, tag and box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, Texts


class Attributes(NamedTuple):
    """Optional columns of extra data, with one row for each detection, track or true object.

    A column is None if no row has a value. Within a column, NaN or an empty string marks a missing value.
    """

    scores: Floats | None = None
    """A detection's score on its detector's scale. For a track, the probability that it is a true object."""
    classes: Texts | None = None
    """The class name of each row, such as `car`."""
    tags: Texts | None = None
    """A unique identifier of each object, such as the number of a fiducial marker."""
    sizes: Floats | None = None
    """The box's length, width and height in metres, (rows, 3)."""
    yaws: Floats | None = None
    """The heading of the box in radians: in the sensor's frame for a detection, else in the network's."""
    z: Floats | None = None
    """The height of the box's centre in a 2-D network. In a 3-D network, z is part of the state instead."""

    @property
    def empty(self) -> bool:
        """Whether every column is None."""
        return self is NO_ATTRIBUTES or all(column is None for column in self)

    def take(self, which: Ints | Bools | slice) -> Attributes:
        """Return a subset of the rows.

        Args:
            which: The indices, boolean mask or slice of the rows to keep.
        """
        return Attributes._make([None if column is None else column[which] for column in self])

    def turned(self, rotation: Floats) -> Attributes:
        """Return the attributes with their yaws expressed in another frame.

        Args:
            rotation: The rotation matrix from the present frame into the new one.
        """
        if self.yaws is None:
            return self
        x, y = rotation[:2, :2] @ np.stack((np.cos(self.yaws), np.sin(self.yaws)))
        return self._replace(yaws=np.arctan2(y, x))

    def without_blanks(self) -> Attributes:
        """Return the attributes with None in place of each column that has only missing values."""
        return Attributes._make([None if column is None or _blank(column) else column for column in self])

    @staticmethod
    def concatenate(parts: Sequence[Attributes], counts: Sequence[int]) -> Attributes:
        """Join the rows of several parts. A part that lacks a column gets missing values in it.

        Args:
            parts: The attributes to join.
            counts: The number of rows in each part.
        """
        return Attributes._make([_joined(columns, counts) for columns in zip(*parts, strict=True)])


NO_ATTRIBUTES = Attributes()


def _blank(column: Any) -> bool:
    return bool((column == "" if column.dtype.kind == "U" else np.isnan(column)).all())


def _joined(columns: Sequence[Any], counts: Sequence[int]) -> Any:
    example = next((column for column in columns if column is not None), None)
    if example is None:
        return None
    nothing = "" if example.dtype.kind == "U" else np.nan
    return np.concatenate(
        [
            np.full((count, *example.shape[1:]), nothing) if column is None else column
            for column, count in zip(columns, counts, strict=True)
        ]
    )
