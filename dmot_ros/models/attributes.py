"""What a detector says of an object besides where it is: score, class, tag and box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, Texts


class Attributes(NamedTuple):
    """Columns with a row for each detection, track or true object.

    A column is None if no row has it. Within a column, NaN or empty text says nothing.
    """

    scores: Floats | None = None
    """A detection's score on its detector's scale; for a track, the probability that it is a true object."""
    classes: Texts | None = None
    tags: Texts | None = None
    """Each names one object, as a marker's number does."""
    sizes: Floats | None = None
    """Length, width and height, (rows, 3)."""
    yaws: Floats | None = None
    """Of the box's length: in the sensor's frame for a detection, and otherwise in the network's."""
    z: Floats | None = None
    """The height of the box's centre, in a planar network. Elsewhere z is a part of the state."""

    @property
    def empty(self) -> bool:
        return self is NO_ATTRIBUTES or all(column is None for column in self)

    def take(self, which: Ints | Bools | slice) -> Attributes:
        return Attributes._make([None if column is None else column[which] for column in self])

    def turned(self, rotation: Floats) -> Attributes:
        """With the yaws in the frame into which `rotation` turns a vector."""
        if self.yaws is None:
            return self
        x, y = rotation[:2, :2] @ np.stack((np.cos(self.yaws), np.sin(self.yaws)))
        return self._replace(yaws=np.arctan2(y, x))

    def without_blanks(self) -> Attributes:
        """With None for each column in which no row says anything."""
        return Attributes._make([None if column is None or _blank(column) else column for column in self])

    @staticmethod
    def concatenate(parts: Sequence[Attributes], counts: Sequence[int]) -> Attributes:
        """The rows of all parts, which have `counts` rows. A part that lacks a column says nothing in it."""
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
