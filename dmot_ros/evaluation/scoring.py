"""Scores a whole network's tracks against the ground truth, node by node."""

from collections.abc import Iterable

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.config import Config
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.errors import InputError
from dmot_ros.evaluation.metrics import Score, score
from dmot_ros.evaluation.pose_log import PoseLog
from dmot_ros.evaluation.reports import Reports, by_node
from dmot_ros.evaluation.steps import Steps
from dmot_ros.evaluation.views import heard_of, stitched
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

VIEWS = ("heard", "all", "nearest")
"""The choices of which objects a node is scored on. `score_nodes` describes them."""


def score_nodes(
    tracks: Iterable[Tracks],
    truth: Truth,
    config: Config | None = None,
    cutoff: float | None = None,
    match: float | None = None,
    view: str | None = None,
    poses: PoseLog | None = None,
    times: Ints | None = None,
    period: int | None = None,
) -> dict[str, Score]:
    """Score each node's tracks against the ground truth.

    Args:
        tracks: The reports of all nodes at all steps, as `Network.run` yields them.
        truth: The true positions, on the same clock. They are interpolated to the steps.
        config: The network that made the tracks. Every view but `all` needs it.
        cutoff: The cutoff c of OSPA, GOSPA and HOTA, in metres. By default it is the largest of 1 m, a
            hundredth of the truth's diagonal, and six times the sensors' median position error.
        match: A track within this many metres of an object can be a hit. The default is half the cutoff.
        view: Which objects a node is scored on. With `heard`, they are those in view of a sensor whose
            scans reach the node within a step. With `all`, they are all objects. With `nearest`, each
            place is reported by its nearest node, and the result is scored once. The default is `heard`
            if there is a config, and otherwise `all`.
        poses: The poses of the moving sensors. Without them, a moving sensor is taken to see everywhere.
        times: The times to score, in nanoseconds, which need a `period` or a `config`. By default they are
            the tracker's steps from the truth's first row to its last.
        period: The tracker's period in nanoseconds. By default it is the config's, or else is inferred.

    Returns:
        The score of each node, by its name. The view `nearest` gives several nodes one score, of that name.

    Raises:
        InputError: If the truth is empty, or the tracks, the truth and the config do not fit together.
    """
    view = view or ("heard" if config else "all")
    if config is None and view != "all":
        raise InputError(f"the view `{view}` needs the network file, for its sensors and links. Give it.")
    cutoff = cutoff or default_cutoff(truth.positions, config)
    match = match or cutoff / 2
    period = period or (config.period if config else None)
    tracks = list(tracks)
    space = StateSpace(truth.positions.shape[1])
    if tracks and tracks[0].space != space:
        raise InputError(
            f"the tracks have {tracks[0].space.axes} axes, and the truth {space.axes}. Give both the same."
        )
    reports = by_node(tracks, space)
    if config and reports.keys() != {"central"}:
        for stranger in sorted(reports.keys() - config.nodes.keys()):
            raise InputError(
                f"{config.source}: has no node {stranger}, which appears in the tracks. "
                "Give the network file and the overrides that made them."
            )
        reports = dict.fromkeys(config.nodes, Reports.of((), space)) | reports
        if view == "nearest" and len(reports) > 1:
            reports = {"nearest": stitched(config, reports, match / 2)}
    if period and times is not None:
        steps = Steps(times, period)
    else:
        _check_overlap(reports.values(), truth)
        steps = Steps.spanning(reports.values(), truth, period)
    objects, required = steps.objects(truth)
    heard = {}
    if config and view == "heard":
        poses = poses or PoseLog(config)
        for one in tracks:
            poses.note_corrections(one)
        heard = heard_of(config, poses, steps.times[objects.steps], objects.positions)
    return {
        name: score(
            objects, required & heard.get(name, True), *steps.tracks(own), len(steps.times), cutoff, match
        )
        for name, own in reports.items()
    }


def default_cutoff(positions: Floats, config: Config | None = None) -> float:
    """The cutoff of the metrics in metres, to one digit, unless the user gives one.

    It is the largest of 1 m, a hundredth of the diagonal of the true `positions`, and six times the median
    error of the `config`'s sensors. So by default a hit may be three errors of a detection from its object.
    """
    diagonal = float(np.linalg.norm(np.ptp(positions, axis=0))) if len(positions) else 0.0
    of_sensors = 6 * config.filter.scales.length if config and config.sensors else 0.0
    return max(float(f"{max(diagonal / 100, of_sensors):.0e}"), 1.0)


def _check_overlap(reports: Iterable[Reports], truth: Truth) -> None:
    if not len(truth.times):
        raise InputError("the truth has no rows, so there is nothing to score against.")
    ends = [int(time) for one in reports if len(one.times) for time in one.times[[0, -1]]]
    if ends and (min(ends) > truth.times[-1] or max(ends) < truth.times[0]):
        raise InputError(
            f"the tracks run from {min(ends) / SECOND:.3f} to {max(ends) / SECOND:.3f} s, and the truth from "
            f"{truth.times[0] / SECOND:.3f} to {truth.times[-1] / SECOND:.3f} s. "
            "Give both on one clock, in seconds."
        )
