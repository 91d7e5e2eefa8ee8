"""truth.csv: one row for each time and object."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.table import read_table
from dmot_ros.text import format_time, writing


def read_truth(path: Path | str) -> Truth:
    """Read a table of time,id,x,y and, optionally, required."""
    table = read_table(Path(path), ("time", "id", "x", "y"), ("required",))
    required = table.numbers("required")[:, 0] != 0
    truth = Truth(table.times(), table.ids(), table.finite_numbers("x", "y"), required)
    return truth.select(np.lexsort((truth.ids, truth.times)))


def write_truth(path: Path, truth: Truth) -> None:
    with writing(path) as stream:
        stream.write("time,id,x,y,required\n")
        for time, label, (x, y), required in zip(*(column.tolist() for column in truth[:4]), strict=True):
            stream.write(f"{format_time(time)},{label},{x!r},{y!r},{required:d}\n")
