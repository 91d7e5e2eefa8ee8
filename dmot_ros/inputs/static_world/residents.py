"""The objects that a sensor has seen lately, and how long each may still stand before it counts as static.

Free space shows that an object has arrived, but says nothing once it stands still or walks along its own
shadow. This memory carries that evidence on from scan to scan. It is no tracker: it has no velocities and no
ids, and nothing of it is reported.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, squared_distances

_CAPACITY = 256
"""At most this many objects that are out of sight are remembered."""
_RECENT = 0.5
"""An object that has been out of sight for more seconds than this is looked for only where it last was."""
_FLICKERS = 5
"""What vanishes and comes back this often without ever moving is a faint surface. This is empirical."""


@dataclass
class _Resident:
    anchor: Floats
    """Where it was when it was last seen to have moved."""
    seen: float
    time_left: float
    """The object becomes static when it has been seen standing for this many more seconds."""
    flickers: float = 0


class Verdict(NamedTuple):
    is_object: Bools
    has_settled: Bools
    """Which clusters were objects until now, and have stood for too long."""


class Residents:
    """Follows a sensor's objects from scan to scan by their nearest neighbours."""

    def __init__(self, width: float, settling_time: float, first_settling_time: float) -> None:
        """An object of this `width` becomes static after it has stood for `settling_time` seconds, or for
        `first_settling_time` if it has never moved."""
        self._width, self._settling_time, self._first_settling_time = (
            width,
            settling_time,
            first_settling_time,
        )
        self._objects: list[_Resident] = []
        """The known objects, in the order in which they were last seen."""
        self._places: Floats = np.zeros((0, 3))
        self._last_scan = 0.0

    def follow(self, centres: Floats, is_new_object: Bools, is_static: Bools, now: float) -> Verdict:
        """Match a scan's clusters to the known objects.

        Args:
            centres: The centre of each cluster, in the frame of the static world.
            is_new_object: Which clusters are objects even if they continue no known one.
            is_static: Which clusters are static even if they continue a known object.
            now: The time of the scan, in seconds.
        """
        verdict = Verdict(is_new_object.copy(), np.zeros(len(centres), bool))
        pairs = self._pairs(centres, is_new_object, now)
        present = []
        for cluster, centre in enumerate(centres):
            if cluster in pairs:
                known = self._objects[pairs[cluster]]
                verdict.has_settled[cluster] = self._settles(known, centre, now) or is_static[cluster]
                verdict.is_object[cluster] = not verdict.has_settled[cluster]
            else:
                known = _Resident(centre, now, self._first_settling_time)
            if verdict.is_object[cluster]:
                present.append(known)
        for index in sorted(pairs.values(), reverse=True):
            del self._objects[index]
        absent = np.delete(self._places, list(pairs.values()), axis=0) if pairs else self._places
        self._objects = self._objects[-_CAPACITY:] + present
        self._places = np.concatenate((absent[-_CAPACITY:], centres[verdict.is_object]))
        self._last_scan = now
        return verdict

    def _settles(self, known: _Resident, centre: Floats, now: float) -> bool:
        """Take a new sighting of an object, and say whether it has become static."""
        known.time_left -= now - self._last_scan
        known.flickers += known.seen < self._last_scan
        known.seen = now
        if math.dist(centre, known.anchor) > self._width:
            known.anchor, known.time_left, known.flickers = centre, self._settling_time, -math.inf
        return known.time_left <= 0 or known.flickers >= _FLICKERS

    def _pairs(self, centres: Floats, is_new_object: Bools, now: float) -> dict[int, int]:
        """Associate clusters with known objects greedily: the recently seen first, then the nearest."""
        squares, options = squared_distances(centres, self._places), []
        for cluster, index in np.argwhere(squares < self._width**2).tolist():
            is_old = self._objects[index].seen < min(now - _RECENT, self._last_scan)
            # A piece of wall that comes into sight beside an object must not take its place.
            reach = self._width / (3 if is_old else 1 if is_new_object[cluster] else 2)
            if squares[cluster, index] < reach**2:
                options.append((is_old, squares[cluster, index], cluster, index))
        pairs: dict[int, int] = {}
        taken = set()
        for _, _, cluster, index in sorted(options):
            if cluster not in pairs and index not in taken:
                pairs[cluster] = index
                taken.add(index)
        return pairs
