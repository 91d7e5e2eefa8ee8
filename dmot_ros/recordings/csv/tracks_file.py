"""tracks.csv: one row for each step, node and reported track."""

from __future__ import annotations

from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np

from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.table import read_table, runs
from dmot_ros.text import format_time, writing

COLUMNS = ("time", "node", "id", "x", "y", "vx", "vy", "existence", "var_x", "cov_xy", "var_y")
_NUMBERS = "%d,%.5f,%.5f,%.5f,%.5f,%.6g,%.6g,%.6g,%.6g\n"


class TrackWriter(ExitStack):
    """A context manager. The file takes its name when the block ends without an exception."""

    def __init__(self, path: Path | str) -> None:
        super().__init__()
        self._stream = self.enter_context(writing(Path(path)))
        self._stream.write(",".join(COLUMNS) + "\n")

    def write(self, tracks: Tracks) -> None:
        spread = tracks.covariances
        columns = (tracks.ids, *tracks.means.T, tracks.existence, *spread[:, 0, :2].T, spread[:, 1, 1])
        values = chain.from_iterable(zip(*[column.tolist() for column in columns], strict=True))
        row = f"{format_time(tracks.time)},{format_name(tracks.node).replace('%', '%%')},{_NUMBERS}"
        self._stream.write(row * len(tracks.ids) % tuple(values))


def read_tracks(path: Path | str) -> list[Tracks]:
    """The tracks of each time and node that has a row, sorted by time and node.

    Only time,id,x,y are needed, so that other trackers' files can be scored. What a file leaves out, as it
    always does the covariance of the velocity, is zero; but existence is then 1 and the node is `tracks`.
    """
    table = read_table(Path(path), ("time", "id", "x", "y"), ("node", *COLUMNS[5:]))
    times, ids = table.times(), table.ids()
    names, nodes = table.codes("node") if "node" in table else (["tracks"], np.zeros_like(ids))
    order = np.lexsort((ids, nodes, times))
    times, nodes, ids = times[order], nodes[order], ids[order]
    means = np.hstack((table.finite_numbers("x", "y"), np.nan_to_num(table.numbers("vx", "vy"))))[order]
    existence = np.nan_to_num(table.numbers("existence")[order, 0], nan=1.0)
    covariances = np.zeros((len(table), 4, 4))
    covariances[:, :2, :2] = np.nan_to_num(table.numbers(*COLUMNS[-3:]))[order][:, [[0, 1], [1, 2]]]
    return [
        Tracks(
            int(times[at.start]), names[nodes[at.start]], ids[at], existence[at], means[at], covariances[at]
        )
        for at in runs(times, nodes)
    ]
