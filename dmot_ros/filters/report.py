"""From a filter's estimate to what the node reports."""

import numpy as np

from dmot_ros.densities.density import Density
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.tracks import Tracks


def report(estimate: Density, time: int, node: str, settings: FilterSettings) -> Tracks:
    """The tracks in the order of their ids."""
    table = estimate.tracks
    existence = np.minimum(table.existence, 1)
    tracks = Tracks(time, node, table.labels, existence, *estimate.moments(), coasting=table.undetected > 0)
    return tracks.take(tracks.ids.argsort(kind="stable"))
