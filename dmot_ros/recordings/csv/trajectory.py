"""The path of a moving sensor, from poses.csv."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.errors import InputError
from dmot_ros.models.geometry import Pose
from dmot_ros.recordings.csv.table import covariance_columns, read_table, runs

POSE_COLUMNS = ("x", "y", "yaw")
VELOCITY_COLUMNS = ("vx", "vy")


class Trajectory(NamedTuple):
    times: Ints
    """Nanoseconds, increasing."""
    poses: Floats
    """x, y and yaw, (n, 3)."""
    velocities: Floats
    """(n, 2); NaN where the file has none."""
    covariances: Floats
    """Of the poses, (n, 3, 3); zero where the file has none."""

    def covers(self, time: int) -> bool:
        return bool(self.times[0] <= time <= self.times[-1])

    def has_row(self, time: int) -> bool:
        return bool(self.times[self.times.searchsorted(time)] == time)

    def pose(self, time: int) -> Pose:
        """Interpolated, turning the shorter way round."""
        before, after, share = self._around(time)
        start, end = self.poses[before].tolist(), self.poses[after].tolist()
        x, y = (first + share * (last - first) for first, last in zip(start[:2], end[:2], strict=True))
        yaw = start[2] + share * math.remainder(end[2] - start[2], math.tau)
        return Pose(x, y, math.remainder(yaw, math.tau))

    def velocity(self, time: int) -> tuple[float, float]:
        """The file's velocity, or else that between the poses on either side."""
        before, after, share = self._around(time)
        velocity = self.velocities[before] + share * (self.velocities[after] - self.velocities[before])
        if np.isnan(velocity).any():
            after = max(after, min(1, len(self.times) - 1))
            before = max(after - 1, 0)
            seconds = max(self.times[after] - self.times[before], 1) / SECOND
            velocity = (self.poses[after, :2] - self.poses[before, :2]) / seconds
        return float(velocity[0]), float(velocity[1])

    def covariance(self, time: int) -> Floats | None:
        before, after, share = self._around(time)
        covariance: Floats = (1 - share) * self.covariances[before] + share * self.covariances[after]
        return covariance if covariance.any() else None

    def _around(self, time: int) -> tuple[int, int, float]:
        """The rows on either side of a covered time, and how far it lies from the first to the second."""
        after = int(self.times.searchsorted(time))
        if self.times[after] == time:
            return after, after, 0.0
        start, end = self.times[after - 1 : after + 1].tolist()
        return after - 1, after, (time - start) / (end - start)


def read_trajectories(path: Path, spelling: Callable[[str], str] = str) -> dict[str, Trajectory]:
    """Each sensor's trajectory, by its name in the proper `spelling`."""
    optional = (*VELOCITY_COLUMNS, *covariance_columns(POSE_COLUMNS))
    table = read_table(path, ("time", "sensor", *POSE_COLUMNS), optional)
    (names, sensors), times = table.codes("sensor", spelling), table.times()
    columns = (times, table.finite_numbers(*POSE_COLUMNS), table.numbers(*VELOCITY_COLUMNS))
    whole = Trajectory(*columns, table.covariances(POSE_COLUMNS))
    order = np.lexsort((times, sensors))
    repeats = (np.diff(times[order]) == 0) & (np.diff(sensors[order]) == 0)
    for at in np.flatnonzero(repeats & np.diff(whole.poses[order], axis=0).any(axis=1))[:1]:
        raise InputError(
            f"{table.where(order[at + 1])}: line {table.lines[order[at]]} gives this sensor another pose at "
            "the same time. Remove one, or save the times with more digits."
        )
    order = np.delete(order, np.flatnonzero(repeats))
    return {
        names[sensors[order[rows.start]]]: Trajectory._make(column[order[rows]] for column in whole)
        for rows in runs(sensors[order])
    }
