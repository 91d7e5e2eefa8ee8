"""Evidence that a track is a real object, so that its detections are never taken for lasting clutter."""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, no_ints
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.tracks import Tracks
from dmot_ros.sensors.comparison import Comparison

_MOVED = 8.0
"""A track has moved once it is this many length scales from where it was first seen. It is empirical."""


class Vouching:
    """Remembers which tracks have moved, and which are supported by sensors that locate."""

    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._first_places: dict[int, Floats | None] = {}
        """For each track, where it was first seen, or None once it has moved."""
        self._located = [no_ints(), no_ints()]
        """The ids of the tracks that `located` accepts, in each of the last two snapshots."""

    def note(self, comparison: Comparison, trusted: Bools) -> None:
        """Update the evidence from a comparison, in which these scans were `trusted`."""
        tracks, places = comparison.tracks, {}
        limit = _MOVED * self._settings.scales.length
        for track, position in zip(tracks.ids.tolist(), tracks.positions, strict=True):
            first = self._first_places.get(track, position)
            is_near = first is not None and np.hypot(*(position - first)[:2]) < limit
            places[track] = first if is_near else None
        self._first_places = places
        detected, in_view = comparison.detected[trusted].any(axis=0), comparison.in_view[trusted].any(axis=0)
        is_sharp = tracks.space.position_std(tracks.covariances) < self._settings.coast_std
        self._located = [self._located[1], tracks.ids[detected | (~in_view & is_sharp)]]

    def have_moved(self, ids: Ints) -> Bools:
        """Return which of these tracks have ever moved, such as a person who walked in and then stopped."""
        return np.array([self._first_places.get(track, 0) is None for track in ids.tolist()], bool)

    def located(self, tracks: Tracks) -> Tracks:
        """Return the tracks that sensors which locate have recently supported.

        A track is supported if such a sensor detected it, or if none has it in view and its position is
        precise.
        """
        return tracks.take(np.isin(tracks.ids, np.concatenate(self._located)))
