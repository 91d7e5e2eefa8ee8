"""The path of a moving sensor, from poses.csv."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.densities.state_space import PLANE, SPACE, StateSpace
from dmot_ros.errors import InputError, Ledger
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D
from dmot_ros.recordings.csv.table import covariance_columns, read_table, runs

UNCERTAIN_COLUMNS = ("x", "y", "yaw")
"""Every row has these columns, and a pose's covariance refers to them."""


def pose_type(space: StateSpace) -> type[AnyPose]:
    return Pose3D if space == SPACE else Pose


class Trajectory(NamedTuple):
    times: Ints
    """The times of the rows in nanoseconds, in increasing order."""
    poses: Floats
    """The fields of a Pose or a Pose3D, a row for each time."""
    velocities: Floats
    """The velocities, (n, axes), which are NaN where the file has none."""
    covariances: Floats
    """The covariances of x, y and yaw, (n, 3, 3), which are zero where the file has none."""

    @property
    def space(self) -> StateSpace:
        return StateSpace(self.velocities.shape[1])

    def covers(self, time: int) -> bool:
        return bool(self.times[0] <= time <= self.times[-1])

    def has_row(self, time: int) -> bool:
        return bool(self.times[self.times.searchsorted(time)] == time)

    def pose(self, time: int) -> AnyPose:
        """Interpolate the pose at a time. Each angle turns the shorter way round."""
        before, after, share = self._around(time)
        pairs = list(zip(self.poses[before].tolist(), self.poses[after].tolist(), strict=True))
        axes = self.space.axes
        position = [start + share * (end - start) for start, end in pairs[:axes]]
        angles = [start + share * math.remainder(end - start, math.tau) for start, end in pairs[axes:]]
        return pose_type(self.space)(*position, *(math.remainder(angle, math.tau) for angle in angles))

    def velocity(self, time: int) -> tuple[float, ...]:
        """The file's velocity, or else that between the poses on either side."""
        before, after, share = self._around(time)
        velocity = self.velocities[before] + share * (self.velocities[after] - self.velocities[before])
        if np.isnan(velocity).any():
            after = max(after, min(1, len(self.times) - 1))
            before = max(after - 1, 0)
            seconds = max(self.times[after] - self.times[before], 1) / SECOND
            velocity = (self.poses[after] - self.poses[before])[self.space.position] / seconds
        return tuple(velocity.tolist())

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


def read_trajectories(
    path: Path, spelling: Callable[[str], str] = str, space: StateSpace = PLANE, ledger: Ledger | None = None
) -> dict[str, Trajectory]:
    """Each sensor's trajectory, by its name in the proper `spelling`. Z, roll and pitch default to zero."""
    fields, speeds = pose_type(space)._fields, space.names[space.velocity]
    optional = (*fields, *speeds, *covariance_columns(UNCERTAIN_COLUMNS))
    table = read_table(path, ("time", "sensor", *UNCERTAIN_COLUMNS), optional)
    if ledger is not None:
        table.report_ignored(ledger)
    (names, sensors), times = table.codes("sensor", spelling), table.times()
    poses = np.hstack(
        [table.finite_numbers(field) if field in table else np.zeros((len(table), 1)) for field in fields]
    )
    whole = Trajectory(times, poses, table.numbers(*speeds), table.covariances(UNCERTAIN_COLUMNS))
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
