"""The spellings of numbers, times and names in a CSV cell. Parsers raise ValueError with the cause."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal, DecimalException

from dmot_ros.arrays import SECOND

LATEST_TIME = 2**62  # This is in the year 2116, and leaves room to add nanoseconds in 64 bits.

_MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "null", "none", "\\n", "<na>"})
_TRUTH_VALUES = {"true": "1", "yes": "1", "y": "1", "false": "0", "no": "0", "n": "0"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[t ](\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?"
)
_CLOCK = re.compile(r"(\d{1,4}):(\d\d):(\d\d(?:[.,]\d+)?)")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
"""A spreadsheet would interpret a cell that begins with one of these."""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells prove, or None if they prove both or neither (as in 1,234)."""
    proved = set()
    for cell in map(_tidy, cells):
        if ":" not in cell and (mark := _proved_mark(cell)):
            proved.add(mark)
    return proved.pop() if len(proved) == 1 else None


def parse_number(cell: str, mark: str | None) -> float:
    """The cell's number, or NaN if it holds none. `mark` is the file's decimal mark, if known."""
    text = _tidy(cell)
    if text in _MISSING:
        return float("nan")
    plain = _plain(_TRUTH_VALUES.get(text, text), mark)
    try:
        return float(plain)
    except ValueError:
        raise ValueError("is not a number. Write it like 1234.5") from None


def parse_time(cell: str, mark: str | None, unit: int = SECOND) -> int:
    """Exact nanoseconds from a count of `unit` ns, from h:mm:ss, or from an ISO date (UTC unless it says)."""
    whole, _, fraction = cell.partition(".")
    if mark == "." and unit == SECOND and len(whole) < 10 > len(fraction) and (whole + fraction).isdecimal():
        return int(whole + fraction.ljust(9, "0"))
    text = _tidy(cell)
    try:
        time = _calendar_time(text) if ":" in text else Decimal(_plain(text, mark)) * unit
        if not time.is_finite():
            raise DecimalException
        if abs(time) < LATEST_TIME:
            return round(time)
    except DecimalException:
        raise ValueError("is not a time. Write seconds like 12.25, or 2025-01-31T12:00:00.25Z") from None
    raise ValueError("is too large for seconds. Give the unit in the heading: `time (ms)` or `time (ns)`")


def format_name(name: str) -> str:
    """A name as a cell that no spreadsheet runs as a formula; `parse_name` undoes it."""
    if name.lstrip().startswith(_FORMULA_STARTS):
        name = "'" + name.lstrip()
    if any(character in name for character in ',;\t"\n\r'):
        return '"' + name.replace('"', '""') + '"'
    return name


def parse_name(cell: str) -> str:
    """The name in a cell. It stays text: 007 is not 7."""
    name = unicodedata.normalize("NFC", cell).strip()
    return name[1:] if name.startswith("'") and name[1:].startswith(_FORMULA_STARTS) else name


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-").replace("–", "-")
    if text.startswith('="'):  # Spreadsheets write this to keep a number as text.
        text = text[1:].strip('"')
    text = text.lstrip("'")
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def _proved_mark(text: str) -> str | None:
    point, comma = text.rfind("."), text.rfind(",")
    if point == comma:
        return None
    last, other = (".", ",") if point > comma else (",", ".")
    if not _GROUPED[last].fullmatch(text):
        return last
    return other if text.count(last) > 1 else None


def _plain(text: str, mark: str | None) -> str:
    """The number with a decimal point and no grouping."""
    if "," not in text and "." not in text:
        return text
    mark = _proved_mark(text) or mark
    if mark is None:
        raise ValueError(
            "has a mark that may be for decimals or thousands. Use decimal points and no grouping"
        )
    grouping = "," if mark == "." else "."
    whole, _, fraction = text.partition(mark)
    if _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    return f"{whole}.{fraction}"


def _calendar_time(text: str) -> Decimal:
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = clock.groups()
        before = timedelta(hours=int(hours), minutes=int(minutes))
    elif date := _DATE.fullmatch(text):
        year, month, day, hour, minute = map(int, date.groups()[:5])
        seconds, sign, zone_hours, zone_minutes = date.groups()[5:]
        zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        try:
            before = datetime(year, month, day, hour, minute) - datetime(1970, 1, 1)
        except ValueError as error:
            raise ValueError(f"is not a date: {error}") from None
        before += zone if sign == "-" else -zone
    else:
        raise DecimalException
    return (before // timedelta(seconds=1) + Decimal(seconds.replace(",", "."))) * SECOND
