"""Where the objects were at each scan, as far as is known without that scan."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.evaluation.steps import Steps
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.table import runs


class Reference(NamedTuple):
    scan: Scan
    existence: Floats
    states: Floats
    covariances: Floats
    first_row: int
    """Rows are numbered on from this. Scans of one step number alike, for they share the tracks' errors."""


def from_truth(config: Config, scans: Sequence[Scan], truth: Truth) -> Iterator[Reference]:
    """For the scans in the truth's span of time. Between its rows it is interpolated."""
    scans = [scan for scan in scans if len(truth.times) and truth.times[0] <= scan.stamp <= truth.times[-1]]
    if not scans:
        raise InputError(
            "no scan lies between the truth's first time and its last. "
            "Give both on one clock, or calibrate with --ignore-truth."
        )
    steps = Steps(np.unique([scan.stamp for scan in scans]), config.period)
    points, _ = steps.objects(truth._replace(velocities=_velocities(truth)))
    assert points.velocities is not None
    states = np.hstack((points.positions, points.velocities))
    exact = np.zeros((len(states), states.shape[1], states.shape[1]))
    for scan in scans:
        step = steps.times.searchsorted(scan.stamp)
        first, end = points.steps.searchsorted((step, step + 1)).tolist()
        yield Reference(scan, np.ones(end - first), states[first:end], exact[first:end], first)


def from_tracks(
    history: Sequence[Tracks], scans: Sequence[Scan], acceleration_std: float, horizon: int = 1
) -> Iterator[Reference]:
    """The tracks of `horizon` steps before each scan, predicted to it. Later ones hold its own noise."""
    times = [tracks.time for tracks in history]
    first_rows = [0, *accumulate(len(tracks.ids) for tracks in history)]
    for scan in scans:
        if (step := bisect_left(times, scan.stamp) - horizon) >= 0:
            predicted = history[step].predicted(scan.stamp, acceleration_std)
            yield Reference(
                scan, predicted.existence, predicted.means, predicted.covariances, first_rows[step]
            )


def _velocities(truth: Truth) -> Floats:
    if truth.velocities is not None and np.isfinite(truth.velocities).all():
        return truth.velocities
    order, velocities = np.lexsort((truth.times, truth.ids)), np.zeros_like(truth.positions)
    for rows in (order[run] for run in runs(truth.ids[order])):
        times, firsts, places = np.unique(truth.times[rows], return_index=True, return_inverse=True)
        if len(times) > 1:
            velocities[rows] = np.gradient(
                truth.positions[rows[firsts]], (times - times[0]) / SECOND, axis=0
            )[places]
    return velocities
