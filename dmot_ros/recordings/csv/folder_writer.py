"""Write a recording folder from which the same scans come back, bit for bit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config import Config
from dmot_ros.models.measurement.sensors import QUANTITIES
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.attribute_columns import ATTRIBUTE_COLUMNS, attribute_cells, number_cells
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.sheet import Sheet
from dmot_ros.recordings.csv.table import covariance_columns
from dmot_ros.recordings.csv.trajectory import UNCERTAIN_COLUMNS, pose_type
from dmot_ros.recordings.csv.truth_file import write_truth
from dmot_ros.text import format_time

_Cells = dict[str, list[str]]


def write_folder(
    folder: Path | str, config: Config, scans: Iterable[Scan], truth: Truth | None = None
) -> int:
    """Write the scans, the poses of moving sensors, and the truth if given; return the number of scans.

    No file of an earlier recording is replaced before the last scan has been written.
    """
    folder, space = Path(folder), config.region.space
    measured = {quantity for sensor in config.sensors.values() for quantity in sensor.model.quantities}
    quantities = [quantity for quantity in QUANTITIES if quantity in measured]
    optional = [
        *covariance_columns(quantities),
        *(name for name in ATTRIBUTE_COLUMNS if name not in measured),
    ]
    speeds = space.names[space.velocity] if "range_rate" in measured else ()
    moving = {name for name, sensor in config.sensors.items() if sensor.pose is None}
    count = 0
    with ExitStack() as files:
        columns = ("time", "sensor", *quantities)
        detections = files.enter_context(Sheet(folder / "detections.csv", columns, optional))
        if moving:
            columns = ("time", "sensor", *pose_type(space)._fields, *speeds)
            optional = covariance_columns(UNCERTAIN_COLUMNS)
            poses = files.enter_context(Sheet(folder / "poses.csv", columns, optional))
        for scan in scans:
            count += 1
            detections.add_rows(_detection_cells(scan))
            if scan.sensor.name in moving:
                poses.add_rows(_pose_cells(scan, speeds))
        if truth is not None:
            write_truth(folder / "truth.csv", truth)
    return count


def _detection_cells(scan: Scan) -> _Cells:
    if not len(scan.detections):
        return _key_cells(scan, 1)  # A row without values says that there was a scan.
    quantities = scan.sensor.quantities
    cells = _key_cells(scan, len(scan.detections)) | attribute_cells(scan.attributes)
    cells |= _number_cells(quantities, scan.detections)
    if scan.covariances is not None:
        cells |= _covariance_cells(quantities, scan.covariances)
    return cells


def _pose_cells(scan: Scan, speeds: Sequence[str]) -> _Cells:
    cells = _key_cells(scan, 1) | _number_cells(scan.pose._fields, np.array([scan.pose], float))
    if speeds:
        cells |= _number_cells(speeds, np.array([scan.velocity], float))
    if scan.pose_covariance is not None:
        cells |= _covariance_cells(UNCERTAIN_COLUMNS, scan.pose_covariance[None])
    return cells


def _key_cells(scan: Scan, rows: int) -> _Cells:
    return {"time": [format_time(scan.stamp)] * rows, "sensor": [format_name(scan.sensor.name)] * rows}


def _number_cells(columns: Sequence[str], values: Floats) -> _Cells:
    return dict(zip(columns, map(number_cells, values.T), strict=False))


def _covariance_cells(quantities: Sequence[str], covariances: Floats) -> _Cells:
    rows, columns = np.triu_indices(len(quantities))
    return _number_cells(covariance_columns(quantities), covariances[:, rows, columns])
