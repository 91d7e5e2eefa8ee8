"""When a track that nothing detects stops being reported, and when it ends.

A track *coasts* while no scan detects it. It is *lost* once it has coasted for `coast_time` and its position
error exceeds `coast_std`. A lost track is not reported, and it ends once both limits are far exceeded.
"""

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.densities.density import TrackTable
from dmot_ros.filters.settings import FilterSettings

_GIVE_UP_FACTOR = 6.0
"""The multiple of `coast_time` and of `coast_std` at which a lost object is given up. It is empirical."""
_OUTSIDE = 2.0
"""A track has left the region when it lies this many standard deviations outside."""


def lost(tracks: TrackTable, covariances: Floats, settings: FilterSettings, factor: float = 1.0) -> Bools:
    """Return which tracks have coasted past `factor` times both `coast_time` and `coast_std`."""
    # The time is counted to the middle of a step, so that rounding cannot decide a tie.
    overdue = (tracks.undetected - 0.5) * settings.motion.period > factor * settings.coast_time
    return overdue & (settings.space.position_std(covariances) > factor * settings.coast_std)


def ended(tracks: TrackTable, means: Floats, covariances: Floats, settings: FilterSettings) -> Bools:
    """Return which tracks have left the region, or have been lost for too long to be found again."""
    spread = np.sqrt(settings.space.position_variances(covariances))
    outside = (settings.region.overshoot(settings.space.positions(means)) > _OUTSIDE * spread).any(axis=1)
    return outside | lost(tracks, covariances, settings, _GIVE_UP_FACTOR)
