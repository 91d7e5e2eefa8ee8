"""A recording as a folder of CSV files: detections.csv and, as needed, poses.csv and truth.csv."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dmot_ros.arrays import SECOND, Ints
from dmot_ros.config import Config
from dmot_ros.config.settings import SensorConfig
from dmot_ros.densities.state_space import SPACE, StateSpace
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.attributes import AttributeScreen
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.map import OccupancyMap, load_map
from dmot_ros.inputs.screening import in_order, overload, plausible, screened
from dmot_ros.models.measurement.sensors import QUANTITIES, Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.attribute_columns import ATTRIBUTE_COLUMNS, read_attributes
from dmot_ros.recordings.csv.table import covariance_columns, read_table, runs
from dmot_ros.recordings.csv.trajectory import Trajectory, pose_type, read_trajectories
from dmot_ros.recordings.csv.truth_file import read_truth
from dmot_ros.text import format_time

_FAR_APART = 10 * SECOND
"""Two sensors' times must be at least this far apart to be reported as different clocks."""


def find_file(folder: Path, name: str) -> Path | None:
    """The file of that name, in any letter case."""
    if (folder / name).is_file():
        return folder / name
    return min((path for path in folder.iterdir() if path.name.lower() == name), default=None)


class Folder:
    """The recording whose detections are in the file `path`."""

    def __init__(self, path: Path, config: Config) -> None:
        self.path, self.config = path, config
        self.ledger = Ledger(str(path))
        self.health = Health(config, self.ledger, live=False)

    def scans(self) -> Iterator[Scan]:
        return map(self.health.note_scan, self._scans)

    def map(self) -> OccupancyMap | None:
        return load_map(self.config)

    def truth(self) -> Truth | None:
        path = find_file(self.path.parent, "truth.csv")
        return read_truth(path, self.config.region.space) if path else None

    @cached_property
    def trajectories(self) -> dict[str, Trajectory]:
        """The trajectories of the config's moving sensors, by name."""
        moving = {name for name, sensor in self.config.sensors.items() if sensor.pose is None}
        path = find_file(self.path.parent, "poses.csv")
        space = self.config.region.space
        found = read_trajectories(path, self._known, space, self.ledger) if path and moving else {}
        for name in sorted(found.keys() - self.config.sensors.keys()):
            reason = "skipped a pose of a sensor that is not in the config"
            self.ledger.note(reason, repr(name[:40]), len(found[name].times))
        return {name: poses for name, poses in found.items() if name in moving}

    @cached_property
    def _scans(self) -> list[Scan]:
        rows = _DetectionRows(self.path, self.config, self.ledger)
        table = rows.table
        names, codes = table.codes("sensor", self._known)
        if not set(names) & set(self.config.sensors):
            raise InputError(
                f"{self.path}: has no row of the sensors in {self.config.source} "
                f"({', '.join(list(self.config.sensors)[:8])}); it has {', '.join(names[:8]) or 'no rows'}. "
                "Use the same names in both."
            )
        scans: list[Scan] = []
        order = codes.argsort(kind="stable")
        for name, run in zip(names, runs(codes[order]), strict=True):
            own = order[run]
            if sensor := self.config.sensors.get(name):
                found = rows.scans(sensor, own)
                scans += self._moved(name, found) if sensor.pose is None else found
            else:
                detail = f"{name[:40]!r}, line {table.lines[own[0]]}"
                self.ledger.note("skipped a row of a sensor that is not in the config", detail, len(own))
        if not scans:
            raise InputError(
                f"{self.path}: no scan lies within the times of its sensor's rows in poses.csv. "
                "Give both files the same clock and unit."
            )
        scans = [
            scan if scan.covariances is None and scan.pose_covariance is None else screened(scan, self.ledger)
            for scan in scans
        ]
        scans.sort(key=lambda scan: scan.key)
        self._compare_clocks(scans)
        return scans

    def _compare_clocks(self, scans: list[Scan]) -> None:
        """Report each sensor whose times lie far from most others', since it has another clock."""
        ends = {scan.sensor.name: scan.stamp for scan in scans}
        starts = {scan.sensor.name: scan.stamp for scan in reversed(scans)}
        usual = sorted(starts, key=starts.__getitem__)[(len(starts) - 1) // 2]
        for name in starts:
            gap = max(starts[name] - ends[usual], starts[usual] - ends[name])
            if gap > max(ends[name] - starts[name], ends[usual] - starts[usual], _FAR_APART):
                self.ledger.find(
                    f"{name}: clock",
                    f"{name}: its times are {gap / SECOND:.3g} s from those of {usual}, so the two never see "
                    f"anything together. Give them the same clock and unit in {self.path.name}.",
                )

    def _known(self, name: str) -> str:
        """The config's spelling of a sensor's name."""
        if name in self.config.sensors:
            return name
        alike = [known for known in self.config.sensors if known.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else name

    def _moved(self, name: str, scans: Iterable[Scan]) -> Iterator[Scan]:
        """A moving sensor's scans, each at its pose."""
        if name not in self.trajectories:
            raise InputError(
                f"{self.path.parent / 'poses.csv'}: has no pose of {name}, whose pose is `moving`. "
                f"Add rows of time,sensor,x,y,yaw, or give sensors.{name}.pose as x, y and yaw."
            )
        path = self.trajectories[name]
        for scan in scans:
            if not path.covers(scan.stamp):
                detail = f"{name} at {format_time(scan.stamp)} s"
                self.ledger.note("dropped a scan from before or after its sensor's poses", detail)
                continue
            scan_at = replace(scan, pose=path.pose(scan.stamp), pose_covariance=path.covariance(scan.stamp))
            has_doppler = "range_rate" in scan.sensor.quantities
            yield replace(scan_at, velocity=path.velocity(scan.stamp)) if has_doppler else scan_at


class _DetectionRows:
    """detections.csv as arrays, which are checked and sorted a sensor at a time for speed."""

    def __init__(self, path: Path, config: Config, ledger: Ledger) -> None:
        self.config, self.space, self.ledger = config, config.region.space, ledger
        self.quantities = _quantities(self.space)
        variances = covariance_columns(self.quantities)
        self.table = table = read_table(
            path, ("time", "sensor"), (*self.quantities, *variances), ATTRIBUTE_COLUMNS
        )
        measured = {quantity for sensor in config.sensors.values() for quantity in sensor.model.quantities}
        unused = [name for name in self.quantities if name not in measured and table.has_values(name)]
        table.report_ignored(ledger, unused)
        self.times = table.times()
        self.values = table.numbers(*self.quantities)
        has_covariances = any(column in table for column in variances)
        self.covariances = table.covariances(self.quantities) if has_covariances else None
        self.attributes = read_attributes(table, self.space, ledger)

    def scans(self, config: SensorConfig, rows: Ints) -> Iterator[Scan]:
        sensor, pose = config.model, config.pose or pose_type(self.space)()
        screen = AttributeScreen(config, self.ledger)
        columns = np.array([self.quantities.index(quantity) for quantity in sensor.quantities])
        stamps = np.unique(self.times[rows])
        rows = self._usable(sensor, rows, columns)
        rows = rows[screen.wanted(self.attributes.take(rows).without_blanks(), len(rows))]
        rows = rows[np.lexsort((*self.values[rows][:, columns[::-1]].T, self.times[rows]))]
        detections = self.values[np.ix_(rows, columns)]
        noise = None if self.covariances is None else self.covariances[np.ix_(rows, columns, columns)]
        attributes = screen.screened(self.attributes.take(rows))
        at_rest = (0.0,) * self.space.axes
        ends = self.times[rows].searchsorted(stamps, "right").tolist()
        for stamp, start, end in zip(stamps.tolist(), [0, *ends], ends, strict=False):
            covariances = None if noise is None else noise[start:end]
            scan = Scan(sensor, stamp, pose, detections[start:end], covariances, velocity=at_rest)
            if problem := overload(scan, self.config):
                raise InputError(
                    f"{self.table.where(rows[start:end].min())}: {problem}. Check that times differ. "
                    "Raw points must be clustered first, as input.cluster does for a bag."
                )
            if not attributes.empty:
                own = attributes.take(slice(start, end)).without_blanks()
                scan = in_order(replace(scan, attributes=own))
            yield scan

    def _usable(self, sensor: Sensor, rows: Ints, columns: Ints) -> Ints:
        """Return the rows that hold a detection. A row without values marks an empty scan."""
        for quantity in sensor.quantities:
            if quantity not in self.table:
                raise InputError(
                    f"{self.table.where(rows[0])}: {sensor.name} measures `{quantity}`, but no column has "
                    f"that heading. Add it, or correct sensors.{sensor.name} in the config."
                )
        usable = plausible(self.values[rows][:, columns])
        broken = rows[~usable & ~np.isnan(self.values[rows]).all(axis=1)]
        if len(broken):
            detail = f"line {self.table.lines[broken[0]]}: {sensor.name} needs {', '.join(sensor.quantities)}"
            self.ledger.note(
                "dropped a detection with a missing, infinite or huge value", detail, len(broken)
            )
        return rows[usable]


def _quantities(space: StateSpace) -> list[str]:
    """What a sensor can measure in this space."""
    return [name for name in QUANTITIES if space == SPACE or name not in ("elevation", "z")]
