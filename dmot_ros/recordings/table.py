"""CSV tables as people save them: any usual separator, title rows, other headings, units, extra columns."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations_with_replacement, pairwise, zip_longest
from pathlib import Path
from typing import TypeVar

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.errors import InputError
from dmot_ros.recordings import cells
from dmot_ros.text import read_text

_Value = TypeVar("_Value")

_MOST_TITLE_ROWS = 50
_SEPARATORS = ",;\t| "
_TEXT_COLUMNS = frozenset({"sensor", "node", "id"})
_SYNONYMS = {
    "time": ("t", "timestamp", "stamp", "datetime", "seconds"),
    "sensor": ("sensorname", "sensorid"),
    "node": ("nodename", "nodeid"),
    "id": ("trackid", "objectid", "label"),
    "range": ("distance",),
    "bearing": ("azimuth",),
    "yaw": ("theta",),
}
_SECONDS = {"s": 10**9, "sec": 10**9, "seconds": 10**9, "utc": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
_RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6}
_UNITS: dict[str, Mapping[str, float]] = {
    "time": _SECONDS,
    **dict.fromkeys(("range", "x", "y"), _METRES),
    **dict.fromkeys(("bearing", "yaw"), _RADIANS),
    **dict.fromkeys(("range_rate", "vx", "vy"), _SPEEDS),
}


@dataclass(frozen=True)
class Table:
    """The cells of the known columns, by their proper names, and the line of each row."""

    path: Path
    columns: Mapping[str, Sequence[str]]
    scales: Mapping[str, float]
    lines: Sequence[int]
    separator: str

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def where(self, row: int) -> str:
        """The file and line of a row, to begin a message."""
        return f"{self.path}, line {self.lines[row]}"

    def codes(self, column: str, spelling: Callable[[str], str] = str) -> tuple[list[str], Ints]:
        """The sorted names in a column of text, each in its proper `spelling`, and each row's among them."""
        texts = self._parse(column, lambda cell: spelling(cells.parse_name(cell)))
        if "" in texts:
            raise InputError(f"{self.where(texts.index(''))}: `{column}` is empty. Fill it in.")
        places = {name: place for place, name in enumerate(sorted(set(texts)))}
        return list(places), np.array([places[text] for text in texts], dtype=np.int64)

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

    def finite_numbers(self, *columns: str) -> Floats:
        """As `numbers`, for columns in which every cell must hold one."""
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
                pass  # some other spelling: take the slow way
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
        numeric = [texts for column, texts in self.columns.items() if column not in _TEXT_COLUMNS]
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


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read the named columns; others are ignored, as are blank rows, # comments and repeated headings."""
    stream = io.StringIO(read_text(path))
    known = [*required, *optional]
    heading_line, separator, headings = _find_headings(path, stream, required, known)
    places, scales = _match_headings(f"{path}, line {heading_line}", headings, known)

    rows, lines = [], []
    for line, row in _rows(path, stream, separator, heading_line):
        if not "".join(row).strip() or row[0].startswith("#") or row == headings:
            continue
        if len(row) > len(headings) and "".join(row[len(headings) :]).strip():
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under {len(headings)} headings. "
                "If the numbers have decimal commas, separate the cells with semicolons."
            )
        rows.append(row)
        lines.append(line)
    by_place = list(zip_longest(headings, *rows, fillvalue=""))
    return Table(path, {name: by_place[at][1:] for name, at in places.items()}, scales, lines, separator)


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
            found = {_column_of(heading, known)[0] for heading in row}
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


def _match_headings(
    where: str, headings: Sequence[str], known: Sequence[str]
) -> tuple[dict[str, int], dict[str, float]]:
    """The place and the scale of each known column. A proper name wins over a synonym."""
    candidates: dict[str, list[tuple[bool, int, str]]] = {}
    for place, heading in enumerate(headings):
        name, unit = _column_of(heading, known)
        if name is not None:
            is_synonym = _letters(heading).removesuffix(_letters(unit)) != _letters(name)
            candidates.setdefault(name, []).append((is_synonym, place, unit))
    places, scales = {}, {}
    for name, found in candidates.items():
        (is_synonym, places[name], unit), *others = sorted(found)
        if others and others[0][0] == is_synonym:
            raise InputError(f"{where}: two columns hold `{name}`. Remove or rename one.")
        if unit and name in _UNITS:
            if unit not in _UNITS[name]:
                raise InputError(f"{where}: `{name}` has the unit {unit!r}. Use {', '.join(_UNITS[name])}.")
            scales[name] = _UNITS[name][unit]
    return places, scales


def _column_of(heading: str, known: Sequence[str]) -> tuple[str | None, str]:
    """The column and the unit that a heading such as `Range Rate (m/s)` or `bearing_deg` names."""
    spellings = {_letters(word): name for name in known for word in (name, *_SYNONYMS.get(name, ()))}
    heading = heading.strip().lower().replace("µ", "u")
    if bracketed := re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", heading):
        return spellings.get(_letters(bracketed[1])), bracketed[2].strip()
    if suffixed := re.fullmatch(r"(.*)[_ ](\S+)", heading):
        name = spellings.get(_letters(suffixed[1]))
        if name is not None and suffixed[2] in _UNITS.get(name, ()):
            return name, suffixed[2]
    return spellings.get(_letters(heading)), ""


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())
