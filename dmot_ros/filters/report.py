"""From a filter's estimate to what the node reports."""

import numpy as np

from dmot_ros.arrays import Ints
from dmot_ros.densities.density import Density
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.attributes import estimated
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.labels import tag_label
from dmot_ros.models.tracks import Tracks


def report(estimate: Density, time: int, node: str, settings: FilterSettings) -> Tracks:
    """The tracks in the order of their ids."""
    table = estimate.tracks
    existence = np.minimum(table.existence, 1)
    tracks = Tracks(time, node, table.labels, existence, *estimate.moments(), coasting=table.undetected > 0)
    if table.attributes is not None:
        tracks = _with_attributes(tracks, table.attributes, table.undetected)
    return tracks.take(tracks.ids.argsort(kind="stable"))


def _with_attributes(tracks: Tracks, known: TrackAttributes, undetected: Ints) -> Tracks:
    """A tag gives its id to the track that was last seen with it.

    Another track that bore the tag has strayed. If it has been detected since, it follows some other object,
    under its own id. If not, it follows none, and is left out.
    """
    ids, tags, wanted = tracks.ids.copy(), known.tags.copy(), np.ones(len(tracks.ids), bool)
    last_read: dict[str, int] = {}
    for row in np.lexsort((-tracks.existence, known.tag_ages)).tolist():
        tag = str(tags[row])
        if tag in last_read:
            tags[row], wanted[row] = "", undetected[row] < last_read[tag]
        elif tag:
            ids[row], last_read[tag] = tag_label(tag), known.tag_ages[row]
    probabilities = dict(zip(known.class_names, known.class_probabilities().T, strict=True))
    attributes = estimated(known._replace(tags=tags))
    return tracks._replace(ids=ids, attributes=attributes, class_probabilities=probabilities).take(wanted)
