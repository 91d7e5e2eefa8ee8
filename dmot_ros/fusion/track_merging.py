"""One picture from several nodes' tracks."""

from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import first_of_each, numbered
from dmot_ros.fusion.same_object import match_tracks
from dmot_ros.models.tracks import Tracks

_JITTER = 1e-12
"""Added to each variance, since tracks from a file or a topic may have singular covariances."""


def merged(reports: Sequence[Tracks]) -> Tracks:
    """Each object once, from reports of one time, under its tag's id or else the oldest that a node has for
    it.

    The nodes' estimates share most of their data, so combining them would count it twice. The most certain
    one is taken. Tracks that one node reports side by side, or that bear different tags, are never merged.
    """
    tracks = Tracks.concatenate(reports)
    space = tracks.space
    nodes = np.arange(len(reports)).repeat([len(report.ids) for report in reports])
    spreads = space.position_variances(tracks.covariances).sum(axis=1)
    ids, objects = numbered(tracks.ids)
    surest = first_of_each(objects, spreads)
    holders = np.zeros((len(ids), len(reports)), bool)
    holders[objects, nodes] = True
    covariances = space.position_covariances(tracks.covariances[surest]) + _JITTER * np.eye(space.axes)
    sound = np.isfinite(covariances.sum(axis=(1, 2)))
    sound[sound] = np.linalg.eigvalsh(covariances[sound])[:, 0] > 0
    tags = None if tracks.attributes.tags is None else tracks.attributes.tags[surest]
    partners = match_tracks(tracks.positions[surest], covariances, holders, sound, tags)
    _, objects = numbered(partners[objects])
    # A tag's id says nothing of an age, and is the one that lasts.
    untagged = np.ones(len(nodes), bool) if tags is None else np.asarray(tracks.attributes.tags == "")
    oldest = tracks.ids[first_of_each(objects, tracks.ids, untagged)]
    picture = tracks.take(first_of_each(objects, spreads))._replace(node="", ids=oldest)
    return picture.take(oldest.argsort(kind="stable"))
