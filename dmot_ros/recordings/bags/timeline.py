"""Puts a bag's scans in the order of their stamps, in bounded memory."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import median_low

from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.text import format_time

_LOOK_AHEAD = 8
"""A jump of the clock is believed only if this many later scans confirm it."""
_MOST_HELD = 100_000
"""At most this many scans are held back for sorting."""


def by_stamp(arrivals: Iterable[tuple[int, Scan]], window: int, ledger: Ledger) -> Iterator[Scan]:
    """Sort scans that come, with their times of arrival, up to `window` nanoseconds out of order.

    Where the sensors' clock was set back, as by a simulator's reset, the stamps start again from there.
    """
    held: dict[tuple[int, str], Scan] = {}
    keys: list[tuple[int, str]] = []
    newest, released = 0, None
    for scan, clock_jumped in _on_one_clock(arrivals, window, ledger):
        if clock_jumped and scan.stamp < newest - window:
            ledger.note(
                "the stamps jump back", f"from {format_time(newest)} s to {format_time(scan.stamp)} s"
            )
            yield from (held.pop(key) for key in sorted(keys))
            keys, newest, released = [], scan.stamp, None
        if scan.key in held:
            ledger.note("dropped a scan that repeats its sensor's stamp", _named(scan))
        elif released is not None and scan.key <= released:
            ledger.note("dropped a scan that was recorded too late to be put in order", _named(scan))
        else:
            held[scan.key], newest = scan, max(newest, scan.stamp)
            heapq.heappush(keys, scan.key)
        while keys and (keys[0][0] < newest - window or len(keys) > _MOST_HELD):
            released = heapq.heappop(keys)
            yield held.pop(released)
    yield from (held[key] for key in sorted(keys))


def _on_one_clock(
    arrivals: Iterable[tuple[int, Scan]], window: int, ledger: Ledger
) -> Iterator[tuple[Scan, bool]]:
    """Yield the scans with plausible stamps, each with whether the sensors' clock has just jumped.

    Stamps need not be on the recorder's clock, but the offset between the two changes little from one scan to
    the next. A scan with a very different offset is an outlier, unless the scans after it differ too.
    """
    offsets = ((scan.stamp - arrival, scan) for arrival, scan in arrivals)
    ahead = deque(islice(offsets, _LOOK_AHEAD + 1))
    usual = median_low([offset for offset, _ in ahead] or [0])
    newest = None
    while ahead:
        offset, scan = ahead.popleft()
        # While a simulation is paused, the offset changes and the stamps go on where they were.
        jumped = abs(offset - usual) > window and (newest is None or abs(scan.stamp - newest) > window)
        if jumped and (not ahead or any(abs(later - usual) <= window for later, _ in ahead)):
            detail = f"{_named(scan)}; if its clock is wrong, set input.stamp to arrival for every sensor"
            ledger.note("dropped a scan whose stamp is far from the others'", detail)
        else:
            usual, newest = offset, scan.stamp
            yield scan, jumped
        ahead.extend(islice(offsets, 1))


def _named(scan: Scan) -> str:
    return f"{scan.sensor.name} at {format_time(scan.stamp)} s"
