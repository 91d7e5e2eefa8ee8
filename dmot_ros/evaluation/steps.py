"""The steps at which a run is scored, and the truth and the tracks brought to them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, no_ints, ranges
from dmot_ros.evaluation.metrics import Points
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

_LONGEST_GAP = 1000
"""Steps. A longer time with neither truth nor tracks is a break in the recording."""
_SLACK = 0.02
"""Times that differ by less than this share of a period are the same."""


class Reports(NamedTuple):
    """All that one node reported: a row for each time and track, in the order of time."""

    times: Ints
    ids: Ints
    positions: Floats
    covariances: Floats
    """Of the positions, (rows, 2, 2)."""

    @staticmethod
    def of(history: Iterable[Tracks]) -> Reports:
        parts = [(no_ints(), no_ints(), np.zeros((0, 2)), np.zeros((0, 2, 2)))] + [
            (np.full(len(one.ids), one.time), one.ids, one.means[:, :2], one.covariances[:, :2, :2])
            for one in sorted(history, key=lambda tracks: tracks.time)
        ]
        return Reports(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Ints | Bools) -> Reports:
        return Reports._make(column[which] for column in self)


def by_node(tracks: Iterable[Tracks], nodes: Iterable[str] = ()) -> dict[str, Reports]:
    """Each node's reports. The `nodes` are there even if they reported nothing."""
    histories: dict[str, list[Tracks]] = {name: [] for name in nodes}
    for one in tracks:
        histories.setdefault(one.node, []).append(one)
    return {name: Reports.of(history) for name, history in histories.items()}


class Steps:
    """The times that are scored."""

    def __init__(self, times: Ints, period: int) -> None:
        self.times, self.period, self._slack = times, period, round(_SLACK * period)

    @staticmethod
    def spanning(reports: Iterable[Reports], truth: Truth, period: int | None = None) -> Steps:
        """The tracker's steps, from the first time of the truth to its last. The truth must have a row."""
        reported = np.unique(np.concatenate([no_ints(), *(one.times for one in reports)]))
        known = np.unique(truth.times)
        start = reported[0] if len(reported) else 0 if period else known[0]
        period = period or _usual_interval(reported if len(reported) > 1 else known)
        times, slack = reported, round(_SLACK * period)
        # Another tracker may report at irregular times, and then only those can be scored.
        if ((reported - start + slack) % period <= 2 * slack).all():
            marks = np.unique((np.append(reported, known) - start + period // 2) // period)
            gaps = np.diff(marks, append=marks[-1:] + 1)
            times = start + period * ranges(marks, np.where(gaps > _LONGEST_GAP, 1, gaps))[1]
        return Steps(times[(times >= known[0] - slack) & (times <= known[-1] + slack)], period)

    def tracks(self, reports: Reports) -> tuple[Points, Floats]:
        """The reports at these steps, and their covariances."""
        steps, found = self._find(reports.times)
        return Points(steps[found], reports.ids[found], reports.positions[found]), reports.covariances[found]

    def objects(self, truth: Truth) -> tuple[Points, Bools]:
        """The truth at these steps, and which of it is required. Between its rows it is interpolated."""
        truth = truth.select(np.lexsort((truth.times, truth.ids)))
        times = truth.times
        gaps, same = np.diff(times, append=times[-1:]), np.diff(truth.ids, append=truth.ids[-1:] + 1) == 0
        usual = np.median(gaps[same & (gaps > 0)]) if (same & (gaps > 0)).any() else 0
        # A row holds until the object's next, unless so many rows are missing that it must have been away.
        linked = same & (gaps <= max(1.5 * usual, self.period))
        first = self.times.searchsorted(times - self._slack)
        end = np.where(linked, np.roll(first, -1), self.times.searchsorted(times + self._slack, "right"))
        rows, steps = ranges(first, end - first)
        share = np.clip((self.times[steps] - times[rows]) / np.maximum(gaps[rows], 1), 0, 1) * linked[rows]
        moves = np.roll(truth.positions, -1, axis=0) - truth.positions
        positions = truth.positions[rows] + share[:, None] * moves[rows]
        order = steps.argsort(kind="stable")
        return Points(steps[order], truth.ids[rows[order]], positions[order]), truth.required[rows[order]]

    def _find(self, times: Ints) -> tuple[Ints, Bools]:
        steps = self.times.searchsorted(times - self._slack)
        return steps, steps < self.times.searchsorted(times + self._slack, "right")


def _usual_interval(times: Ints) -> int:
    """The mean of the shortest kind of interval, so that times rounded in a file do not add up to a drift."""
    gaps = np.diff(times)
    return round(gaps[gaps < 1.5 * gaps.min()].mean()) if len(gaps) else 1
