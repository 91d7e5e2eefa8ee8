"""The optional columns that detections.csv, truth.csv and tracks.csv share: score, class, tag and box."""

from __future__ import annotations

from typing import Any

import numpy as np

from dmot_ros.arrays import Floats, Texts
from dmot_ros.densities.state_space import SPACE, StateSpace
from dmot_ros.errors import Ledger
from dmot_ros.inputs.attributes import bounded_text
from dmot_ros.models.attributes import Attributes
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.table import Table

_SIZES = ("length", "width", "height")
OBJECT_COLUMNS = ("class", "tag", *_SIZES, "yaw")
ATTRIBUTE_COLUMNS = ("z", "score", *OBJECT_COLUMNS)


def read_attributes(table: Table, space: StateSpace, ledger: Ledger) -> Attributes:
    """Read the table's attribute columns. In 3-D, z is a coordinate and not an attribute."""

    def numbers(*columns: str) -> Floats | None:
        if not any(column in table for column in columns):
            return None
        values = np.column_stack([table.optional_numbers(column, ledger) for column in columns])
        return values if len(columns) > 1 else values[:, 0]

    def texts(column: str) -> Texts | None:
        return bounded_text(table.names(column), ledger) if column in table else None

    z = None if space == SPACE else numbers("z")
    found = Attributes(numbers("score"), texts("class"), texts("tag"), numbers(*_SIZES), numbers("yaw"), z)
    return found.without_blanks()


def attribute_cells(attributes: Attributes, digits: str = "") -> dict[str, list[str]]:
    """Format the attributes that are present. Numbers are exact, unless `digits` gives a format."""
    scores, classes, tags, sizes, yaws, z = attributes
    columns: dict[str, Any] = {"z": z, "score": scores, "class": classes, "tag": tags, "yaw": yaws}
    if sizes is not None:
        columns.update(zip(_SIZES, sizes.T, strict=True))
    cells = {}
    for heading, column in columns.items():
        if column is not None and column.dtype.kind == "U":
            cells[heading] = [format_name(text) for text in column.tolist()]
        elif column is not None:
            cells[heading] = number_cells(column, digits)
    return {heading: column for heading, column in cells.items() if any(column)}


def number_cells(values: Floats, digits: str = "") -> list[str]:
    """Format numbers as cells, with an empty cell for NaN."""
    return [format(value, digits) if value == value else "" for value in values.tolist()]
