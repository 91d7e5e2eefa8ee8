"""Scores one node's tracks against the ground truth."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Texts, group_sum, wrap
from dmot_ros.evaluation.identity import clear_pairing, hota, identity_hits, switched
from dmot_ros.evaluation.pairs import Pairs, Points, pairs_within


class Series(NamedTuple):
    """The metrics over time. Each field has one value for each step."""

    ospa: Floats
    gospa: Floats
    objects: Floats
    tracks: Floats
    hits: Floats
    """The number of hits, which are objects that are matched to a track within the match distance."""
    squared_error: Floats
    """The sum of the hits' squared position errors."""
    nees: Floats
    """The sum of the hits' position NEES. It is NaN where a track has no covariance."""
    switches: Floats
    state_nees: Floats
    """The sum of the hits' NEES of the whole state. It is also NaN where the truth has no velocities."""


class Score(NamedTuple):
    """The accuracy of one node's tracks over a run, as `score_nodes` returns it.

    Distances are in metres. A hit is an object that is matched to a track at one step. A metric that is
    undefined, such as the RMSE when there is no hit, is NaN.
    """

    ospa: float
    """The optimal sub-pattern assignment (OSPA) distance of order 2, averaged over the steps."""
    gospa: float
    """The generalized OSPA distance of order 2 with α = 2, averaged over the steps."""
    mota: float
    """The multi-object tracking accuracy, 1 − (misses + false tracks + id switches) / objects."""
    idf1: float
    """The F1 score of identification, with each true id assigned to one track id for the whole run."""
    switches: int
    """The number of id switches. An object's last id is remembered across gaps."""
    rmse: float
    """The root mean square position error of the hits."""
    nees: float
    """The mean normalized estimation error squared of the position, eᵀ P⁻¹ e.

    It equals the number of axes if the covariance P is consistent, and is larger if P is too small.
    """
    count_error: float
    """The mean absolute difference between the numbers of tracks and of objects."""
    missed: int
    """The number of objects without a track, summed over the steps."""
    false: int
    """The number of tracks without an object, summed over the steps."""
    steps: Series
    """The metrics at each step."""
    hota: float = math.nan
    """The higher order tracking accuracy, the geometric mean of detection and association accuracy."""
    state_nees: float = math.nan
    """The mean NEES of position and velocity together. It is twice the number of axes if P is consistent."""
    class_share: float = math.nan
    """The share of the hits on objects with a class in which the track has the right class."""
    tag_share: float = math.nan
    """The share of the hits on objects with a tag in which the track has the right tag."""
    size_error: float = math.nan
    """The mean absolute error of length, width and height, over the hits that give them."""
    yaw_error: float = math.nan
    """The mean absolute error of the box's heading in radians, modulo a half turn."""


def score(
    objects: Points,
    required: Bools,
    tracks: Points,
    covariances: Floats,
    step_count: int,
    cutoff: float,
    match: float,
) -> Score:
    """Compute all metrics of one node's tracks.

    `cutoff` is c of OSPA, GOSPA and HOTA. For the other metrics, a track nearer than `match` is a hit.
    `covariances` are the tracks', of the position or of the whole state.
    """
    pairs = pairs_within(objects, tracks, max(cutoff, match))
    counted = _counted_tracks(pairs.within(cutoff), required, len(tracks.ids), cutoff)
    pairs = pairs.take(required[pairs.objects] & counted[pairs.tracks])
    close, near = pairs.within(cutoff), pairs.within(match)
    object_counts = np.bincount(objects.steps[required], minlength=step_count).astype(float)
    track_counts = np.bincount(tracks.steps[counted], minlength=step_count).astype(float)
    ospa, gospa = _set_distances(close, object_counts, track_counts, cutoff)

    hits = clear_pairing(near, objects, tracks, match)
    position_nees, state_nees = _consistency(hits, objects, tracks, covariances)
    switches = switched(objects.ids[hits.objects], tracks.ids[hits.tracks])
    per_hit = (np.ones(len(hits.steps)), hits.distances**2, position_nees, switches, state_nees)
    per_step = group_sum(hits.steps, np.column_stack(per_hit), step_count)
    series = Series(ospa, gospa, object_counts, track_counts, *per_step.T)

    object_total, track_total, hit_total = int(required.sum()), int(counted.sum()), len(hits.steps)
    missed, false = object_total - hit_total, track_total - hit_total
    agreeing = identity_hits(objects.ids[near.objects], tracks.ids[near.tracks])
    true, reported = objects.attributes.take(hits.objects), tracks.attributes.take(hits.tracks)
    return Score(
        ospa=ratio(ospa.sum(), step_count),
        gospa=ratio(gospa.sum(), step_count),
        mota=1 - ratio(missed + false + switches.sum(), object_total),
        idf1=ratio(2 * agreeing, object_total + track_total),
        switches=int(switches.sum()),
        rmse=math.sqrt(ratio(series.squared_error.sum(), hit_total)),
        nees=ratio(position_nees.sum(), hit_total),
        count_error=ratio(np.abs(object_counts - track_counts).sum(), step_count),
        missed=missed,
        false=false,
        steps=series,
        hota=hota(close, objects, required, tracks, counted, cutoff),
        state_nees=ratio(state_nees.sum(), hit_total),
        class_share=_share_right(true.classes, reported.classes),
        tag_share=_share_right(true.tags, reported.tags),
        size_error=_mean_magnitude(_errors(true.sizes, reported.sizes)),
        yaw_error=_mean_magnitude(wrap(2 * _errors(true.yaws, reported.yaws)) / 2),
    )


def ratio(total: float, count: float) -> float:
    return float(total / count) if count else math.nan


def _counted_tracks(close: Pairs, required: Bools, track_count: int, cutoff: float) -> Bools:
    """Return which tracks are scored. A track on an object that is not required is left out."""
    counted = np.ones(track_count, bool)
    if not required.all():
        paired = close.best(cutoff - close.distances)
        counted[paired.tracks[~required[paired.objects]]] = False
    return counted


def _set_distances(close: Pairs, objects: Floats, tracks: Floats, cutoff: float) -> tuple[Floats, Floats]:
    """OSPA and GOSPA at each step, for m objects, n tracks, and the best k pairs of them at distances d < c.

        OSPA²  = (Σ d² + c² (max(m, n) − k)) / max(m, n)
        GOSPA² = Σ d² + c² (m + n − 2 k) / 2

    Schuhmacher, Vo and Vo, "A consistent metric for performance evaluation of multi-object filters", 2008.
    Rahmathullah, García-Fernández and Svensson, "Generalized optimal sub-pattern assignment metric", 2017.
    """
    paired = close.best(cutoff**2 - close.distances**2)
    saving = group_sum(paired.steps, cutoff**2 - paired.distances**2, len(objects))  # k c² − Σ d²
    larger = np.maximum(objects, tracks)
    ospa = np.sqrt(np.maximum(cutoff**2 * larger - saving, 0) / np.maximum(larger, 1))
    gospa = np.sqrt(np.maximum(cutoff**2 * (objects + tracks) / 2 - saving, 0))
    return ospa, gospa


def _consistency(hits: Pairs, objects: Points, tracks: Points, covariances: Floats) -> tuple[Floats, Floats]:
    """Each hit's NEES of the position, and of the whole state."""
    errors = tracks.positions[hits.tracks] - objects.positions[hits.objects]
    axes = errors.shape[1]
    of_position = _nees(errors, covariances[hits.tracks, :axes, :axes])
    if objects.velocities is None or tracks.velocities is None:
        return of_position, np.full(len(errors), np.nan)
    velocity_errors = tracks.velocities[hits.tracks] - objects.velocities[hits.objects]
    return of_position, _nees(np.hstack((errors, velocity_errors)), covariances[hits.tracks])


def _nees(errors: Floats, covariances: Floats) -> Floats:
    """eᵀ P⁻¹ e, the normalized estimation error squared; NaN where P has no inverse."""
    values = np.full(len(errors), np.nan)
    invertible = np.linalg.det(covariances) > 0
    scaled = np.linalg.solve(covariances[invertible], errors[invertible, :, None])
    values[invertible] = (errors[invertible] * scaled[..., 0]).sum(axis=1)
    return values


def _share_right(true: Texts | None, reported: Texts | None) -> float:
    if true is None or reported is None:
        return math.nan
    known = true != ""
    return ratio((true == reported)[known].sum(), known.sum())


def _errors(true: Floats | None, reported: Floats | None) -> Floats:
    return np.zeros(0) if true is None or reported is None else reported - true


def _mean_magnitude(errors: Floats) -> float:
    """Return the mean absolute value of the errors that are not NaN."""
    return ratio(np.nansum(np.abs(errors)), np.isfinite(errors).sum())
