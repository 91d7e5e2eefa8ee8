"""Recognizes the column and the unit that a heading names."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from dmot_ros.errors import InputError

_SYNONYMS = {
    "time": ("t", "timestamp", "stamp", "datetime", "seconds"),
    "sensor": ("sensorname", "sensorid"),
    "node": ("nodename", "nodeid"),
    "id": ("trackid", "objectid", "label"),
    "range": ("distance",),
    "bearing": ("azimuth",),
    "yaw": ("theta",),
    "score": ("confidence",),
    "class": ("classid", "classname", "category"),
}
_SECONDS = {"s": 10**9, "sec": 10**9, "seconds": 10**9, "utc": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
_RADIANS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_SPEEDS = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6}
_UNITS: dict[str, Mapping[str, float]] = {
    "time": _SECONDS,
    **dict.fromkeys(("range", "x", "y", "z", "length", "width", "height"), _METRES),
    **dict.fromkeys(("bearing", "elevation", "roll", "pitch", "yaw"), _RADIANS),
    **dict.fromkeys(("range_rate", "vx", "vy", "vz"), _SPEEDS),
}


def joined_with_units(headings: list[str], row: list[str], known: Sequence[str]) -> list[str] | None:
    """The headings joined with the row below them, if that is a row of units."""
    units = [cell.strip(' "()[]-').lower() for cell in row]
    pairs = list(zip_longest(headings, units[: len(headings)], fillvalue=""))
    given = [
        (name, unit) for heading, unit in pairs if unit and (name := column_of(heading, known)[0]) in _UNITS
    ]
    if not any(unit in _UNITS[name] for name, unit in given) or any(
        re.search(r"\d", unit) for _, unit in given
    ):
        return None
    return [
        f"{heading} ({unit})" if unit and not column_of(heading, known)[1] else heading
        for heading, unit in pairs
    ]


def match_headings(
    where: str, headings: Sequence[str], known: Sequence[str], extra: Sequence[str] = ()
) -> tuple[dict[str, int], dict[str, float]]:
    """Return the index and the unit's scale of each known column. A proper name outranks a synonym.

    An `extra` column that occurs twice, or has an unknown unit, is left out instead of raising an error.
    """
    candidates: dict[str, list[tuple[bool, int, str]]] = {}
    for place, heading in enumerate(headings):
        name, unit = column_of(heading, known)
        if name is not None:
            is_synonym = _letters(heading).removesuffix(_letters(unit)) != _letters(name)
            candidates.setdefault(name, []).append((is_synonym, place, unit))
    places, scales = {}, {}
    for name, found in candidates.items():
        (is_synonym, place, unit), *others = sorted(found)
        is_repeated = bool(others) and others[0][0] == is_synonym
        has_strange_unit = bool(unit) and name in _UNITS and unit not in _UNITS[name]
        if name in extra and (is_repeated or has_strange_unit):
            continue
        if is_repeated:
            raise InputError(f"{where}: two columns hold `{name}`. Remove or rename one.")
        if has_strange_unit:
            raise InputError(f"{where}: `{name}` has the unit {unit!r}. Use {', '.join(_UNITS[name])}.")
        places[name] = place
        if unit and name in _UNITS:
            scales[name] = _UNITS[name][unit]
    return places, scales


def column_of(heading: str, known: Sequence[str]) -> tuple[str | None, str]:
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
