"""A whole network's tracks against the truth, node by node."""

from collections.abc import Iterable, Mapping

import numpy as np

from dmot_ros.arrays import SECOND, Ints
from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.evaluation.metrics import Score, score
from dmot_ros.evaluation.steps import Reports, Steps, by_node
from dmot_ros.evaluation.views import PoseLog, heard_of, stitched
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth

VIEWS = ("heard", "all", "nearest")
"""A node answers for the objects that it hears of; or for all; or all nodes for one stitched picture."""


def score_nodes(
    tracks: Iterable[Tracks] | Mapping[str, Reports],
    truth: Truth,
    config: Config | None = None,
    cutoff: float | None = None,
    match: float | None = None,
    view: str | None = None,
    poses: PoseLog | None = None,
    times: Ints | None = None,
) -> dict[str, Score]:
    """Each node's score. The view is `heard` if there is a config; `match` is half the cutoff unless given.

    Without `poses`, a moving sensor is taken to see everywhere. The `times` that are scored are by default
    the steps from the truth's first row to its last.
    """
    view = view or ("heard" if config else "all")
    if config is None and view != "all":
        raise InputError(f"the view `{view}` needs the network file, for its sensors and links. Give it.")
    cutoff = cutoff or default_cutoff(truth, config)
    match = match or cutoff / 2
    reports = dict(tracks if isinstance(tracks, Mapping) else by_node(tracks))
    if config and reports.keys() != {"central"}:
        for stranger in sorted(reports.keys() - config.nodes.keys()):
            raise InputError(
                f"{config.source}: has no node {stranger}, but the tracks have. "
                "Give the network file and the overrides that made them."
            )
        reports = by_node((), config.nodes) | reports
        if view == "nearest" and len(reports) > 1:
            reports = {"nearest": stitched(config, reports, match / 2)}
    if config and times is not None:
        steps = Steps(times, config.period)
    else:
        _check_overlap(reports.values(), truth)
        steps = Steps.spanning(reports.values(), truth, config.period if config else None)
    objects, required = steps.objects(truth)
    heard = {}
    if config and view == "heard":
        heard = heard_of(config, poses or PoseLog(config), steps.times[objects.steps], objects.positions)
    return {
        name: score(
            objects, required & heard.get(name, True), *steps.tracks(own), len(steps.times), cutoff, match
        )
        for name, own in reports.items()
    }


def default_cutoff(truth: Truth, config: Config | None = None) -> float:
    """The filter's, if the config is known, or else a hundredth of the truth's extent."""
    if config:
        return filter_cutoff(config)
    return _round(np.hypot(*np.ptp(truth.positions, axis=0)) / 100 if len(truth.ids) else 0.0)


def filter_cutoff(config: Config) -> float:
    """The error at which the filter stops reporting a coasting track."""
    return _round(config.filter.coast_std)


def _round(distance: float) -> float:
    """To one significant digit, and at least 1 m."""
    return max(float(f"{distance:.0e}"), 1.0)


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
