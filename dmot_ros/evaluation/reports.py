"""A node's tracks over a whole run, as one table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Ints
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.csv.corrections_file import no_tracks


class Reports(NamedTuple):
    """All that one node reported: a row for each time and track, in the order of time."""

    times: Ints
    rows: Tracks

    @staticmethod
    def of(history: Iterable[Tracks], space: StateSpace) -> Reports:
        history = sorted(history, key=lambda tracks: tracks.time) or [no_tracks(0, "", space)]
        times = np.repeat([one.time for one in history], [len(one.ids) for one in history])
        return Reports(times, Tracks.concatenate(history))

    @staticmethod
    def concatenate(parts: Sequence[Reports]) -> Reports:
        times, rows = zip(*parts, strict=True)
        return Reports(np.concatenate(times), Tracks.concatenate(rows))

    def take(self, which: Ints | Bools) -> Reports:
        return Reports(self.times[which], self.rows.take(which))


def by_node(tracks: Iterable[Tracks], space: StateSpace) -> dict[str, Reports]:
    histories: dict[str, list[Tracks]] = {}
    for one in tracks:
        histories.setdefault(one.node, []).append(one)
    return {name: Reports.of(history, space) for name, history in histories.items()}
