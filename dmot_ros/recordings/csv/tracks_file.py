"""tracks.csv: one row for each step, node and reported track."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from dmot_ros.densities.state_space import PLANE, SPACE, StateSpace
from dmot_ros.errors import InputError, Ledger
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.csv.attribute_columns import OBJECT_COLUMNS, attribute_cells, read_attributes
from dmot_ros.recordings.csv.cells import format_name
from dmot_ros.recordings.csv.sheet import Sheet
from dmot_ros.recordings.csv.table import read_table, runs
from dmot_ros.text import format_time

COLUMNS = ("time", "node", "id", "x", "y", "vx", "vy", "existence", "var_x", "cov_xy", "var_y")
"""The first columns of every file."""
_OPTIONAL = ("z", "vz", "cov_xz", "cov_yz", "var_z", *OBJECT_COLUMNS)
_ORDER = (*COLUMNS, "coasting", *_OPTIONAL)
_COVARIANCES = {
    "var_x": (0, 0),
    "cov_xy": (0, 1),
    "var_y": (1, 1),
    "cov_xz": (0, 2),
    "cov_yz": (1, 2),
    "var_z": (2, 2),
}


class TrackWriter(Sheet):
    """Writes tracks, as a context manager. The file takes its name if the block ends without an error."""

    def __init__(self, path: Path | str) -> None:
        super().__init__(Path(path), (*COLUMNS, "coasting"), _OPTIONAL)

    def write(self, tracks: Tracks) -> None:
        if not len(tracks.ids):
            return
        columns: dict[str, tuple[str, list[Any]]] = {
            "id": ("%d", tracks.ids.tolist()),
            "existence": ("%.6g", tracks.existence.tolist()),
            "coasting": ("%d", tracks.coasting.tolist()),
        }
        for name, values in zip(tracks.space.names, tracks.means.T.tolist(), strict=True):
            columns[name] = "%.5f", values
        for name, (row, column) in _covariance_entries(tracks.space).items():
            columns[name] = "%.6g", tracks.covariances[:, row, column].tolist()
        if not tracks.attributes.empty:
            for name, cells in attribute_cells(tracks.attributes._replace(scores=None), ".4f").items():
                columns.setdefault(name, ("%s", cells))
        formats = {name: form for name, (form, _) in columns.items()}
        formats.update(time=format_time(tracks.time), node=format_name(tracks.node).replace("%", "%%"))
        ordered = [columns[name][1] for name in _ORDER if name in columns]
        self.add_formatted(formats, ordered)


def read_tracks(path: Path | str, space: StateSpace | None = None) -> list[Tracks]:
    """Read the tracks of each time and node that has a row, sorted by time and node.

    Only time, id, x and y are needed, so that other trackers' files can be scored. A missing existence is 1,
    a missing node is `tracks`, and other missing values, such as the velocity's covariance, are zero.
    Without a `space`, the tracks are in 3-D if the file has vz.
    """
    table = read_table(Path(path), ("time", "id", "x", "y"), ("node", *COLUMNS[5:]), ("coasting", *_OPTIONAL))
    ledger = Ledger(str(path))
    if space is None:
        space = SPACE if "z" in table and np.isfinite(table.optional_numbers("vz", ledger)).any() else PLANE
    if space == SPACE and len(table) and "z" not in table:
        raise InputError(f"{path}: has no column headed z, which a network with region.z needs.")
    times, ids = table.times(), table.ids()
    names, nodes = table.codes("node") if "node" in table else (["tracks"], np.zeros_like(ids))
    positions = table.finite_numbers(*space.names[space.position])
    means = np.hstack((positions, np.nan_to_num(table.numbers(*space.names[space.velocity]))))
    covariances = np.zeros((len(table), space.dimension, space.dimension))
    for name, (row, column) in _covariance_entries(space).items():
        covariances[:, row, column] = covariances[:, column, row] = np.nan_to_num(table.numbers(name)[:, 0])
    existence = np.nan_to_num(table.numbers("existence")[:, 0], nan=1.0)
    coasting = table.optional_numbers("coasting", ledger) > 0
    attributes = read_attributes(table, space, ledger)
    order = np.lexsort((ids, nodes, times))
    return [
        Tracks(
            int(times[rows[0]]),
            names[nodes[rows[0]]],
            ids[rows],
            existence[rows],
            means[rows],
            covariances[rows],
            coasting=coasting[rows],
            attributes=attributes if attributes.empty else attributes.take(rows).without_blanks(),
        )
        for rows in (order[run] for run in runs(times[order], nodes[order]))
    ]


def _covariance_entries(space: StateSpace) -> dict[str, tuple[int, int]]:
    return {name: entry for name, entry in _COVARIANCES.items() if max(entry) < space.axes}
