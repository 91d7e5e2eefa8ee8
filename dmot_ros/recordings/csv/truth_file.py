"""truth.csv: one row for each time and object."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dmot_ros.densities.state_space import PLANE, StateSpace
from dmot_ros.errors import Ledger
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.attribute_columns import (
    OBJECT_COLUMNS,
    attribute_cells,
    number_cells,
    read_attributes,
)
from dmot_ros.recordings.csv.sheet import Sheet
from dmot_ros.recordings.csv.table import read_table
from dmot_ros.text import format_time


def read_truth(path: Path | str, space: StateSpace = PLANE) -> Truth:
    """Read a table of time, id and position and, optionally, `required`, velocity and attributes."""
    axes, speeds = space.names[space.position], space.names[space.velocity]
    table = read_table(Path(path), ("time", "id", *axes), ("required",), (*speeds, "z", *OBJECT_COLUMNS))
    ledger = Ledger(str(path))
    velocities = np.column_stack([table.optional_numbers(speed, ledger) for speed in speeds])
    truth = Truth(
        table.times(),
        table.ids(),
        table.finite_numbers(*axes),
        required=table.numbers("required")[:, 0] != 0,
        velocities=velocities if len(table) and np.isfinite(velocities).all() else None,
        attributes=read_attributes(table, space, ledger),
    )
    return truth.select(np.lexsort((truth.ids, truth.times)))


def write_truth(path: Path, truth: Truth) -> None:
    space = StateSpace(truth.positions.shape[1])
    cells = {"time": list(map(format_time, truth.times.tolist())), "id": list(map(str, truth.ids.tolist()))}
    cells.update(zip(space.names[space.position], map(number_cells, truth.positions.T), strict=True))
    cells["required"] = [f"{required:d}" for required in truth.required.tolist()]
    if truth.velocities is not None:
        cells.update(zip(space.names[space.velocity], map(number_cells, truth.velocities.T), strict=True))
    cells = cells | attribute_cells(truth.attributes._replace(scores=None))
    with Sheet(path, list(cells)) as sheet:
        sheet.add_rows(cells)
