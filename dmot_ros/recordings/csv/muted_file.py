"""tracks.muted.csv, beside tracks.csv: one row for each step, node and sensor that the node has muted."""

from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.geometry import Pose
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.corrections_file import beside, no_tracks
from dmot_ros.recordings.csv.table import read_table
from dmot_ros.text import format_time, writing

_COLUMNS = ("time", "node", "sensor", *Pose._fields)


class MutedWriter(ExitStack):
    """Writes the muted sensors, as a context manager. The file exists only if some sensor was muted."""

    def __init__(self, tracks_path: Path) -> None:
        super().__init__()
        self._path = beside(tracks_path, "muted")
        self._stream: TextIO | None = None
        self.push(self._remove_if_stale)

    def write(self, tracks: Tracks) -> None:
        """Add a row for each sensor that these tracks name as muted."""
        if not tracks.muted or self._path is None:
            return
        if self._stream is None:
            self._stream = self.enter_context(writing(self._path))
            self._stream.write(",".join(_COLUMNS) + "\n")
        for sensor, pose in tracks.muted.items():
            names = format_time(tracks.time), format_name(tracks.node), format_name(sensor)
            self._stream.write(
                ",".join((*names, *(f"{value:.5f}" for value in (pose.x, pose.y, pose.yaw)))) + "\n"
            )

    def _remove_if_stale(self, error_type: type[BaseException] | None, *_: object) -> None:
        """Delete the file of an earlier run, which would be mistaken for this one's."""
        if error_type is None and self._stream is None and self._path is not None:
            self._path.unlink(missing_ok=True)


def read_muted(tracks_path: Path, space: StateSpace) -> list[Tracks]:
    """The muted sensors that were written beside these tracks, if any, each as a report without tracks."""
    path = beside(tracks_path, "muted")
    if path is None or not path.exists():
        return []
    table = read_table(path, _COLUMNS)
    (node_names, nodes), (sensor_names, sensors) = table.codes("node"), table.codes("sensor")
    poses = table.finite_numbers(*Pose._fields).tolist()
    return [
        no_tracks(time, node_names[node], space)._replace(muted={sensor_names[sensor]: Pose(*pose)})
        for time, node, sensor, pose in zip(table.times().tolist(), nodes, sensors, poses, strict=True)
    ]
