"""Write a recording folder from which the same scans come back, bit for bit."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from dmot_ros.config import Config
from dmot_ros.models.measurement.sensors import QUANTITIES
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.table import covariance_columns
from dmot_ros.recordings.csv.trajectory import POSE_COLUMNS, VELOCITY_COLUMNS
from dmot_ros.recordings.csv.truth_file import write_truth
from dmot_ros.text import format_time, writing


def write_folder(
    folder: Path | str, config: Config, scans: Iterable[Scan], truth: Truth | None = None
) -> int:
    """Write the scans, the poses of moving sensors, and the truth if given; return the number of scans.

    No file of an earlier recording is replaced before the last scan has been written.
    """
    folder = Path(folder)
    measured = {quantity for sensor in config.sensors.values() for quantity in sensor.model.quantities}
    quantities = [quantity for quantity in QUANTITIES if quantity in measured]
    pose_columns = (*POSE_COLUMNS, *VELOCITY_COLUMNS) if "range_rate" in measured else POSE_COLUMNS
    moving = {name for name, sensor in config.sensors.items() if sensor.pose is None}
    count = 0
    with ExitStack() as files:
        detections = files.enter_context(_Sheet(folder / "detections.csv", quantities, quantities))
        if moving:
            poses = files.enter_context(_Sheet(folder / "poses.csv", pose_columns, POSE_COLUMNS))
        for scan in scans:
            count += 1
            detections.add(scan, _detection_rows(scan))
            if scan.sensor.name in moving:
                poses.add(scan, [_pose_row(scan)])
        if truth is not None:
            write_truth(folder / "truth.csv", truth)
    return count


def _detection_rows(scan: Scan) -> list[dict[str, float]]:
    columns, values = list(scan.sensor.quantities), scan.detections
    if scan.covariances is not None:
        upper = np.triu_indices(len(columns))
        columns += covariance_columns(columns)
        values = np.hstack((values, scan.covariances[:, upper[0], upper[1]]))
    return [dict(zip(columns, row, strict=True)) for row in values.tolist()] or [{}]


def _pose_row(scan: Scan) -> dict[str, float]:
    row = dict(zip((*POSE_COLUMNS, *VELOCITY_COLUMNS), map(float, (*scan.pose, *scan.velocity)), strict=True))
    if scan.pose_covariance is not None:
        upper = scan.pose_covariance[np.triu_indices(3)].tolist()
        row.update(zip(covariance_columns(POSE_COLUMNS), upper, strict=True))
    return row


class _Sheet(ExitStack):
    """A CSV file that gets the covariance columns only if a row needs them, so its heading comes last."""

    def __init__(self, path: Path, columns: Sequence[str], uncertain: Sequence[str]) -> None:
        super().__init__()
        self._columns, self._extra = list(columns), covariance_columns(uncertain)
        self._stream = self.enter_context(writing(path))
        self._body = self.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", dir=path.parent))  # noqa: SIM115
        self.callback(self._finish)

    def add(self, scan: Scan, rows: Sequence[dict[str, float]]) -> None:
        if self._extra and not rows[0].keys().isdisjoint(self._extra):
            self._columns, self._extra = self._columns + self._extra, []
        start = f"{format_time(scan.stamp)},{format_name(scan.sensor.name)},"
        for row in rows:
            self._body.write(start + ",".join([str(row.get(column, "")) for column in self._columns]) + "\n")

    def _finish(self) -> None:
        self._stream.write(",".join(("time", "sensor", *self._columns)) + "\n")
        self._body.seek(0)
        shutil.copyfileobj(self._body, self._stream)
