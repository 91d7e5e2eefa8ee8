"""Watches how long one node's tracks last and whether they move, which shows false tracks without a truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dmot_ros.config import Config
from dmot_ros.models.tracks import Tracks

_LASTING, _GONE, _STANDING = 1.0, 3.0, 10.0
"""Three empirical multiples of the time scale. A track is of a lasting object if it is reported for the
first. It has ended if it is absent for the second, and it is static if it does not move for the third."""
_MOVED = 8.0
"""A track has moved once it is this many position errors, or an object's size if that is more, from where it
began. The number is empirical."""


@dataclass
class _Life:
    first: int
    last: int
    """The times of the track's first and latest report."""
    start: list[float]
    """The position of its first report."""
    has_lasted: bool = False
    is_motion_judged: bool = False


class TrackLives:
    """Judges once for each track whether it is fleeting, and once whether it is static."""

    def __init__(self, config: Config) -> None:
        scales = config.filter.scales
        self.lasting, self._gone, self._standing = map(scales.nanoseconds, (_LASTING, _GONE, _STANDING))
        self._moved = max(_MOVED * scales.length, config.filter.object_size or 0.0)
        self._lives: dict[int, _Life] = {}

    def verdicts(self, tracks: Tracks) -> tuple[list[bool], list[bool]]:
        """Take a step's tracks, and return the new verdicts on being fleeting and on being static."""
        now, fleeting, static = tracks.time, [], []
        for track, position in zip(tracks.ids.tolist(), tracks.positions.tolist(), strict=True):
            if track not in self._lives:
                self._lives[track] = _Life(now, now, position)
            life = self._lives[track]
            life.last = now
            if not life.has_lasted and now - life.first >= self.lasting:
                life.has_lasted = True
                fleeting.append(False)
            if not life.is_motion_judged:
                has_moved = math.dist(position, life.start) > self._moved
                if has_moved or now - life.first >= self._standing:
                    life.is_motion_judged = True
                    static.append(not has_moved)
        for track in [track for track, life in self._lives.items() if abs(now - life.last) > self._gone]:
            life = self._lives.pop(track)
            if not life.has_lasted:
                fleeting.append(True)
            if not life.is_motion_judged:
                static.append(True)
        return fleeting, static
