"""What a fixed scanner sees when nothing is in its way."""

from __future__ import annotations

import math

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, Ints

_REVEAL = 1.0
"""Seconds for which a beam must see farther before that is its background. Learning begins with as many."""
_FINEST_STEP = math.tau / 20_000
_FLICKER_SCANS, _FLICKERS = 30, 5
"""What comes back out of nothing this often within about so many scans is a surface that flickers."""
_FAINT_WIDTH = 3
"""Beams on each side of a vanished surface, in which it may come back."""
_FAINT_RENEWAL = 10
"""A faint surface is not forgotten while it shows in one scan of this many."""


class Background:
    """A range for each direction. They are not kept by beam, since many drivers vary their number.

    A dark or far surface answers only at times. So each direction also remembers a faint surface, which
    hides nothing behind it, and whose own returns are background whenever they come.
    """

    def __init__(self, settling_time: float) -> None:
        self._settling_time = settling_time
        self._first_angle = self._step = self._age = 0.0
        self._stamp = 0
        self.changed = 0.0
        """The share of the last scan's returns that differed from the background."""

    def foreground(self, ranges: Floats, angles: Floats, stamp: int) -> Bools:
        """Learn from a scan of `beam_ranges`, and say which beams hit something new."""
        if not self._step:
            self._begin(angles, stamp)
        elapsed = min(max((stamp - self._stamp) / SECOND, 0.0), _REVEAL / 2)
        self._stamp, self._age = stamp, self._age + elapsed
        directions = self._directions(angles)
        seen = np.full(len(self._ranges), np.nan)
        seen[directions] = ranges
        self._learn_unknown(seen)
        self._learn_faint(seen, elapsed)
        self._learn(seen, elapsed)
        # At an edge, a beam may see its neighbour's background. Where none is known, any return is new.
        known = np.where(np.isnan(self._ranges), np.inf, self._ranges)
        nearest = np.minimum(known, np.minimum(np.roll(known, 1), np.roll(known, -1)))[directions]
        new = _before(ranges, nearest) & ~_alike(ranges, self._faint[directions])
        returned = np.isfinite(ranges)
        differs = new | (returned & _before(known[directions], ranges))
        self.changed = differs.sum() / max(returned.sum(), len(ranges) / 2)
        return new

    def _begin(self, angles: Floats, stamp: int) -> None:
        self._first_angle, self._stamp = float(angles.min()), stamp
        self._step = max(float(np.ptp(angles)) / max(len(angles) - 1, 1), _FINEST_STEP)
        count = max(round(math.tau / self._step), 1)
        self._ranges, self._candidates, self._faint, self._glimpsed, self._last = np.full((5, count), np.nan)
        self._nearer_for, self._farther_for, self._faint_for, self._glimpses = np.zeros((4, count))

    def _directions(self, angles: Floats) -> Ints:
        turned = (angles - self._first_angle + self._step / 2) % math.tau
        directions: Ints = (turned / self._step).astype(np.int64) % len(self._ranges)
        return directions

    def _learn_unknown(self, seen: Floats) -> None:
        """The first valid reading is the background. Later, a beam that never had one looks into the open."""
        unknown = np.isnan(self._ranges)
        if self._age > _REVEAL:
            unknown &= seen == np.inf
        self._ranges[unknown] = seen[unknown]

    def _learn(self, seen: Floats, elapsed: float) -> None:
        """What stays nearer for the settling time, or farther for a moment, is the new background."""
        spent = np.where(np.isnan(seen), 0.0, elapsed)
        nearer = _before(seen, np.where(np.isnan(self._ranges), np.inf, self._ranges))
        steady = nearer & _alike(seen, self._candidates)
        # Someone who passes in front of a parked thing only delays its settling.
        self._nearer_for = np.maximum(self._nearer_for + np.where(steady, spent, -spent), 0)
        self._candidates = np.where((self._nearer_for > 0) | np.isnan(seen), self._candidates, seen)
        farther = _before(self._ranges, seen)
        self._farther_for = np.where(farther | np.isnan(seen), self._farther_for + spent, 0)
        revealed = farther & (self._farther_for >= _REVEAL)
        for direction in np.flatnonzero(revealed & (seen == np.inf)):
            beside = np.arange(direction - _FAINT_WIDTH, direction + _FAINT_WIDTH + 1) % len(seen)
            self._faint[beside], self._faint_for[beside] = self._ranges[direction], self._settling_time
        settled = revealed | (steady & (self._nearer_for >= self._settling_time))
        self._ranges[settled] = seen[settled]
        self._nearer_for[settled] = self._farther_for[settled] = 0

    def _learn_faint(self, seen: Floats, elapsed: float) -> None:
        is_open = ~np.isfinite(self._ranges)
        was_empty = (self._last == np.inf) | (np.isnan(self._last) & np.isnan(self._ranges))
        appears = is_open & was_empty & np.isfinite(seen)
        again = appears & _alike(seen, self._glimpsed)
        self._glimpses = self._glimpses * (1 - 1 / _FLICKER_SCANS) + again
        elsewhere = appears & ~again
        self._glimpses[elsewhere], self._glimpsed[elsewhere] = 1, seen[elsewhere]
        flickers = again & (self._glimpses >= _FLICKERS)
        self._faint[flickers], self._faint_for[flickers] = seen[flickers], self._settling_time
        renewal = np.where(_alike(seen, self._faint), _FAINT_RENEWAL * elapsed, -elapsed)
        self._faint_for = np.minimum(self._faint_for + renewal, self._settling_time)
        self._faint[self._faint_for <= 0] = np.nan
        self._last = seen


def _before(near: Floats, far: Floats) -> Bools:
    """Nearer by more than a scanner's noise. False if either is NaN."""
    return 1.02 * near + 0.1 < far


def _alike(first: Floats, second: Floats) -> Bools:
    """Within a scanner's noise of each other. False if either is NaN."""
    return np.maximum(first, second) <= 1.02 * np.minimum(first, second) + 0.1
