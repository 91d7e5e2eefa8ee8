"""A CSV file that is written as its rows come, and has an optional column only if some row needs it."""

from __future__ import annotations

import csv
import shutil
import tempfile
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from dmot_ros.text import writing


class Sheet(ExitStack):
    """A context manager. The file takes its name when the block ends without an exception.

    When an optional column first appears, the rows before it are rewritten with an empty cell for it.
    A pipe cannot be rewritten, so it has every column from the start.
    """

    def __init__(self, path: Path, columns: Sequence[str], optional: Sequence[str] = ()) -> None:
        super().__init__()
        self._stream = self.enter_context(writing(path))
        self._order = (*columns, *optional)
        self._columns = list(columns if self._stream.readable() else self._order)
        self._stream.write(",".join(self._columns) + "\n")

    def add_rows(self, cells: Mapping[str, Sequence[str]]) -> None:
        """Write rows that are given column by column, with their cells already formatted."""
        count = len(cells[self._columns[0]])
        if not count:
            return
        self._include(cells.keys())
        empty = [""] * count
        rows = zip(*[cells.get(column, empty) for column in self._columns], strict=True)
        self._stream.write("\n".join(map(",".join, rows)) + "\n")

    def add_formatted(self, formats: Mapping[str, str], columns: Sequence[Sequence[object]]) -> None:
        """Write rows from a %-format for each column and the values to fill in, which is faster."""
        self._include(formats.keys())
        row = ",".join([formats.get(column, "") for column in self._columns]) + "\n"
        values: list[object] = [None] * (len(columns) * len(columns[0]))
        for index, column in enumerate(columns):
            values[index :: len(columns)] = column
        self._stream.write(row * len(columns[0]) % tuple(values))

    def _include(self, columns: Collection[str]) -> None:
        if set(columns) <= set(self._columns):
            return
        self._columns = [column for column in self._order if column in columns or column in self._columns]
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as narrow:
            self._stream.seek(0)
            shutil.copyfileobj(self._stream, narrow)
            narrow.seek(0)
            self._stream.seek(0)
            self._stream.truncate()
            wide = csv.DictWriter(self._stream, self._columns, lineterminator="\n")
            wide.writeheader()
            wide.writerows(csv.DictReader(narrow))
