"""tracks.poses.csv, beside tracks.csv: one row for each step and sensor whose pose the network corrects."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from dmot_ros.arrays import no_floats, no_ints
from dmot_ros.config import Config
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.errors import InputError
from dmot_ros.models.geometry import Pose, Pose3D, PoseCorrection
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.table import covariance_columns, read_table
from dmot_ros.recordings.csv.trajectory import pose_type
from dmot_ros.text import format_time, writing

_CORRECTED = Pose._fields
_STATED = tuple(f"stated_{name}" for name in _CORRECTED)
_UPPER = np.triu_indices(len(_CORRECTED))


class CorrectionWriter(ExitStack):
    """Writes the corrected poses, as a context manager.

    It writes nothing if every pose is exact, or if the tracks go to a pipe.
    """

    def __init__(self, tracks_path: Path, config: Config) -> None:
        super().__init__()
        self.path = corrections_path(tracks_path, config)
        self._stream = self.enter_context(writing(self.path)) if self.path else None
        if self._stream:
            self._stream.write(",".join(_columns(config)) + "\n")

    def write(self, tracks: Tracks) -> None:
        if self._stream is None:
            return
        for sensor, (stated, corrected, covariance, searching, *_) in tracks.corrections.items():
            names = format_time(tracks.time), format_name(tracks.node), format_name(sensor)
            poses = (f"{value:.5f}" for value in (*corrected, stated.x, stated.y, stated.yaw))
            spreads = (f"{value:.6g}" for value in covariance[_UPPER])
            self._stream.write(",".join((*names, *poses, *spreads, f"{searching:d}")) + "\n")


def read_corrections(tracks_path: Path, config: Config) -> list[Tracks]:
    """The corrections that were written beside these tracks, if any, each as a report without tracks."""
    path = corrections_path(tracks_path, config)
    if path is None or not path.exists():
        return []
    table, space = read_table(path, _columns(config)), config.region.space
    kind: type[Pose | Pose3D] = pose_type(space)
    (node_names, nodes), (sensor_names, sensors) = table.codes("node"), table.codes("sensor")
    for stranger in sorted(set(sensor_names) - config.sensors.keys()):
        raise InputError(
            f"{path}: has the sensor {stranger!r}, which {config.source} lacks. Is it from another run?"
        )
    corrected = [kind(*row) for row in table.finite_numbers(*kind._fields).tolist()]
    stated = table.finite_numbers(*_STATED).tolist()
    covariances = table.covariances(_CORRECTED)
    searching = table.finite_numbers("searching")[:, 0] != 0
    reports = []
    for row, time in enumerate(table.times().tolist()):
        x, y, yaw = stated[row]
        pose = corrected[row]
        correction = PoseCorrection(
            pose._replace(x=x, y=y, yaw=yaw), pose, covariances[row], bool(searching[row])
        )
        report = no_tracks(time, node_names[nodes[row]], space)
        reports.append(report._replace(corrections={sensor_names[sensors[row]]: correction}))
    return reports


def no_tracks(time: int, node: str, space: StateSpace) -> Tracks:
    n = space.dimension
    return Tracks(time, node, no_ints(), no_floats(), np.zeros((0, n)), np.zeros((0, n, n)))


def corrections_path(tracks_path: Path, config: Config) -> Path | None:
    """Return the file's path, or None if there is nothing to correct or no folder to put it in."""
    is_uncertain = any(sensor.pose_uncertainty for sensor in config.sensors.values())
    return beside(tracks_path, "poses") if is_uncertain else None


def beside(tracks_path: Path, kind: str) -> Path | None:
    """The path of a file that goes with a file of tracks, or None if the tracks go to a pipe or a device."""
    is_device = tracks_path.is_relative_to("/dev") or (tracks_path.exists() and not tracks_path.is_file())
    return None if is_device else tracks_path.with_name(f"{tracks_path.stem}.{kind}.csv")


def _columns(config: Config) -> tuple[str, ...]:
    pose = pose_type(config.region.space)._fields
    return "time", "node", "sensor", *pose, *_STATED, *covariance_columns(_CORRECTED), "searching"
