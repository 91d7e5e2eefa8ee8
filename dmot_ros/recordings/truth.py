"""Where the objects really were. Only scoring and pictures read this."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints
from dmot_ros.recordings.cells import format_time
from dmot_ros.recordings.table import read_table, runs
from dmot_ros.text import writing


class Truth(NamedTuple):
    """One row for each time and object, in the order of time."""

    times: Ints
    """Nanoseconds."""
    ids: Ints
    positions: Floats
    """x and y in the network's frame, (rows, 2)."""
    required: Bools
    """False for an object that nobody has seen lately, which is not scored."""

    def select(self, which: Ints | Bools | slice) -> Truth:
        return Truth(self.times[which], self.ids[which], self.positions[which], self.required[which])

    def by_time(self) -> Iterator[tuple[int, Truth]]:
        """Each time, with its rows."""
        return ((int(self.times[rows.start]), self.select(rows)) for rows in runs(self.times))


def read_truth(path: Path | str) -> Truth:
    """Read a table of time,id,x,y and, optionally, required."""
    table = read_table(Path(path), ("time", "id", "x", "y"), ("required",))
    required = table.numbers("required")[:, 0] != 0
    truth = Truth(table.times(), table.ids(), table.finite_numbers("x", "y"), required)
    return truth.select(np.lexsort((truth.ids, truth.times)))


def write_truth(path: Path, truth: Truth) -> None:
    with writing(path) as stream:
        stream.write("time,id,x,y,required\n")
        for time, label, (x, y), required in zip(*(column.tolist() for column in truth), strict=True):
            stream.write(f"{format_time(time)},{label},{x!r},{y!r},{required:d}\n")
