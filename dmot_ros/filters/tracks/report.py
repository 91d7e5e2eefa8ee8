"""From a filter's estimate to what the node reports."""

import numpy as np

from dmot_ros.arrays import Ints, group_sum, near_pairs, numbered
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import match_moments
from dmot_ros.densities.track_attributes import TrackAttributes
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.attributes import estimated
from dmot_ros.models.labels import tag_label
from dmot_ros.models.tracks import Tracks

_OVERLAP = 0.7
"""Two boxes are one object's if their centres are nearer than this share of their size, along each axis."""


def report(estimate: Density, time: int, node: str, settings: FilterSettings) -> Tracks:
    """The tracks in the order of their ids."""
    table, order = estimate.tracks, estimate.tracks.labels.argsort(kind="stable")
    states = [moment.take(order, 0) for moment in estimate.moments()]
    existence, undetected = np.minimum(table.existence[order], 1), table.undetected[order]
    tracks = Tracks(time, node, table.labels[order], existence, *states, coasting=undetected > 0)
    if table.attributes is None:
        return tracks
    tracks = _without_doubles(_with_attributes(tracks, table.attributes.take(order), undetected))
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


def _without_doubles(tracks: Tracks) -> Tracks:
    """Tracks whose boxes lie well inside each other as one, with the oldest id and the moments of them all.

    Two sensors that place a car differently can each keep up a track of it, since each then seems blocked
    from the other's. Solid objects do not overlap.
    """
    oldest = _oldest_overlapping(tracks)
    kept, objects = numbered(oldest[oldest])
    if len(kept) == len(oldest):
        return tracks
    weights = np.where(tracks.coasting, 1e-6, 1.0)
    totals = group_sum(objects, weights, len(kept))
    means, covariances = match_moments(
        objects, weights / totals[objects], tracks.means, tracks.covariances, len(kept)
    )
    return tracks.take(kept)._replace(means=means, covariances=covariances, coasting=totals < 1)


def _oldest_overlapping(tracks: Tracks) -> Ints:
    """For each track, the row of the oldest whose box it overlaps, which may be its own."""
    rows, sizes, yaws, tags = (
        np.arange(len(tracks.ids)),
        tracks.attributes.sizes,
        tracks.attributes.yaws,
        tracks.attributes.tags,
    )
    if sizes is None or yaws is None:
        return rows
    positions, sizes = tracks.positions, np.nan_to_num(sizes[:, : tracks.space.axes])
    one, other = near_pairs(positions, sizes.max(axis=1, keepdims=True) * np.ones_like(sizes), positions)
    offsets = positions[other] - positions[one]
    east, north = offsets[:, 0].copy(), offsets[:, 1].copy()
    cosine, sine = np.cos(yaws[one]), np.sin(yaws[one])
    offsets[:, 0], offsets[:, 1] = cosine * east + sine * north, cosine * north - sine * east
    overlapping = (np.abs(offsets) < _OVERLAP * np.minimum(sizes[one], sizes[other])).all(axis=1)
    overlapping &= tracks.ids[one] < tracks.ids[other]
    if tags is not None:
        overlapping &= tags[other] == ""  # A tag is proof of an object of its own.
    youngest_first = (-tracks.ids[one[overlapping]]).argsort()
    rows[other[overlapping][youngest_first]] = one[overlapping][youngest_first]
    return rows
