"""The objects that a sensor has seen lately, and how long each may still stand before it counts as static.

Free space shows that an object has arrived, but says nothing once it stands still or walks along its own
shadow. This memory carries that evidence on from scan to scan. It is no tracker: it has no velocities and no
ids, and nothing of it is reported.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, squared_distances
from dmot_ros.graphs import best_pairs

_CAPACITY = 256
"""How many objects that are out of sight are remembered."""
_RECENT = 0.5
"""An object that has been out of sight for more seconds than this is looked for only where it last was."""
_FLICKERS = 5
"""What vanishes and comes back this often without ever moving is a faint surface. This is empirical."""

_OBJECT = np.dtype(
    [("at", float, 3), ("anchor", float, 3), ("seen", float), ("patience", float), ("flickers", float)]
)
"""An object has stood since it was at its `anchor`, and may be seen there for `patience` more seconds."""


class Verdict(NamedTuple):
    is_object: Bools
    has_settled: Bools
    """Which clusters were objects until now, and have stood for too long."""


class Residents:
    def __init__(self, width: float, settling_time: float, first_patience: float) -> None:
        """An object of this `width` settles after `settling_time`, or `first_patience` if it never moved."""
        self._width, self._settling_time, self._first_patience = width, settling_time, first_patience
        self._objects = np.zeros(0, _OBJECT)
        self._last_scan = 0.0

    def follow(self, centres: Floats, is_new_object: Bools, now: float) -> Verdict:
        """Match a scan's clusters to the known objects. An unmatched one is an object if `is_new_object`."""
        known, clusters = self._pairs(centres, now)
        matched = self._objects[known]
        matched["patience"] -= now - self._last_scan
        matched["flickers"] += matched["seen"] < self._last_scan
        matched["at"], matched["seen"] = centres[clusters], now
        has_moved = np.square(matched["at"] - matched["anchor"]).sum(axis=1) > self._width**2
        matched["anchor"][has_moved] = matched["at"][has_moved]
        matched["patience"][has_moved], matched["flickers"][has_moved] = self._settling_time, -np.inf
        settles = (matched["patience"] <= 0) | (matched["flickers"] >= _FLICKERS)

        is_object, has_settled = is_new_object.copy(), np.zeros(len(centres), bool)
        is_object[clusters] = False
        new = np.zeros(is_object.sum(), _OBJECT)
        new["at"] = new["anchor"] = centres[is_object]
        new["seen"], new["patience"] = now, self._first_patience
        is_object[clusters], has_settled[clusters] = ~settles, settles

        # The objects stay in the order in which they were last seen.
        unseen = np.delete(self._objects, known)[-_CAPACITY:]
        self._objects, self._last_scan = np.concatenate((unseen, matched[~settles], new)), now
        return Verdict(is_object, has_settled)

    def _pairs(self, centres: Floats, now: float) -> tuple[Ints, Ints]:
        """Indices of known objects and of their clusters. Objects that were seen recently come first."""
        is_recent = self._objects["seen"] >= min(now - _RECENT, self._last_scan)
        reach = np.where(is_recent, self._width, self._width / 3)
        squares = squared_distances(self._objects["at"], centres)
        known, clusters = np.nonzero(squares < reach[:, None] ** 2)
        gains = np.where(is_recent[known], 2 - squares[known, clusters] / self._width**2, 0.1)
        taken = best_pairs(known, clusters, gains)
        return known[taken], clusters[taken]
