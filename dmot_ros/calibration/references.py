"""The objects that each scan is compared with, from the truth or from tracks that do not use that scan."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.calibration.central import Step
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.evaluation.steps import Steps
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.table import runs
from dmot_ros.sensors.sightings import Objects


class Reference(NamedTuple):
    """A scan, and the objects at its stamp."""

    scan: Scan
    objects: Objects


def from_truth(config: Config, scans: Sequence[Scan], truth: Truth) -> Iterator[Reference]:
    """Yield each scan within the truth's span of time with the true objects, interpolated to its stamp."""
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
        rows = slice(first, end)
        true = Tracks(scan.stamp, "truth", points.ids[rows], np.ones(end - first), states[rows], exact[rows])
        yield Reference(scan, Objects.of_tracks(true))


def from_posteriors(config: Config, scans: Sequence[Scan], steps: Sequence[Step]) -> Iterator[Reference]:
    """Yield each scan with the previous step's tracks, predicted. Later tracks contain its own noise."""
    times = [step.tracks.time for step in steps]
    for scan in scans:
        if (index := bisect_left(times, scan.stamp) - 1) >= 0:
            seconds = (scan.stamp - times[index]) / SECOND
            yield Reference(scan, Objects.predicted(steps[index].posterior, seconds, config.filter))


def _velocities(truth: Truth) -> Floats:
    """Return the truth's velocities, by finite differences unless it gives them all."""
    if truth.velocities is not None and np.isfinite(truth.velocities).all():
        return truth.velocities
    order, velocities = np.lexsort((truth.times, truth.ids)), np.zeros_like(truth.positions)
    for rows in (order[run] for run in runs(truth.ids[order])):
        times, firsts, places = np.unique(truth.times[rows], return_index=True, return_inverse=True)
        if len(times) > 1:
            seconds = (times - times[0]) / SECOND
            velocities[rows] = np.gradient(truth.positions[rows[firsts]], seconds, axis=0)[places]
    return velocities
