"""Formats metrics as tables of aligned text."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence

from dmot_ros.evaluation.metrics import Score
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.sensors.findings import figure_changes

HEADINGS = {
    "ospa": "OSPA m",
    "gospa": "GOSPA m",
    "mota": "MOTA",
    "idf1": "IDF1",
    "hota": "HOTA",
    "switches": "switches",
    "rmse": "RMSE m",
    "nees": "NEES",
    "missed": "missed",
    "false": "false",
}
"""The headings of the fields of a Score that are always shown."""
OPTIONAL_HEADINGS = {
    "state_nees": "state-NEES",
    "class_share": "class",
    "tag_share": "tag",
    "size_error": "size m",
    "yaw_error": "yaw rad",
}
"""The headings of the fields that are shown only if the truth and the tracks have the data for them."""


def figures(score: Score, fields: Sequence[str]) -> dict[str, float]:
    """These fields, and the optional ones that are known, under their headings."""
    known = [field for field in OPTIONAL_HEADINGS if math.isfinite(getattr(score, field))]
    return {(HEADINGS | OPTIONAL_HEADINGS)[field]: getattr(score, field) for field in (*fields, *known)}


def figure(value: float) -> str:
    """Format a number with three significant digits, no exponent and at most three decimals."""
    if not math.isfinite(value):
        return "-"
    decimals = 0 if isinstance(value, int) or not value else sum(abs(value) < bound for bound in (1, 10, 100))
    return f"{value:.{decimals}f}"


def with_mean(rows: Mapping[str, Mapping[str, float]]) -> list[tuple[str, Mapping[str, float]]]:
    """The rows and, if there are several, the mean of each column's known values."""
    headings = dict.fromkeys(heading for row in rows.values() for heading in row)
    known = {
        key: [row[key] for row in rows.values() if math.isfinite(row.get(key, math.nan))] for key in headings
    }
    mean = {heading: sum(values) / len(values) for heading, values in known.items() if values}
    return [*rows.items(), ("mean", mean)] if len(rows) > 1 else list(rows.items())


def node_table(rows: Mapping[str, Mapping[str, float]]) -> list[str]:
    headings = dict.fromkeys(heading for row in rows.values() for heading in row)
    body = [[name, *(figure(row.get(key, math.nan)) for key in headings)] for name, row in with_mean(rows)]
    return aligned([["node", *headings], *body])


def printable(text: str) -> str:
    """Make a name safe to print, without control characters or any that the terminal cannot encode."""
    encoding = sys.stdout.encoding or "ascii"
    return text.encode(encoding, "backslashreplace").decode(encoding) if text.isprintable() else ascii(text)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table with its first column aligned left, and the others aligned right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    ]


def figure_table(sensors: Iterable[tuple[Sensor, Sensor]]) -> list[str]:
    """Each sensor's stated figures, and after an arrow the learned ones that have taken their place.

    `sensors` has the stated and the learned model of each. The sensors that are as stated are only counted.
    """
    pairs = sorted(sensors, key=lambda pair: pair[0].name)
    rows = [
        [stated.name, *figure_changes(stated, learned).values()]
        for stated, learned in pairs
        if learned != stated
    ]
    lines = aligned([["sensor", "noise_std", "detection_probability", "clutter_rate"], *rows]) if rows else []
    unchanged = len(pairs) - len(rows)
    return lines + ([f"The stated figures fit {unchanged} of {len(pairs)} sensors."] if unchanged else [])
