"""The steps at which a run is scored, and the truth and the tracks brought to them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints, no_ints, ranges, wrap
from dmot_ros.errors import logger
from dmot_ros.evaluation.pairs import Points
from dmot_ros.evaluation.reports import Reports
from dmot_ros.models.truth import Truth

_LONGEST_GAP = 1000
"""More steps than this with neither truth nor tracks are a break in the recording."""
_SLACK = 0.02
"""Times that differ by less than this share of a period are the same."""
_STEADY = 10
"""This many equal intervals between its reports show a tracker's period."""


class Steps:
    """The times that are scored."""

    def __init__(self, times: Ints, period: int) -> None:
        self.times, self.period, self._slack = times, period, round(_SLACK * period)

    @staticmethod
    def spanning(reports: Iterable[Reports], truth: Truth, period: int | None = None) -> Steps:
        """The tracker's steps from the truth's first time to its last, also those that have no row.

        The truth must have a row.
        """
        reported = np.unique(np.concatenate([no_ints(), *(one.times for one in reports)]))
        known = np.unique(truth.times)
        if period is None:
            if _runs_on(known, reported):
                return Steps(known, _usual_interval(known))
            period = _usual_interval(reported if len(reported) > 1 else known)
        slack = round(_SLACK * period)
        start = reported[0] if len(reported) else 0
        marks = np.unique((np.append(reported, known) - start + period // 2) // period)
        gaps = np.diff(marks, append=marks[-1:] + 1)
        times = start + period * ranges(marks, np.where(gaps > _LONGEST_GAP, 1, gaps))[1]
        if ((reported - start + slack) % period > 2 * slack).any():
            # Another tracker may report at irregular times. Its gaps are filled with true times, if
            # those are as frequent.
            times = known if 1 / 1.5 < _usual_interval(known) / period < 1.5 else times
            times = np.union1d(reported, times[_in_gaps(times, reported, period)])
        return Steps(times[(times >= known[0] - slack) & (times <= known[-1] + slack)], period)

    def tracks(self, reports: Reports) -> tuple[Points, Floats]:
        """Return the tracks that were reported at these steps, and their covariances."""
        steps, found = self.find(reports.times)
        rows = reports.rows if found.all() else reports.rows.take(found)
        return Points(
            steps[found], rows.ids, rows.positions, rows.velocities, rows.attributes
        ), rows.covariances

    def objects(self, truth: Truth) -> tuple[Points, Bools]:
        """The truth at these steps, and which of it is required. Between its rows it is interpolated."""
        truth = truth.select(np.lexsort((truth.times, truth.ids)))
        times = truth.times
        gaps = np.diff(times, append=times[-1:])
        same = np.diff(truth.ids, append=truth.ids[-1:] + 1) == 0
        usual = np.median(gaps[same & (gaps > 0)]) if (same & (gaps > 0)).any() else 0
        # A row holds until the object's next, unless so many rows are missing that it must have been away.
        linked = same & (gaps <= max(1.5 * usual, self.period))
        first = self.times.searchsorted(times - self._slack)
        end = np.where(linked, np.roll(first, -1), self.times.searchsorted(times + self._slack, "right"))
        rows, steps = ranges(first, end - first)
        order = steps.argsort(kind="stable")
        rows, steps = rows[order], steps[order]
        share = np.clip((self.times[steps] - times[rows]) / np.maximum(gaps[rows], 1), 0, 1)
        before, after = truth.select(rows), truth.select(rows + linked[rows])

        def between(earlier: Floats, later: Floats) -> Floats:
            values: Floats = earlier + share[:, None] * (later - earlier)
            return values

        velocities, attributes = before.velocities, before.attributes
        if velocities is not None and after.velocities is not None:
            velocities = between(velocities, after.velocities)
        if attributes.yaws is not None and after.attributes.yaws is not None:
            turn = np.nan_to_num(wrap(2 * (after.attributes.yaws - attributes.yaws)) / 2)
            attributes = attributes._replace(yaws=attributes.yaws + share * turn)
        positions = between(before.positions, after.positions)
        return Points(steps, before.ids, positions, velocities, attributes), before.required

    def find(self, times: Ints) -> tuple[Ints, Bools]:
        """The step of each time, and whether it is on one."""
        steps = self.times.searchsorted(times - self._slack)
        return steps, steps < self.times.searchsorted(times + self._slack, "right")


def _runs_on(known: Ints, reported: Ints) -> bool:
    """Whether the truth's times are the steps of a tracker whose period is not given.

    A file of tracks does not tell a step with no track from no step. If all its rows are at true times, the
    other true times are misses, unless the truth is plainly a faster instrument, such as motion capture.
    """
    interval = _usual_interval(known)
    slack = round(_SLACK * interval)
    within = reported[(reported >= known[0] - slack) & (reported <= known[-1] + slack)]
    if len(reported) and not (len(within) and Steps(known, interval).find(within)[1].all()):
        return False
    period = _usual_interval(within)
    if period < 1.5 * interval:
        return True
    steady = (np.abs(np.diff(within) - period) < interval / 2).sum() >= _STEADY
    is_slower = bool(steady and period > 2.5 * interval)
    logger.warning(
        "the truth has rows every %g s, and the tracks every %g s at most. %s. Give the tracker's --period "
        "if that is wrong.",
        interval / SECOND,
        period / SECOND,
        "Only the tracks' steps are scored" if is_slower else "The true times in between count as misses",
    )
    return not is_slower


def _in_gaps(times: Ints, reported: Ints, period: int) -> Bools:
    """Return which times lie in a gap between reports that is long enough for another step."""
    bounds = np.concatenate((times[:1] - 2 * period, reported, times[-1:] + 2 * period))
    later = bounds.searchsorted(times)
    since, until = times - bounds[later - 1], bounds[later] - times
    inside: Bools = (since + until > 1.5 * period) & (since >= period / 2) & (until > period / 2)
    return inside


def _usual_interval(times: Ints) -> int:
    """The mean of the shortest kind of interval, so that times rounded in a file do not add up to a drift.

    The shortest tenth are passed over: a stray row must not set the pace.
    """
    gaps = np.sort(np.diff(times))
    if not len(gaps):
        return 1
    short = gaps[len(gaps) // 10]
    return round(float(gaps[(gaps < 1.5 * short) & (gaps > short / 1.5)].mean()))
