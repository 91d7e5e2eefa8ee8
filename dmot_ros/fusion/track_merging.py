"""One picture from several nodes' tracks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dmot_ros.arrays import Floats, Ints, join, near_pairs
from dmot_ros.models.tracks import Tracks

_GATE = 9.0
"""The squared Mahalanobis distance within which two nodes' tracks with different ids are one object."""


def merged(reports: Sequence[Tracks]) -> Tracks:
    """Each object once, from reports of one time, under the oldest id that a node has for it.

    The nodes' estimates share most of their data, so combining them would count it twice. The most certain
    one is taken. Tracks that one node reports side by side are never merged.
    """
    picture = reports[0]
    for report in reports[1:]:
        picture = _with(picture, report)
    return _rows(picture, picture.ids.argsort(kind="stable"))._replace(node="")


def _with(picture: Tracks, report: Tracks) -> Tracks:
    known, same = _matches(picture, report)
    columns: list[Any] = [np.concatenate(pair) for pair in zip(picture[2:], report[2:], strict=True)]
    both = Tracks(picture.time, picture.node, *columns)
    same, spread = same + len(picture.ids), both.covariances[:, 0, 0] + both.covariances[:, 1, 1]
    both.ids[known] = both.ids[same] = np.minimum(both.ids[known], both.ids[same])
    worse = np.where(spread[same] < spread[known], known, same)
    return _rows(both, np.delete(np.arange(len(both.ids)), worse))


def _matches(first: Tracks, second: Tracks) -> tuple[Ints, Ints]:
    """Pairs with one id and then, nearest first, pairs within the gate."""
    pairs = dict(zip(*(rows.tolist() for rows in join(first.ids, second.ids)), strict=True))
    taken = set(pairs.values())
    if len(pairs) < min(len(first.ids), len(second.ids)):
        reach = np.sqrt(_GATE * (_variances(first) + _variances(second).max(axis=0)))
        rows, columns = near_pairs(first.means[:, :2], reach, second.means[:, :2])
        gaps = (first.means[rows] - second.means[columns])[:, :2, None]
        spreads = (first.covariances[rows] + second.covariances[columns])[:, :2, :2]
        distances = (gaps * (np.linalg.pinv(spreads) @ gaps)).sum(axis=(1, 2))
        for distance, row, column in sorted(
            zip(distances.tolist(), rows.tolist(), columns.tolist(), strict=True)
        ):
            if distance < _GATE and row not in pairs and column not in taken:
                pairs[row] = column
                taken.add(column)
    return np.array(list(pairs), np.int64), np.array(list(pairs.values()), np.int64)


def _variances(tracks: Tracks) -> Floats:
    return np.abs(tracks.covariances[:, (0, 1), (0, 1)])


def _rows(tracks: Tracks, rows: Ints) -> Tracks:
    time, node, ids, existence, means, covariances = tracks
    return Tracks(time, node, ids[rows], existence[rows], means[rows], covariances[rows])
