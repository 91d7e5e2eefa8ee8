"""What there is to draw of a run, looked up by time."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, no_ints
from dmot_ros.config import Config
from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.reports import Reports
from dmot_ros.filters import FILTERS
from dmot_ros.fusion.track_merging import merged
from dmot_ros.inputs.map import OccupancyMap, load_map
from dmot_ros.models.geometry import AnyPose, PoseCorrection
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.table import runs
from dmot_ros.simulation.walls import Walls, scenario_walls


class Paths(NamedTuple):
    """The paths of several tracks or objects."""

    ids: list[int]
    lines: list[Floats]
    """The positions along each path, in the order of time."""
    latest: Ints
    """The index of each path's last row."""

    @staticmethod
    def of(rows: Tracks | Truth) -> "Paths":
        order = rows.ids.argsort(kind="stable")
        parts = [order[run] for run in runs(rows.ids[order])]
        latest = np.array([part[-1] for part in parts], np.int64)
        return Paths(rows.ids[latest].tolist(), [rows.positions[part] for part in parts], latest)


class Scene:
    """The nodes' tracks merged into one picture, or those of one `node`. Times are nanoseconds."""

    def __init__(
        self,
        config: Config,
        tracks: Iterable[Tracks],
        truth: Truth | None = None,
        scans: Iterable[Scan] = (),
        node: str | None = None,
        grid: OccupancyMap | None = None,
    ) -> None:
        """Collect a run for drawing. `grid` is a recording's map, and defaults to that of `map.file`."""
        self.config, self.node = config, node
        self.has_ids = not FILTERS[config.filter.type].intensity
        self.grid = grid or load_map(config)
        self.walls = Walls(scenario_walls(config), self.grid)
        reports, space = sorted(tracks, key=lambda one: one.time), config.region.space
        self._poses = PoseLog(config)
        for one in reports:
            self._poses.note_corrections(one)
        self._scans = sorted(map(self._poses.note, scans), key=lambda scan: scan.stamp)
        self._stamps = [scan.stamp for scan in self._scans]
        self._truth = truth or Truth(no_ints(), no_ints(), np.zeros((0, space.axes)), np.zeros(0, bool))
        if node is not None:
            if node not in (names := dict.fromkeys([*(one.node for one in reports), *config.nodes])):
                raise InputError(f"there is no node {node}. {suggestion(node, names)}")
            reports = [one for one in reports if one.node == node]
        self._muted = [one for one in reports if one.muted]
        steps = groupby((one for one in reports if len(one.ids)), lambda one: one.time)
        self._tracks = Reports.of((merged(list(same)) for _, same in steps), space)
        self.numbers = {label: n for n, label in enumerate(dict.fromkeys(self._tracks.rows.ids.tolist()), 1)}
        """The number shown for each id. Ids are too long to print, so tracks are numbered as they appear."""
        reported = [one.time for one in reports]
        times = next((times for times in (reported, self._stamps, self._truth.times) if len(times)), [0])
        self.start, self.end = int(times[0]), int(times[-1])
        self.time_origin = self.start if self.start > 1e6 * SECOND else 0
        """The time that titles show as zero. Stamps from the Unix epoch are too long to read."""

    def tracks(self, after: int, until: int) -> Tracks:
        """Return a row for each track and step in this interval."""
        return self._tracks.take(_between(self._tracks.times, after, until)).rows

    def truth(self, after: int, until: int) -> Truth:
        return self._truth.select(_between(self._truth.times, after, until))

    def scans(self, after: int, until: int) -> list[Scan]:
        """Return this interval's scans at their corrected poses, without those of unplaced sensors."""
        scans = self._scans[bisect_right(self._stamps, after) : bisect_right(self._stamps, until)]
        return [placed for scan in scans if (placed := self._placed(scan))]

    def sensor_poses(self, time: int) -> dict[str, AnyPose]:
        """Return the poses of the sensors whose place is known at this time."""
        return {name: pose for name in self.config.sensors if (pose := self._poses.at(name, time))}

    def corrections(self, time: int) -> dict[str, PoseCorrection]:
        return {name: one for name in self.config.sensors if (one := self._poses.correction(name, time))}

    def muted(self, time: int) -> dict[str, AnyPose]:
        """Return the stated poses of the sensors that some node had muted in the step up to this time."""
        recent = (one for one in self._muted if time - self.config.period < one.time <= time)
        return {name: pose for one in recent for name, pose in one.muted.items()}

    def _placed(self, scan: Scan) -> Scan | None:
        name, end_of_step = scan.sensor.name, scan.stamp + -scan.stamp % self.config.period
        if self._poses.at(name, end_of_step) is None:
            return None
        if (correction := self._poses.correction(name, end_of_step)) is None:
            return scan
        stated, corrected = correction.stated, correction.corrected
        x, y, *_ = corrected.to_world(stated.to_local(scan.pose.position)).tolist()
        return replace(
            scan, pose=scan.pose._replace(x=x, y=y, yaw=scan.pose.yaw + corrected.yaw - stated.yaw)
        )


def _between(times: Ints, after: int, until: int) -> Ints:
    return np.arange(times.searchsorted(after, "right"), times.searchsorted(until, "right"))
