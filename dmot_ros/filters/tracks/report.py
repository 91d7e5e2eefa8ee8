"""Turning a filter's estimate into the tracks that a node reports, with public ids in place of labels."""

import numpy as np

from dmot_ros.arrays import Ints, Texts, first_of_each, group_sum, numbered
from dmot_ros.densities.density import Density, TrackTable
from dmot_ros.densities.gaussians import match_moments
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.filters.tracks.attributes import estimated
from dmot_ros.filters.tracks.identity import doubles
from dmot_ros.models.labels import tag_label
from dmot_ros.models.tracks import Tracks


def report(estimate: Density, time: int, node: str, settings: FilterSettings) -> Tracks:
    """Return the estimate as the node's tracks at `time`, in the order of their ids.

    Tracks that share an id are reported as one, with the mean and covariance of those that were detected.
    """
    table, (ids, tags) = estimate.tracks, _tagged_ids(estimate.tracks)
    existence = np.minimum(table.existence, 1)
    tracks = Tracks(time, node, ids, existence, *estimate.moments(), coasting=table.undetected > 0)
    if (known := table.attributes) is not None:
        probabilities = dict(zip(known.class_names, known.class_probabilities().T, strict=True))
        attributes = estimated(known._replace(tags=tags))
        tracks = tracks._replace(attributes=attributes, class_probabilities=probabilities)
    seniors, juniors = doubles(estimate, settings)
    if not len(seniors):
        return tracks.take(ids.argsort(kind="stable"))
    public = ids.copy()
    for senior, junior in zip(seniors, juniors, strict=True):
        public[junior] = public[senior]
    distinct_ids, objects = numbered(public)
    weights = np.where(tracks.coasting, 1e-6, 1.0)
    totals = group_sum(objects, weights, len(distinct_ids))
    means, covariances = match_moments(objects, weights / totals[objects], *estimate.moments(), len(totals))
    tracks = tracks.take(first_of_each(objects, public != ids))
    return tracks._replace(ids=distinct_ids, means=means, covariances=covariances, coasting=totals < 1)


def _tagged_ids(tracks: TrackTable) -> tuple[Ints, Texts]:
    """Return each track's id, and the tag that the id comes from. Without a tag, the id is the label.

    Where several tracks bear one tag, it goes to the one with the most votes, and then to the latest read.
    So one stray read cannot take an id from a living track.
    """
    ids, known = tracks.labels.copy(), tracks.attributes
    if known is None:
        return ids, np.full(len(ids), "")
    tags, taken = known.tags.copy(), {""}
    for row in np.lexsort((-tracks.existence, known.tag_ages, -known.tag_votes)).tolist():
        if (tag := str(tags[row])) in taken:
            tags[row] = ""
        else:
            ids[row] = tag_label(tag)
            taken.add(tag)
    return ids, tags
