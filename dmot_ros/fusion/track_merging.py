"""Merging the tracks that several nodes report into one global picture."""

from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import first_of_each, numbered
from dmot_ros.fusion.same_object import match_tracks
from dmot_ros.models.tracks import Tracks

_JITTER = 1e-12
"""This is added to each variance, since tracks from a file or a topic may have singular covariances."""


def merged(reports: Sequence[Tracks]) -> Tracks:
    """Merge simultaneous reports so that each object appears once, under its tag's id or else its oldest id.

    The nodes' estimates share most of their data, so combining them would count it twice. The most certain
    one is taken. Tracks that one node reports side by side, or that bear different tags, are never merged.
    """
    tracks = Tracks.concatenate(reports)
    space = tracks.space
    nodes = np.arange(len(reports)).repeat([len(report.ids) for report in reports])
    spreads = space.position_variances(tracks.covariances).sum(axis=1)
    ids, objects = numbered(tracks.ids)
    most_precise = first_of_each(objects, spreads)
    holders = np.zeros((len(ids), len(reports)), bool)
    holders[objects, nodes] = True
    covariances = space.position_covariances(tracks.covariances[most_precise]) + _JITTER * np.eye(space.axes)
    valid = np.isfinite(covariances.sum(axis=(1, 2)))
    valid[valid] = np.linalg.eigvalsh(covariances[valid])[:, 0] > 0
    tags = None if tracks.attributes.tags is None else tracks.attributes.tags[most_precise]
    partners = match_tracks(tracks.positions[most_precise], covariances, holders, valid, tags)
    _, objects = numbered(partners[objects])
    # An id that comes from a tag does not encode an age. It is preferred because it is permanent.
    untagged = np.ones(len(nodes), bool) if tags is None else np.asarray(tracks.attributes.tags == "")
    oldest = tracks.ids[first_of_each(objects, tracks.ids, untagged)]
    picture = tracks.take(first_of_each(objects, spreads))._replace(node="", ids=oldest)
    return picture.take(oldest.argsort(kind="stable"))
