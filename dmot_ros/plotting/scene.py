"""What there is to draw of a run, looked up by time."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, no_ints
from dmot_ros.config import Config
from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.reports import Reports
from dmot_ros.filters import FILTERS
from dmot_ros.fusion.track_merging import merged
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.table import runs


class Paths(NamedTuple):
    """Where things have been: for each, its id and its positions in the order of time."""

    ids: list[int]
    lines: list[Floats]


class Scene:
    """The nodes' tracks merged into one picture, or those of one `node`. Times are nanoseconds."""

    def __init__(
        self,
        config: Config,
        tracks: Iterable[Tracks],
        truth: Truth | None = None,
        scans: Iterable[Scan] = (),
        node: str | None = None,
    ) -> None:
        self.config, self.node = config, node
        self.has_ids = not FILTERS[config.filter.type].intensity
        reports = sorted(tracks, key=lambda one: one.time)
        if node is not None:
            if node not in (names := dict.fromkeys([*(one.node for one in reports), *config.nodes])):
                raise InputError(f"there is no node {node}. {suggestion(node, names)}")
            reports = [one for one in reports if one.node == node]
        self._tracks = Reports.of(
            (merged(list(same)) for _, same in groupby(reports, lambda one: one.time)), config.region.space
        )
        self._truth = truth or Truth(no_ints(), no_ints(), np.zeros((0, 2)), np.zeros(0, bool))
        self._poses = PoseLog(config)
        self._scans = sorted(map(self._poses.note, scans), key=lambda scan: scan.stamp)
        self._stamps = [scan.stamp for scan in self._scans]
        self.numbers = {label: n for n, label in enumerate(dict.fromkeys(self._tracks.rows.ids.tolist()), 1)}
        """Ids are too long to print, so tracks are numbered as they appear."""
        times = next((t for t in (self._tracks.times, self._stamps, self._truth.times) if len(t)), [0])
        self.start, self.end = int(times[0]), int(times[-1])

    def tracks(self, time: int) -> Tracks:
        """Those of the step at this time."""
        half = self.config.period // 2
        return self._tracks.take(_between(self._tracks.times, time - half, time + half)).rows

    def trails(self, after: int, until: int) -> Paths:
        rows = self._tracks.take(_between(self._tracks.times, after, until)).rows
        return _paths(rows.ids, rows.positions)

    def true_trails(self, after: int, until: int) -> Paths:
        rows = self._truth.select(_between(self._truth.times, after, until))
        return _paths(rows.ids, rows.positions)

    def scans(self, after: int, until: int) -> list[Scan]:
        return self._scans[bisect_right(self._stamps, after) : bisect_right(self._stamps, until)]

    def sensor_poses(self, time: int) -> dict[str, AnyPose]:
        """Without those that move and have no scans."""
        poses = {name: self._poses.at(name, time) for name in self.config.sensors}
        return {name: pose for name, pose in poses.items() if pose is not None}


def _between(times: Ints, after: int, until: int) -> Ints:
    return np.arange(times.searchsorted(after, "right"), times.searchsorted(until, "right"))


def _paths(ids: Ints, positions: Floats) -> Paths:
    order = ids.argsort(kind="stable")
    parts = [order[rows] for rows in runs(ids[order])]
    return Paths([int(ids[rows[0]]) for rows in parts], [positions[rows] for rows in parts])
