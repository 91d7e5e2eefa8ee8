"""From a filter's estimate to what the node reports."""

import numpy as np

from dmot_ros.arrays import Bools, Ints, near_pairs
from dmot_ros.densities.density import Density
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.attributes import estimated
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.labels import tag_label
from dmot_ros.models.tracks import Tracks

_OVERLAP = 0.7
"""Two boxes are one object's if their centres are nearer than this share of their size, along each axis."""


def report(estimate: Density, time: int, node: str, settings: FilterSettings) -> Tracks:
    """The tracks in the order of their ids."""
    table = estimate.tracks
    existence = np.minimum(table.existence, 1)
    tracks = Tracks(time, node, table.labels, existence, *estimate.moments(), coasting=table.undetected > 0)
    if table.attributes is not None:
        tracks = _with_attributes(tracks, table.attributes, table.undetected)
        tracks = tracks.take(~_doubles(tracks))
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


def _doubles(tracks: Tracks) -> Bools:
    """Tracks whose box lies well inside that of another, which is detected or else older.

    Two sensors that place a car's centre differently can each keep up a track of it, since each then seems
    blocked from the other's. Solid objects do not overlap.
    """
    doubles, sizes, yaws = np.zeros(len(tracks.ids), bool), tracks.attributes.sizes, tracks.attributes.yaws
    if sizes is None or yaws is None:
        return doubles
    # A planar network may carry heights along, and two boxes may then lie one above the other.
    heights = np.zeros(len(sizes)) if tracks.attributes.z is None else np.nan_to_num(tracks.attributes.z)
    centres = np.column_stack((tracks.positions, heights))[:, :3]
    reach = np.nan_to_num(sizes[:, :1]).repeat(2, axis=1)
    one, other = near_pairs(centres[:, :2], reach, centres[:, :2])
    east, north, up = (centres[other] - centres[one]).T
    cosine, sine = np.cos(yaws[one]), np.sin(yaws[one])
    offsets = np.column_stack((cosine * east + sine * north, cosine * north - sine * east, up))
    room = _OVERLAP * (sizes[one] + sizes[other]) / 2
    room[:, 2] = np.where(room[:, 2] > 0, room[:, 2], np.inf)
    overlapping = (np.abs(offsets) < room).all(axis=1)
    ranks = tracks.ids
    doubles[other[overlapping & (ranks[one] < ranks[other])]] = True
    # A tag is proof of an object of its own.
    return doubles if tracks.attributes.tags is None else doubles & (tracks.attributes.tags == "")
