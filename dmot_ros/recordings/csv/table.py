"""CSV tables as people save them: any usual separator, title rows, other headings, units, extra columns."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations_with_replacement, pairwise, repeat, zip_longest
from pathlib import Path
from typing import TypeVar

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.errors import InputError, Ledger
from dmot_ros.recordings.csv import cells
from dmot_ros.recordings.csv.headings import column_of, joined_with_units, match_headings
from dmot_ros.text import read_text

_Value = TypeVar("_Value")

_MOST_TITLE_ROWS = 50
"""The headings are looked for in this many rows at the top of a file."""
_SEPARATORS = ",;\t| "
_TEXT_COLUMNS = frozenset({"sensor", "node", "id", "class", "tag"})


@dataclass(frozen=True)
class Table:
    """The cells of the known columns, by their proper names, and the line of each row."""

    path: Path
    columns: Mapping[str, Sequence[str]]
    scales: Mapping[str, float]
    lines: Sequence[int]
    separator: str
    extra: Sequence[str] = ()
    """The optional columns, in which a cell that is not a number raises no error."""
    ignored: Sequence[str] = ()
    """The headings of the file's other columns."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def has_values(self, column: str) -> bool:
        return any(self.columns.get(column, ()))

    def where(self, row: int) -> str:
        """The file and line of a row, to begin a message."""
        return f"{self.path}, line {self.lines[row]}"

    def codes(self, column: str, spelling: Callable[[str], str] = str) -> tuple[list[str], Ints]:
        """Return a text column's sorted names, in their proper `spelling`, and each row's index in them."""
        texts = self._parse(column, lambda cell: spelling(cells.parse_name(cell)))
        if "" in texts:
            raise InputError(f"{self.where(texts.index(''))}: `{column}` is empty. Fill it in.")
        places = {name: place for place, name in enumerate(sorted(set(texts)))}
        return list(places), np.array([places[text] for text in texts], dtype=np.int64)

    def report_ignored(self, ledger: Ledger, unused: Sequence[str] = ()) -> None:
        """Report the unknown columns, and the known ones that are `unused`, as a finding."""
        if headings := [*self.ignored, *unused]:
            listed = ", ".join(repr(heading[:40]) for heading in headings[:12])
            ledger.find(
                f"columns of {self.path.name}",
                f"{self.path.name}: ignored the columns {listed}. If they matter, check their headings, and "
                "the sensors' type and noise_std; elevation, roll and pitch need region.z.",
            )

    def names(self, column: str) -> list[str]:
        """A column of text, in which cells may be empty."""
        return self._parse(column, cells.parse_name)

    def ids(self) -> Ints:
        """The `id` column: exact if all are distinct integers, else the names numbered in sorted order."""
        names, codes = self.codes("id")
        whole = [re.fullmatch(r"([+-]?\d{1,19})(?:[.,]0+)?", name) for name in names]
        numbers = [int(match[1]) for match in whole if match and abs(int(match[1])) < 2**63]
        return np.array(numbers, dtype=np.int64)[codes] if len(set(numbers)) == len(names) else codes + 1

    def times(self) -> Ints:
        """The `time` column in nanoseconds."""
        unit, mark = int(self.scales.get("time", SECOND)), self._mark
        return np.array(self._parse("time", lambda cell: cells.parse_time(cell, mark, unit)), dtype=np.int64)

    def numbers(self, *columns: str) -> Floats:
        """Columns side by side in SI units, (rows, columns); NaN where a cell or its column is missing."""
        values = np.full((len(self), len(columns)), np.nan)
        for index, column in enumerate(columns):
            if column in self:
                with np.errstate(over="ignore"):
                    values[:, index] = np.multiply(self._numbers(column), self.scales.get(column, 1.0))
        return values

    def optional_numbers(self, column: str, ledger: Ledger) -> Floats:
        """Read an `extra` column, (rows,). If it is not numeric, it is ignored with a finding."""
        try:
            return self.numbers(column)[:, 0]
        except InputError as error:
            ledger.find(f"column {column}", f"The column `{column}` is ignored: {error}")
            return np.full(len(self), np.nan)

    def finite_numbers(self, *columns: str) -> Floats:
        """Read columns as `numbers` does, but raise InputError unless every cell is a finite number."""
        values = self.numbers(*columns)
        for row, index in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(f"{self.where(row)}: `{columns[index]}` needs a finite number. Fill it in.")
        return values

    def covariances(self, quantities: Sequence[str]) -> Floats:
        """(rows, quantities, quantities) from the `covariance_columns`; zero where a cell is missing."""
        rows, columns = np.triu_indices(len(quantities))
        values = self.numbers(*covariance_columns(quantities))
        matrices = np.zeros((len(self), len(quantities), len(quantities)))
        matrices[:, rows, columns] = matrices[:, columns, rows] = np.where(np.isnan(values), 0.0, values)
        return matrices

    def _numbers(self, column: str) -> list[float]:
        if self._mark == ".":
            try:
                return [float(cell or "nan") for cell in self.columns[column]]
            except ValueError:
                pass  # Some cell has another spelling, which needs the slow parser.
        return self._parse(column, lambda cell: cells.parse_number(cell, self._mark))

    def _parse(self, column: str, parse: Callable[[str], _Value]) -> list[_Value]:
        texts, values = self.columns[column], {}
        for cell in dict.fromkeys(texts):
            try:
                values[cell] = parse(cell)
            except ValueError as cause:
                raise InputError(
                    f"{self.where(texts.index(cell))}: {column} {cell[:40]!r} {cause}."
                ) from None
        return [values[cell] for cell in texts]

    @cached_property
    def _mark(self) -> str | None:
        """One decimal mark for the whole file, so that 1.234 means the same in every column."""
        columns = {name: texts for name, texts in self.columns.items() if name not in _TEXT_COLUMNS}
        numeric = [texts for name, texts in columns.items() if name not in self.extra]
        # An extra column may hold prose, so it decides only where the others have no fractions.
        if not any(re.search("[.,]", "".join(texts)) for texts in numeric):
            numeric = list(columns.values())
        if not any("," in "".join(texts) for texts in numeric):
            return "."
        distinct = set(chain.from_iterable(numeric))
        only_commas = self.separator == ";" and not any("." in cell for cell in distinct)
        return "," if only_commas else cells.decimal_mark(distinct)


def covariance_columns(quantities: Sequence[str]) -> list[str]:
    """The headings of a covariance's upper triangle, row by row: var_x, cov_x_y, var_y."""
    pairs = combinations_with_replacement(quantities, 2)
    return [f"var_{first}" if first == second else f"cov_{first}_{second}" for first, second in pairs]


def runs(*keys: Ints) -> list[slice]:
    """The stretches of rows in which no key changes."""
    changes = np.flatnonzero(np.diff(keys, axis=1).any(axis=0)) + 1
    bounds = [0, *changes.tolist(), len(keys[0])]
    return [slice(start, end) for start, end in pairwise(bounds) if end > start]


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), extra: Sequence[str] = ()
) -> Table:
    """Read the named columns; others are ignored, as are blank rows, # comments and repeated headings."""
    stream = io.StringIO(read_text(path))
    extra = [name for name in extra if name not in (*required, *optional)]
    known = [*required, *optional, *extra]
    heading_line, separator, headings = _find_headings(path, stream, required, known)
    body = stream.read()
    second, _, rest = body.partition("\n")
    if with_units := joined_with_units(headings, second.split(separator), known):
        heading_line, body = heading_line + 1, rest
    places, scales = match_headings(f"{path}, line {heading_line}", with_units or headings, known, extra)
    if by_place := _tidy_columns(body, separator, headings):
        lines: Sequence[int] = range(heading_line + 1, heading_line + 1 + len(by_place[0]))
    else:
        lines, by_place = _untidy_columns(path, body, separator, headings, heading_line)
    columns = {name: by_place[place] for name, place in places.items()}
    ignored = [text.strip() for place, text in enumerate(headings) if place not in places.values()]
    return Table(path, columns, scales, lines, separator, extra, list(filter(None, ignored)))


def _tidy_columns(body: str, separator: str, headings: list[str]) -> list[Sequence[str]] | None:
    """Split a regular table into columns without the csv module, which is several times faster."""
    lines = body.removesuffix("\n").split("\n")
    widths = set(map(str.count, lines, repeat(separator)))
    if widths != {len(headings) - 1} or '"' in body or "#" in body or " " in body:
        return None
    texts = separator.join(lines).split(separator)
    columns: list[Sequence[str]] = [texts[place :: len(headings)] for place in range(len(headings))]
    return columns if {"", "-", headings[0]}.isdisjoint(columns[0]) else None


def _untidy_columns(
    path: Path, body: str, separator: str, headings: list[str], heading_line: int
) -> tuple[list[int], list[Sequence[str]]]:
    """Return the line number of each data row, and the columns."""
    rows, lines = [], []
    # A name may begin with #, and so does a spreadsheet's error, which must not pass for a comment.
    starts_with_names = column_of(headings[0], sorted(_TEXT_COLUMNS))[0] is not None
    comment = re.compile(r"#(\s|$)" if starts_with_names else r"#(?!(N/A|[A-Z/0]+[!?]|#+)$)")
    for line, row in _rows(path, io.StringIO(body), separator, heading_line):
        is_comment = row and (comment.match(row[0]) or (len(row) == 1 and row[0].startswith("#")))
        if not "".join(row).replace("-", "").strip() or is_comment or row == headings:
            continue
        if len(row) > len(headings) and "".join(row[len(headings) :]).strip():
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under {len(headings)} headings. "
                "If the numbers have decimal commas, separate the cells with semicolons."
            )
        rows.append(row)
        lines.append(line)
    return lines, [column[1:] for column in zip_longest(headings, *rows, fillvalue="")]


def _rows(path: Path, stream: Iterator[str], separator: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        stream = (line.strip() for line in stream)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield offset + reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {offset + reader.line_num}: {error}. Close every quote.") from None


def _find_headings(
    path: Path, stream: Iterator[str], required: Sequence[str], known: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The first row that has every required heading: its line, its separator and its cells."""
    best_line, lacking = 1, list(required)
    for line, text in zip(range(1, _MOST_TITLE_ROWS + 1), stream, strict=False):
        for separator in _SEPARATORS:
            if separator == " " and any(other in text for other in _SEPARATORS[:-1]):
                continue
            _, row = next(_rows(path, iter([text.lstrip("#")]), separator, line - 1), (line, []))
            found = {column_of(heading, known)[0] for heading in row}
            missing = [name for name in required if name not in found]
            is_prose = separator == " " and len(found - {None}) < len(row) - 1
            if not missing and not is_prose:
                return line, separator, row
            if 0 < len(missing) < len(lacking):
                best_line, lacking = line, missing
    raise InputError(
        f"{path}, line {best_line}: no column headed {', '.join(lacking)}. "
        f"The table needs a row of headings with {','.join(required)}."
    )
