"""Which tracks are surely of objects, so that their detections are never taken for lasting clutter."""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, no_ints
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.tracks import Tracks
from dmot_ros.sensors.comparison import Comparison

_MOVED = 8.0
"""A track has moved once it is this many length scales from where it was first seen. It is empirical."""


class Vouching:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._first_places: dict[int, Floats | None] = {}
        """For each track, where it was first seen, or None once it has moved."""
        self._located = [no_ints(), no_ints()]
        """The ids that sensors which locate have not contradicted, in each of the last two rounds."""

    def note(self, comparison: Comparison, trusted: Bools) -> None:
        """Take the outcome of a round, in which these scans were trusted."""
        tracks, places = comparison.tracks, {}
        for track, position in zip(tracks.ids.tolist(), tracks.positions, strict=True):
            first = self._first_places.get(track, position)
            is_near = (
                first is not None
                and np.hypot(*(position - first)[:2]) < _MOVED * self._settings.scales.length
            )
            places[track] = first if is_near else None
        self._first_places = places
        detected, in_view = comparison.detected[trusted].any(axis=0), comparison.in_view[trusted].any(axis=0)
        is_sharp = tracks.space.position_std(tracks.covariances) < self._settings.coast_std
        self._located = [self._located[1], tracks.ids[detected | (~in_view & is_sharp)]]

    def have_moved(self, ids: Ints) -> Bools:
        """Which of these tracks have moved. Someone who walks in and then stands still stays among them."""
        return np.array([self._first_places.get(track, 0) is None for track in ids.tolist()], bool)

    def located(self, tracks: Tracks) -> Tracks:
        """The tracks that a sensor which locates has lately detected, or that are well placed where no such
        one looks."""
        return tracks.take(np.isin(tracks.ids, np.concatenate(self._located)))
